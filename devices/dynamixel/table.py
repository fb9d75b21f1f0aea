"""The X series' control table, and its units."""

import math
from dataclasses import dataclass

from hil.params import ParamError, Params, param


@dataclass(frozen=True)
class Item:
    address: int
    size: int
    signed: bool = False

    def pack(self, value: int) -> bytes:
        return value.to_bytes(self.size, "little", signed=self.signed)

    def is_in(self, address: int, length: int) -> bool:
        return address <= self.address <= address + length - self.size

    def unpack(self, block: bytes | bytearray, block_address: int = 0) -> int:
        """This item's value, from a block of the table that starts at `block_address`."""
        offset = self.address - block_address
        return int.from_bytes(block[offset : offset + self.size], "little", signed=self.signed)


def span(first: Item, last: Item) -> int:
    """Bytes from the start of one item to the end of another."""
    return last.address + last.size - first.address


MODEL, FIRMWARE, ID, BAUD, REPLY_DELAY = Item(0, 2), Item(6, 1), Item(7, 1), Item(8, 1), Item(9, 1)
DRIVE_MODE, OPERATING_MODE, HOMING_OFFSET = Item(10, 1), Item(11, 1), Item(20, 4, signed=True)
VELOCITY_LIMIT, MAX_POSITION, MIN_POSITION = Item(44, 4), Item(48, 4), Item(52, 4)
TORQUE_ENABLE = Item(64, 1)  # all before it is EEPROM, which refuses writes while torque is on
STATUS_RETURN_LEVEL, HARDWARE_ERROR, BUS_WATCHDOG = Item(68, 1), Item(70, 1), Item(98, 1, signed=True)
GOAL_VELOCITY, PROFILE_ACCELERATION, PROFILE_VELOCITY = Item(104, 4, signed=True), Item(108, 4), Item(112, 4)
GOAL_POSITION, TICK = Item(116, 4, signed=True), Item(120, 2)
CURRENT, VELOCITY, POSITION = Item(126, 2, signed=True), Item(128, 4, signed=True), Item(132, 4, signed=True)
REGISTERED, MOVING, MOVING_STATUS = Item(69, 1), Item(122, 1), Item(123, 1)
VOLTAGE, TEMPERATURE = Item(144, 2), Item(146, 1)
SIZE = 147
# Each of two blocks has 28 addresses of two bytes, and then 28 bytes that stand for those addresses.
INDIRECT_BLOCKS, INDIRECT_COUNT, FULL_SIZE = (168, 578), 28, 662
# The settings that are read back during a run, by the vendor's names.
SETTINGS = {
    DRIVE_MODE: "Drive Mode",
    OPERATING_MODE: "Operating Mode",
    HOMING_OFFSET: "Homing Offset",
    VELOCITY_LIMIT: "Velocity Limit",
    MAX_POSITION: "Max Position Limit",
    MIN_POSITION: "Min Position Limit",
    BUS_WATCHDOG: "Bus Watchdog",
    PROFILE_ACCELERATION: "Profile Acceleration",
    PROFILE_VELOCITY: "Profile Velocity",
}

VELOCITY_MODE, POSITION_MODE = 1, 3
WATCHDOG_TRIPPED = -1
ANSWERS_READS, ANSWERS_ALL = 1, 2  # Status Return Levels; at 0 a servo answers only a ping
LARGEST_POSITION_OFFSET = 1024  # in position mode, a servo ignores a larger homing offset
FIRST_FIRMWARE_WITH_WATCHDOG = 38
BAUDS = (9600, 57600, 115200, 1_000_000, 2_000_000, 3_000_000, 4_000_000, 4_500_000)
HARDWARE_ERRORS = {0: "input voltage", 2: "overheating", 3: "encoder", 4: "electrical shock", 5: "overload"}

COUNTS_PER_TURN = 4096
POSITION_UNIT = math.tau / COUNTS_PER_TURN  # rad
VELOCITY_UNIT = 0.229 * math.tau / 60  # rad/s
WATCHDOG_UNIT = 0.02  # s
REPLY_DELAY_UNIT = 2e-6  # s


class Installation(Params):
    """Which servo turns each gimbal, and how it is mounted."""

    ids: tuple[int, ...] = param((1,), "", "each gimbal's servo", at_least=0, at_most=252)
    centers: tuple[int, ...] | None = param(
        None, "", "each servo's count at gimbal angle zero; 2048 if not given", at_least=0, at_most=4095
    )
    reversed: tuple[bool, ...] | None = param(None, "", "for each, whether a rising count is a falling angle")
    homing_offsets: tuple[int, ...] | None = param(
        None,
        "",
        "each servo's stored Homing Offset, which its count includes; 0 if not given",
        at_least=-1_044_479,
        at_most=1_044_479,
    )

    def check_servos(self) -> None:
        if not self.ids or len(set(self.ids)) != len(self.ids):
            raise ParamError("ids", "each servo needs an id of its own", "For example: [1, 2].")
        for key in ("centers", "reversed", "homing_offsets"):
            if (values := getattr(self, key)) is not None and len(values) != len(self.ids):
                raise ParamError(key, "it does not match `ids`", f"Give {len(self.ids)} values.")

    def mounts(self) -> dict[int, "Mount"]:
        """By servo id, in the order of the gimbals."""
        centers = self.centers or (COUNTS_PER_TURN // 2,) * len(self.ids)
        signs = [-1 if flipped else 1 for flipped in self.reversed or (False,) * len(self.ids)]
        offsets = self.homing_offsets or (0,) * len(self.ids)
        return dict(zip(self.ids, map(Mount, centers, signs, offsets), strict=True))


@dataclass(frozen=True)
class Mount:
    """Converts between one servo's counts and its gimbal's radians."""

    center: int
    sign: int
    homing_offset: int = 0  # a count is the encoder's plus this

    def angle(self, count: int) -> float:
        return self.sign * (count - self.center) * POSITION_UNIT

    def count(self, angle: float) -> int:
        return self.center + round(self.sign * angle / POSITION_UNIT)

    def rate(self, velocity: int) -> float:
        return self.sign * velocity * VELOCITY_UNIT

    def velocity(self, rate: float) -> int:
        return round(self.sign * rate / VELOCITY_UNIT)
