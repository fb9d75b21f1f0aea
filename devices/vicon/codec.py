"""Tracker's UDP object stream: a frame number, a count, and that many items. Little-endian."""

import itertools
import math
import re
import struct
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

from hil.devices.mocap.volume import Body, Frame, Volume
from hil.drivers import Rejected
from hil.geometry import (
    IDENTITY,
    ZERO,
    Quaternion,
    Vector3,
    compose,
    from_rotation_vector,
    inverse,
    scale,
    to_euler,
    turn_between,
)
from hil.params import ParamError, param

MILLIMETRE = 1e-3  # m
BLOCK, LARGEST_BLOCK = 256, 1024  # bytes in a datagram
OBJECTS_PER_BLOCK = 3
NAME_BYTES = 24
MOST_OBJECTS = 1000  # that get an id of their own

_HEADER = struct.Struct("<IB")  # frame number, count of items
_ITEM = struct.Struct("<BH")  # type, size
_OBJECT = struct.Struct(f"<{NAME_BYTES}s6d")
_OBJECT_TYPE = 0
_FIRST_OBJECT = re.compile(rb".{4}[\x01-\x0d]\x00\x48\x00[^\x00-\x1f]", re.DOTALL)


class Installation(Volume):
    body: str | None = param(None, "", "the object's name in Tracker; needed if there are several")
    frame_rate: float | None = param(
        None, "Hz", "the cameras', which turns frame numbers into `source_time`", at_least=1, at_most=10_000
    )
    rotation: Literal["euler-xyz", "helical"] = param(
        "euler-xyz", "", "the three angles: about x, the new y and the new z, or a rotation vector"
    )

    def check_name(self) -> None:
        if self.body is not None and len(self.body.encode()) > NAME_BYTES:
            problem = f"the stream holds only {NAME_BYTES} bytes of a name"
            raise ParamError("body", problem, "Give the object a shorter name in Tracker.")

    def attitude_of(self, angles: Vector3) -> Quaternion:
        if self.rotation == "helical":
            return from_rotation_vector(angles)
        x, y, z = angles
        about_x, about_y, about_z = map(from_rotation_vector, ((x, 0.0, 0.0), (0.0, y, 0.0), (0.0, 0.0, z)))
        return compose(compose(about_x, about_y), about_z)

    def angles_of(self, attitude: Quaternion) -> Vector3:
        if self.rotation == "helical":
            return turn_between(IDENTITY, attitude)
        # Undoing turns about x, y and z is a yaw, a pitch and a roll by the opposite angles.
        return scale(to_euler(inverse(attitude)), -1.0)


class Reader:
    """Objects come in any order, so each gets an id, from 1, when its name is first seen."""

    def __init__(self, installation: Installation) -> None:
        self._installation = installation
        self._ids: dict[str, int] = {}

    def datagram(self, data: bytes) -> Frame | Rejected:
        try:
            return self._read(data)[0]
        except (struct.error, ValueError):
            return Rejected("a datagram is cut, or is not of Tracker's object stream")

    def capture(self, reads: Iterable[bytes]) -> Iterator[Frame | Rejected]:
        """Datagrams end to end. They do not state their length, so each is found by its first object."""
        buffer = b""
        for data in itertools.chain(reads, [b""]):
            buffer, offset = buffer + data, 0
            decided = len(buffer) - LARGEST_BLOCK if data else len(buffer)
            while (found := _FIRST_OBJECT.search(buffer, offset)) and found.start() < decided:
                try:
                    frame, length = self._read(buffer[found.start() : found.start() + LARGEST_BLOCK])
                except (struct.error, ValueError):
                    yield Rejected("a datagram is cut")
                    offset = found.end()
                else:
                    yield frame
                    offset = found.start() + length
            buffer = buffer[max(offset, decided) :]

    def _read(self, data: bytes) -> tuple[Frame, int]:
        """Also gives how many bytes the items fill. What follows them is padding."""
        (number, count), offset, bodies = _HEADER.unpack_from(data), _HEADER.size, []
        for _ in range(count):
            kind, size = _ITEM.unpack_from(data, offset)
            start, offset = offset + _ITEM.size, offset + _ITEM.size + size
            if offset > len(data) or (kind == _OBJECT_TYPE and size != _OBJECT.size):
                raise ValueError
            if kind == _OBJECT_TYPE:
                bodies.append(self._body(*_OBJECT.unpack_from(data, start)))
        if not bodies and len(data) not in (_HEADER.size, BLOCK, 2 * BLOCK, LARGEST_BLOCK):
            raise ValueError
        rate = self._installation.frame_rate
        return Frame(number, bodies, None if rate is None else number / rate), offset

    def _body(self, padded_name: bytes, *numbers: float) -> Body:
        """No flag marks a hidden object. A pose that is all zeros, or is not a number, is taken for one."""
        name, (x, y, z, a, b, c) = padded_name.partition(b"\0")[0].decode(errors="replace"), numbers
        if name not in self._ids and len(self._ids) < MOST_OBJECTS:
            self._ids[name] = len(self._ids) + 1
        tracked = any(numbers) and math.isfinite(sum(numbers))
        # Angles beyond a turn are not radians, and give a quaternion that is refused.
        are_radians = tracked and max(map(abs, (a, b, c))) <= math.tau
        attitude = self._installation.attitude_of((a, b, c)) if are_radians else (0.0, 0.0, 0.0, 0.0)
        return Body(self._ids.get(name, 0), scale((x, y, z), MILLIMETRE), attitude, tracked, name)


def write_datagrams(
    installation: Installation, number: int, poses: Sequence[tuple[str, tuple[Vector3, Quaternion] | None]]
) -> Iterator[bytes]:
    """One frame, in blocks of the smallest size. None stands for an object that is not seen."""
    items = []
    for name, pose in poses:
        position, attitude = pose or (ZERO, IDENTITY)
        fields = _OBJECT.pack(
            name.encode(), *scale(position, 1 / MILLIMETRE), *installation.angles_of(attitude)
        )
        items.append(_ITEM.pack(_OBJECT_TYPE, _OBJECT.size) + fields)
    for start in range(0, len(items), OBJECTS_PER_BLOCK):
        block = items[start : start + OBJECTS_PER_BLOCK]
        yield (_HEADER.pack(number % 2**32, len(block)) + b"".join(block)).ljust(BLOCK, b"\0")
