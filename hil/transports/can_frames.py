"""Classic CAN frames as the bytes of a port: one line of slcan text for each, whatever the interface.

A line is `t` and an identifier of 3 hex digits, or `T` and 8 for an extended one; then one digit for the
length, the data in hex, and a carriage return. A remote frame has `r` or `R`, and no data.
"""

import re
from dataclasses import dataclass

from hil.transports.base import Rejected

LONGEST_LINE = 30  # with the 4 digits of a time stamp, which some adapters add
_LINE = re.compile(rb"([tr][0-7][0-9A-Fa-f]{2}|[TRx][01][0-9A-Fa-f]{7})([0-8])((?:[0-9A-Fa-f]{2})*)")
_ACKNOWLEDGEMENTS = (b"", b"z", b"Z")


@dataclass(frozen=True)
class CanFrame:
    """A remote frame carries no data, and asks for as many bytes as its `data` has."""

    id: int
    data: bytes = b""
    extended: bool = False  # whether the identifier has 29 bits, and not 11
    remote: bool = False

    def __post_init__(self) -> None:
        bits = 29 if self.extended else 11
        if not 0 <= self.id < 1 << bits:
            raise ValueError(f"the CAN identifier {self.id:#x} does not fit in {bits} bits")
        if len(self.data) > 8:
            raise ValueError(f"a CAN frame holds up to 8 bytes, not {len(self.data)}")

    def encode(self) -> bytes:
        """The bytes to write to the port. Several frames may be joined."""
        letter, data = ("r", "") if self.remote else ("t", self.data.hex())
        head = f"{letter.upper()}{self.id:08X}" if self.extended else f"{letter}{self.id:03X}"
        return f"{head}{len(self.data)}{data.upper()}\r".encode()


class CanParser:
    """Finds the frames in a CAN port's bytes, which may be cut anywhere."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[CanFrame | Rejected]:
        *lines, rest = (self._rest + data).replace(b"\a", b"\a\r").split(b"\r")
        self._rest = rest[: LONGEST_LINE + 2]  # enough to show that the line is too long
        stripped = (line.removeprefix(b"\n") for line in lines)
        return [_frame_in(line) for line in stripped if line not in _ACKNOWLEDGEMENTS]


def frames_in(data: bytes) -> list[CanFrame]:
    """Return the valid frames of one write. An slcan adapter also drops the rest."""
    return [frame for frame in CanParser().feed(data) if isinstance(frame, CanFrame)]


def _frame_in(line: bytes) -> CanFrame | Rejected:
    if line.endswith(b"\a"):
        return Rejected("the CAN adapter refused a frame; check the bit rate and the wiring")
    if match := _LINE.fullmatch(line):
        head, length, data = match[1], int(match[2]), bytes.fromhex(match[3].decode())
        remote = head[0] in b"rR"
        if len(data) - (0 if remote else length) in (0, 2):
            return CanFrame(
                int(head[1:], 16), bytes(length) if remote else data[:length], len(head) > 4, remote
            )
    return Rejected("a line that is no classic CAN frame")
