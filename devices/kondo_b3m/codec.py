"""The B3M's frames and memory. Little-endian."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from hil.drivers import Framer
from hil.params import ParamError, Params, param

READ, WRITE, RESET, REPLY, BROADCAST = 0x03, 0x04, 0x05, 0x80, 0xFF
MODE, TRAJECTORY, GOAL_POSITION, POSITION, GOAL_VELOCITY, VELOCITY, GAINS = (
    0x28,
    0x29,
    0x2A,
    0x2C,
    0x30,
    0x32,
    0x5C,
)
FREE, HOLD, BY_VELOCITY = 2, 3, 4  # parts of the mode; with none of them it drives to a position
UNIT = math.radians(0.01)  # of a position, and in each second of a velocity
FARTHEST = 32_000
SHORTEST_FRAME, LONGEST_FRAME = 5, 110


def frame_gap(baud: int) -> float:
    """Seconds of silence that a servo needs between frames."""
    return 20 / baud + 220e-6


class Installation(Params):
    ids: tuple[int, ...] = param((0,), "", "each gimbal's servo", at_least=0, at_most=254)
    centers: tuple[float, ...] | None = param(None, "rad", "each servo's angle with its gimbal at zero")
    directions: tuple[Literal[1, -1], ...] | None = param(
        None, "", "-1 for a servo that turns its gimbal backward"
    )

    def mounts(self) -> dict[int, tuple[float, int]]:
        """Each servo's centre and sign."""
        count = len(self.ids)
        return dict(
            zip(
                self.ids,
                zip(self.centers or (0.0,) * count, self.directions or (1,) * count, strict=True),
                strict=True,
            )
        )

    def check_servos(self, count: int) -> None:
        if len(set(self.ids)) != count or len(self.ids) != count:
            raise ParamError("ids", f"the device has {count} gimbals", "Give a different id for each.")
        for key, values in (("centers", self.centers), ("directions", self.directions)):
            if values is not None and len(values) != count:
                raise ParamError(key, f"the device has {count} gimbals", "Give one for each.")


@dataclass(frozen=True)
class Frame:
    command: int
    status: int  # in a request, the option that says which status is wanted
    id: int
    data: bytes = b""

    def encode(self) -> bytes:
        body = bytes([SHORTEST_FRAME + len(self.data), self.command, self.status, self.id]) + self.data
        return body + bytes([sum(body) % 256])


def read(servo: int, address: int, length: int) -> Frame:
    return Frame(READ, 0, servo, bytes([address, length]))


def write(address: int, values: Mapping[int, int], size: int = 1) -> Frame:
    """A write to one servo is answered, and one to several is not."""
    body = b"".join(
        bytes([servo]) + value.to_bytes(size, "little", signed=size > 1) for servo, value in values.items()
    )
    return Frame(WRITE, 0, body[0], body[1:] + bytes([address, len(values)]))


def word(data: bytes | bytearray, offset: int) -> int:
    return int.from_bytes(data[offset : offset + 2], "little", signed=True)


class Parser(Framer[Frame]):
    """There is no sync byte, so a frame is known by its size, its command and its sum."""

    START = re.compile(b"[%c-%c]" % (SHORTEST_FRAME, LONGEST_FRAME))

    def length_at(self, buffer: bytes, offset: int) -> int | None:
        if len(buffer) < offset + 2:
            return None
        if not 1 <= buffer[offset + 1] & ~REPLY <= 6:
            return 0
        if len(buffer) < (end := offset + buffer[offset]):
            return None
        return end - offset if sum(buffer[offset : end - 1]) % 256 == buffer[end - 1] else 0

    def unpack(self, frame: bytes) -> Frame:
        return Frame(frame[1], frame[2], frame[3], frame[4:-1])
