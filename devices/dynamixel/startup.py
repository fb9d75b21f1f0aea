"""Brings one servo from any state to rest with torque on, as a series of requests."""

import math
from collections.abc import Generator
from dataclasses import dataclass

from hil.devices.dynamixel import codec, table
from hil.devices.dynamixel.table import Item, Mount
from hil.hardware.kinds import GimbalSettings

# A servo may be this much slower than `max_rate`, which is seldom a whole number of its units.
SPEED_TOLERANCE = 0.99


class UnfitServoError(Exception):
    """The servo cannot do what the launch file asks of it."""


@dataclass(frozen=True)
class Request:
    packet: codec.Packet
    reply_length: int


# Yields each request, and is sent the data of its reply.
Steps = Generator[Request, bytes, None]


def identify(servo: int) -> Steps:
    identity = yield Request(codec.Packet(servo, codec.PING), 3)
    if identity[2] < table.FIRST_FIRMWARE_WITH_WATCHDOG:
        raise UnfitServoError(f"has firmware {identity[2]}, with no bus watchdog; update it to 38 or later")


def prepare(servo: int, mount: Mount, settings: GimbalSettings, top_speeds: dict[int, int]) -> Steps:
    """Check the servo, then set it up with torque off. Its velocity limit goes into `top_speeds`."""
    yield from identify(servo)
    first = table.DRIVE_MODE.address
    eeprom = yield Request(
        codec.read(servo, first, length := table.span(table.DRIVE_MODE, table.MIN_POSITION)), length
    )
    if table.DRIVE_MODE.unpack(eeprom, first) != 0:
        raise UnfitServoError("has a drive mode other than 0; reset it, and use `reversed` for direction")
    top_speed = top_speeds[servo] = table.VELOCITY_LIMIT.unpack(eeprom, first)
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
    yield _write(servo, table.PROFILE_ACCELERATION, 0)
    if mode == table.POSITION_MODE:
        # Zero would mean no limit.
        yield _write(
            servo,
            table.PROFILE_VELOCITY,
            max(min(round(settings.max_rate / table.VELOCITY_UNIT), top_speed), 1),
        )
        present = yield Request(codec.read(servo, table.POSITION.address, 4), 4)
        count = table.POSITION.unpack(present, table.POSITION.address) % table.COUNTS_PER_TURN
        yield _write(servo, table.GOAL_POSITION, count)
    else:
        yield _write(servo, table.GOAL_VELOCITY, 0)
    # A late acknowledgement can pass for the next one, so the write that matters most is read back.
    if (yield Request(codec.read(servo, table.OPERATING_MODE.address, 1), 1))[0] != mode:
        raise UnfitServoError("did not take its operating mode")


def enable(servo: int, watchdog: float) -> Steps:
    yield _write(servo, table.TORQUE_ENABLE, 1)
    yield _write(servo, table.BUS_WATCHDOG, math.ceil(watchdog / table.WATCHDOG_UNIT - 1e-9))


def _write(servo: int, item: Item, value: int) -> Request:
    return Request(codec.write(servo, item.address, item.pack(value)), 0)
