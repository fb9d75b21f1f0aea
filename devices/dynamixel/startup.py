"""Brings one servo from any state to rest with torque on, as a series of requests."""

import math
from collections.abc import Generator
from dataclasses import dataclass

from hil.devices.dynamixel import codec, readback, table
from hil.devices.dynamixel.table import Item, Mount
from hil.drivers import GimbalSettings

# A servo may be this much slower than `max_rate`, which is seldom a whole number of its units.
SPEED_TOLERANCE = 0.99
MOST_TRIES = 3  # of a write that is not acknowledged


class UnfitServoError(Exception):
    """The servo cannot do what the launch file asks of it."""


@dataclass(frozen=True)
class Request:
    packet: codec.Packet
    reply_length: int
    preamble: bytes = b""  # a packet that draws no reply, and goes first

    def encode(self) -> bytes:
        return self.preamble + self.packet.encode()


# Yields each request, and is sent the data of its reply.
Steps = Generator[Request, bytes, None]


def identify(servo: int) -> Steps:
    identity = yield Request(codec.Packet(servo, codec.PING), 3)
    if identity[2] < table.FIRST_FIRMWARE_WITH_WATCHDOG:
        raise UnfitServoError(f"has firmware {identity[2]}, with no bus watchdog; update it to 38 or later")


def prepare(servo: int, mount: Mount, settings: GimbalSettings, expected: dict[Item, int]) -> Steps:
    """Check the servo, then set it up with torque off. What its settings must stay goes into `expected`."""
    yield from identify(servo)
    # At a lower level it would not answer the writes. It never answers a write to all, so none can collide.
    level = table.STATUS_RETURN_LEVEL
    answer_all = codec.sync_write(level.address, {servo: level.pack(table.ANSWERS_ALL)}).encode()
    for _ in range(MOST_TRIES):
        if (yield Request(codec.read(servo, level.address, 1), 1, answer_all))[0] == table.ANSWERS_ALL:
            break
    else:
        raise UnfitServoError(f"did not take a Status Return Level of {table.ANSWERS_ALL}")
    first = table.DRIVE_MODE.address
    eeprom = yield Request(
        codec.read(servo, first, length := table.span(table.DRIVE_MODE, table.MIN_POSITION)), length
    )
    if table.DRIVE_MODE.unpack(eeprom, first) != 0:
        raise UnfitServoError("has a drive mode other than 0; reset it, and use `reversed` for direction")
    if (offset := table.HOMING_OFFSET.unpack(eeprom, first)) != mount.homing_offset:
        raise UnfitServoError(readback.wrong_offset(mount, offset))
    expected |= {item: item.unpack(eeprom, first) for item in table.SETTINGS if item.is_in(first, length)}
    top_speed = expected[table.VELOCITY_LIMIT]
    if top_speed * table.VELOCITY_UNIT < settings.max_rate * SPEED_TOLERANCE:
        has, needs = math.degrees(top_speed * table.VELOCITY_UNIT), math.degrees(settings.max_rate)
        raise UnfitServoError(f"is limited to {has:.0f} deg/s, but max_rate is {needs:.0f} deg/s")
    mode = table.POSITION_MODE if settings.control == "angle" else table.VELOCITY_MODE
    low, high = sorted((mount.count(-settings.travel), mount.count(settings.travel)))
    if mode == table.POSITION_MODE and (
        low < table.MIN_POSITION.unpack(eeprom, first) or high > table.MAX_POSITION.unpack(eeprom, first)
    ):
        raise UnfitServoError(
            f"has position limits that leave out part of the travel, counts {low} to {high}"
        )
    yield _write(servo, table.TORQUE_ENABLE, 0)
    if table.OPERATING_MODE.unpack(eeprom, first) != mode:
        yield _write(servo, table.OPERATING_MODE, mode)
    yield _write(servo, table.BUS_WATCHDOG, 0)
    expected |= {table.OPERATING_MODE: mode, table.PROFILE_ACCELERATION: 0}
    yield _write(servo, table.PROFILE_ACCELERATION, 0)
    if mode == table.POSITION_MODE:
        # Zero would mean no limit.
        speed = max(min(round(settings.max_rate / table.VELOCITY_UNIT), top_speed), 1)
        expected[table.PROFILE_VELOCITY] = speed
        yield _write(servo, table.PROFILE_VELOCITY, speed)
        present = yield Request(codec.read(servo, table.POSITION.address, 4), 4)
        # Torque folds the encoder's count into one turn, before the offset is added.
        encoder = (table.POSITION.unpack(present, table.POSITION.address) - offset) % table.COUNTS_PER_TURN
        yield _write(servo, table.GOAL_POSITION, encoder + offset)
    else:
        yield _write(servo, table.GOAL_VELOCITY, 0)
    # A late acknowledgement can pass for the next one, so the write that matters most is read back.
    if (yield Request(codec.read(servo, table.OPERATING_MODE.address, 1), 1))[0] != mode:
        raise UnfitServoError("did not take its operating mode")


def enable(servo: int, watchdog: float, expected: dict[Item, int]) -> Steps:
    expected[table.BUS_WATCHDOG] = math.ceil(watchdog / table.WATCHDOG_UNIT - 1e-9)
    yield _write(servo, table.TORQUE_ENABLE, 1)
    yield _write(servo, table.BUS_WATCHDOG, expected[table.BUS_WATCHDOG])


def _write(servo: int, item: Item, value: int) -> Request:
    return Request(codec.write(servo, item.address, item.pack(value)), 0)
