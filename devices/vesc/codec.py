"""The VESC's frames and payloads. Big-endian."""

import binascii
import math
import re
import struct
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from hil.devices.vesc import can
from hil.drivers import Framer, parse_address
from hil.params import ParamError, Params, param

FIRMWARE, VALUES, SET_CURRENT, APP_CONFIGURATION, ALIVE, FORWARD, SELECTED = 0, 4, 6, 17, 30, 34, 50
SET_DUTY, SET_BRAKE, SET_SPEED, REBOOT, PING_CAN = 5, 7, 8, 29, 62
LONGEST_PAYLOAD = 512

# The values in the order of their mask bits, each with its format and what it is divided by.
FIELDS = {
    "fet_temperature": ("h", 10),
    "motor_temperature": ("h", 10),
    "motor_current": ("i", 100),
    "input_current": ("i", 100),
    "d_current": ("i", 100),
    "q_current": ("i", 100),
    "duty": ("h", 1000),
    "erpm": ("i", 1),
    "voltage": ("h", 10),
    **dict.fromkeys(("charge_used", "charge_returned", "energy_used", "energy_returned"), ("i", 10_000)),
    "tachometer": ("i", 1),
    "absolute_tachometer": ("i", 1),
    "fault": ("B", 1),
    "position": ("i", 1_000_000),
    "id": ("B", 1),
    "fet_temperatures": ("6x", 0),
    "d_voltage": ("i", 1000),
    "q_voltage": ("i", 1000),
    "status": ("B", 1),
}
EVERYTHING = 2 ** len(FIELDS) - 1
LEAST_VALUES = 54  # bytes, up to the fault code
TIMED_OUT, KILL_SWITCH = 1, 2
FAULTS = {
    1: "over-voltage",
    2: "under-voltage",
    3: "a gate driver fault",
    4: "over-current",
    5: "hot transistors",
    6: "a hot motor",
}


class Installation(Params):
    if TYPE_CHECKING:
        port: str | None = None  # The driver's and the emulator's own bases declare it.
    can_ids: tuple[int, ...] = param(
        (),
        "",
        "on a CAN port, of all the wheels; on a serial one, of those after the first",
        at_least=0,
        at_most=254,
    )
    host_id: int | None = param(
        None,
        "",
        "on a CAN port, the unused id to which replies go; by default 128 more than the first wheel's",
        at_least=0,
        at_most=254,
    )
    pole_pairs: int = param(7, "", "of each motor", at_least=1, at_most=100)
    torque_constant: float | None = param(None, "N*m/A", "of each motor; a run needs it", above=0)
    directions: tuple[Literal[1, -1], ...] | None = param(
        None, "", "-1 for a motor that turns its wheel backward"
    )

    @cached_property
    def is_on_can(self) -> bool:
        return parse_address(self.port).carries_can

    @cached_property
    def ids(self) -> tuple[int | None, ...]:
        """Of each wheel. The launch file does not give that of a controller on a serial port."""
        return self.can_ids if self.is_on_can else (None, *self.can_ids)

    @property
    def own_id(self) -> int:
        """Controllers leave the factory with ids below 128."""
        return (self.can_ids[0] + 128) % can.EVERYONE if self.host_id is None else self.host_id

    @property
    def signs(self) -> tuple[int, ...]:
        return self.directions or (1,) * len(self.ids)

    @property
    def speed_unit(self) -> float:
        """One electrical rpm, in rad/s."""
        return math.tau / 60 / self.pole_pairs

    def check_wheels(self, count: int) -> None:
        if len(set(self.ids)) != count or len(self.ids) != count:
            hint = f"Give a different id for each{'' if self.is_on_can else ' but the first'}."
            raise ParamError("can_ids", f"the device has {count} wheels", hint)
        if self.is_on_can and self.own_id in self.can_ids:
            raise ParamError("host_id", f"a wheel has the id {self.own_id}", "Give one that is not in use.")
        if not self.is_on_can and self.host_id is not None:
            raise ParamError("host_id", "only a CAN port has a use for it", "Remove it.")
        if len(self.signs) != count:
            raise ParamError("directions", f"the device has {count} wheels", "Give 1 or -1 for each.")
        if self.torque_constant is None:
            raise ParamError(
                "torque_constant", "a value is required", "It is 8.27 over the motor's Kv in rpm per volt."
            )

    def wheel_with(self, controller_id: int | None) -> int | None:
        """An id that is not listed is that of the controller on a serial port. On CAN it is a stranger's."""
        if controller_id in self.can_ids:
            return self.ids.index(controller_id)
        return None if self.is_on_can and controller_id is not None else 0

    def frame_for(self, wheel: int, payload: bytes) -> bytes:
        if (controller := self.ids[wheel]) is None:
            return frame(payload)
        if not self.is_on_can:
            return frame(bytes([FORWARD, controller]) + payload)
        if payload[0] == SET_CURRENT:
            return can.frame(can.SET_CURRENT, controller, payload[1:])
        return can.buffer(controller, self.own_id, payload, can.REQUEST)


