"""A controller's time-out, which is stored at the start of its app configuration."""

import struct
from dataclasses import dataclass

from hil.devices.vesc import codec

Version = tuple[int, int]

FIRST_WITH_FLOATS, FIRST_WITH_SIGNATURE = (3, 9), (3, 50)  # of the firmware's versions
FACTORY, LONGEST = 1.0, 10.0  # s
WHERE = "in VESC Tool, under App Settings"


@dataclass(frozen=True)
class Timeout:
    seconds: float  # zero if it is off
    brake_current: float  # A

    def __str__(self) -> str:
        return (
            f"{self.seconds:g} s with a brake current of {self.brake_current:g} A" if self.seconds else "off"
        )

    @property
    def hazard(self) -> str | None:
        if 0 < self.seconds <= LONGEST:
            return None
        value = f"{self.seconds:g} s" if self.seconds else "off"
        return (
            f"its time-out is {value}, so it would keep its torque if its cable or the computer failed; "
            f"set it to {FACTORY:g} s or less {WHERE}"
        )

    def cautions(self, set_point_gap: float) -> list[str]:
        cautions = []
        if self.seconds > FACTORY:
            cautions.append(
                f"its time-out is {self.seconds:g} s, for which it keeps its torque if its cable fails"
            )
        elif self.seconds < set_point_gap:
            cautions.append(f"its time-out of {self.seconds:g} s can pass between two set-points")
        if self.brake_current:
            cautions.append(
                f"its time-out brakes with {self.brake_current:g} A, also after every run, which hands the "
                f"wheel's momentum to the vehicle; to let it coast, set that current to 0 {WHERE}"
            )
        return cautions


def _layout(version: Version) -> tuple[struct.Struct, int]:
    """Of the id, the milliseconds and the brake current; and that current's counts in one ampere."""
    signature = "4x" if version >= FIRST_WITH_SIGNATURE else ""
    code, counts = ("f", 1) if version >= FIRST_WITH_FLOATS else ("i", 1000)
    return struct.Struct(f">x{signature}BI{code}"), counts


def read(payload: bytes, version: Version) -> tuple[int, Timeout] | None:
    """From a reply to APP_CONFIGURATION: the controller's id and its time-out."""
    layout, counts = _layout(version)
    if len(payload) < layout.size:
        return None
    controller_id, milliseconds, brake = layout.unpack_from(payload)
    return controller_id, Timeout(milliseconds / 1000, brake / counts)


def write(controller_id: int, timeout: Timeout, version: Version) -> bytes:
    """The start of such a reply."""
    layout, counts = _layout(version)
    brake = timeout.brake_current if counts == 1 else round(timeout.brake_current * counts)
    fields = layout.pack(controller_id, round(timeout.seconds * 1000), brake)
    return bytes([codec.APP_CONFIGURATION]) + fields[1:]
