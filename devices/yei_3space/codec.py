"""The 3-Space sensor's commands, and its replies under the header that this driver chooses. Big-endian."""

import math
import re
import struct
from dataclasses import dataclass, field

from hil.drivers import Framer, ImuInstallation, ImuRecord
from hil.geometry import Rotation, from_heading, scale
from hil.params import param

PLAIN, WITH_HEADER = 0xF7, 0xF9
TARED, UNTARED, VECTORS = 0x00, 0x06, 0x25
SLOTS, TIMING, START, STOP, AXES, HEADER = 0x50, 0x52, 0x55, 0x56, 0x74, 0xDD
GET_AXES = 0x8F
STREAMED = UNUSED = 0xFF
ARGUMENT_BYTES = {SLOTS: 8, TIMING: 12, AXES: 1, HEADER: 4}
RIGHT_HANDED = 0x01  # x right, y forward, z up
ENDLESS = 0xFFFFFFFF
GRAVITY = 9.80665  # m/s²

# A failure flag, the time in microseconds, the command's echo, the data's sum, and the data's length.
HEADER_BITS = 0b1001111
_HEADER = struct.Struct(">BIBBB")
VECTORS_BYTES, STREAM_BYTES = 36, 52
_LENGTHS = {
    STREAMED: STREAM_BYTES,
    VECTORS: VECTORS_BYTES,
    GET_AXES: 1,
    **dict.fromkeys((SLOTS, TIMING, START, AXES), 0),
}


class YeiInstallation(ImuInstallation):
    reference: Rotation = param(
        from_heading(-math.pi / 2), "", "east-north-up to the world; by default north-west-up"
    )


@dataclass(frozen=True)
class Reply:
    failed: bool
    microseconds: int = field(compare=False)  # the sum does not cover it
    echo: int
    data: bytes


def command(start: int, number: int, arguments: bytes = b"") -> bytes:
    return bytes([start, number, *arguments, (number + sum(arguments)) % 256])


def reply(bits: int, failed: bool, microseconds: int, echo: int, data: bytes) -> bytes:
    """Under any header."""
    sizes, values = (
        (1, 4, 1, 1, 1, 4, 1),
        (failed, microseconds % 2**32, echo, sum(data) % 256, 0xFE, 1, len(data)),
    )
    return b"".join(values[bit].to_bytes(sizes[bit]) for bit in range(7) if bits >> bit & 1) + data


class Parser(Framer[Reply]):
    """There is no sync byte, so a frame is known by its flag, echo, length and sum together."""

    START = re.compile(rb"[\x00\x01]")

    def __init__(self, *, checked: bool = True) -> None:
        super().__init__()
        self._checked = checked

    def length_at(self, buffer: bytes, offset: int) -> int | None:
        if len(buffer) < (begin := offset + _HEADER.size):
            return None
        _, _, echo, total, length = _HEADER.unpack_from(buffer, offset)
        if _LENGTHS.get(echo) != length:
            return 0
        if len(buffer) < begin + length:
            return None
        data = buffer[begin : begin + length]
        is_good = (not self._checked or sum(data) % 256 == total) and (echo == GET_AXES or is_plausible(data))
        return int(_HEADER.size + length) if is_good else 0

    def unpack(self, frame: bytes) -> Reply:
        failed, microseconds, echo, _, _ = _HEADER.unpack_from(frame)
        return Reply(bool(failed), microseconds, echo, frame[_HEADER.size :])


def is_plausible(data: bytes) -> bool:
    """Losing a zero byte keeps the sum, but throws the floats after it far out of any sensor's range."""
    return all(n == 0 or 1e-20 < abs(n) < 100 for n in struct.unpack(f">{len(data) // 4}f", data))


def record_of(data: bytes, time: float | None = None) -> ImuRecord:
    """The three vectors, perhaps after a quaternion; in SI and the sensor's axes."""
    v = struct.unpack(f">{len(data) // 4}f", data)
    return ImuRecord(
        (v[-9], v[-8], v[-7]),
        scale((v[-6], v[-5], v[-4]), GRAVITY),
        scale((v[-3], v[-2], v[-1]), ImuRecord.GAUSS),
        (v[0], v[1], v[2], v[3]) if len(data) == STREAM_BYTES else None,
        time,
    )