def frame(payload: bytes) -> bytes:
    head = bytes([2, len(payload)]) if len(payload) < 256 else struct.pack(">BH", 3, len(payload))
    return head + payload + struct.pack(">HB", binascii.crc_hqx(payload, 0), 3)


def set_current(amperes: float) -> bytes:
    return struct.pack(">Bi", SET_CURRENT, round(amperes * 1000))


def mask_of(*names: str) -> int:
    return sum(1 << bit for bit, name in enumerate(FIELDS) if name in names)


class Parser(Framer[bytes]):
    """Gives payloads."""

    START = re.compile(rb"[\x02\x03]")

    def length_at(self, buffer: bytes, offset: int) -> int | None:
        if len(buffer) < (begin := offset + buffer[offset]):
            return None
        length = int.from_bytes(buffer[offset + 1 : begin])
        if not (0 if buffer[offset] == 2 else 255) < length <= LONGEST_PAYLOAD:
            return 0
        if len(buffer) < (end := begin + length + 3):
            return None
        return (
            end - offset if buffer[end - 1] == 3 and not binascii.crc_hqx(buffer[begin : end - 1], 0) else 0
        )

    def unpack(self, frame: bytes) -> bytes:
        return frame[frame[0] : -3]


def read_values(payload: bytes) -> dict[str, float]:
    """Of a reply to VALUES or SELECTED. An older firmware's stops early, and a newer one's goes on."""
    mask, offset = (EVERYTHING, 1) if payload[0] == VALUES else (int.from_bytes(payload[1:5]), 5)
    values = {}
    for bit, (name, (code, divisor)) in enumerate(FIELDS.items()):
        if mask >> bit & 1:
            if (end := offset + struct.calcsize(code)) > len(payload):
                break
            if divisor:
                values[name] = struct.unpack_from(f">{code}", payload, offset)[0] / divisor
            offset = end
    return values


def torque_current(values: Mapping[str, float]) -> float | None:
    """The signed current that gives torque, in A.

    Outside FOC mode the q current is always zero. The motor current is positive whenever the motor drives,
    either way round, so it takes its sign from the duty cycle.
    """
    current = values.get("q_current")
    if not current and (motor := values.get("motor_current")) and "duty" in values:
        return motor if values["duty"] >= 0 else -motor
    return current


def write_values(values: Mapping[str, float], mask: int) -> bytes:
    return b"".join(
        struct.pack(f">{code}", *[round(values.get(name, 0) * divisor)] * bool(divisor))
        for bit, (name, (code, divisor)) in enumerate(FIELDS.items())
        if mask >> bit & 1
    )


def unknown_firmware(payload: bytes) -> str | None:
    """From a reply to FIRMWARE: what it is, if the layout of its values is not known."""
    version, hardware = tuple(payload[1:3]), payload[3:].partition(b"\0")[0].decode(errors="replace")
    if len(version) == 2 and 3 <= version[0] <= 7 and "UNITY" not in hardware.upper():
        return None
    return f"firmware {'.'.join(map(str, version))} on {hardware or 'unnamed hardware'}"
