"""NatNet's datagrams, from version 2.0 to 4.5. Little-endian."""

import math
import re
import struct
from collections.abc import Iterator
from typing import Any, Literal

from hil.devices.mocap.volume import Body as Body
from hil.devices.mocap.volume import Frame as Frame
from hil.devices.mocap.volume import Volume
from hil.drivers import Rejected
from hil.params import ParamError, param

CONNECT, SERVER_INFO, REQUEST, RESPONSE, FRAME, KEEP_ALIVE = 0, 1, 2, 3, 7, 10
OLDEST, NEWEST = (2, 0), (4, 5)
# From this version each section states its size. It is the one that a server newer than NEWEST is asked for.
SIZED = (4, 1)
HEADER = struct.Struct("<HH")

Version = tuple[int, int]

_NAME_BYTES = 256
_BODY_BYTES = 38  # from 3.0
_TAIL_BYTES = 54  # from 4.1


class Installation(Volume):
    version: str | None = param(None, "", "of NatNet, such as 3.0; in unicast the server gives it")
    body: int | None = param(
        None, "", "the rigid body's streaming id; needed if there are several", at_least=0
    )
    up: Literal["y", "z"] = param("y", "", "Motive's streaming axis")

    def given_version(self) -> Version | None:
        if self.version is None:
            return None
        match = re.fullmatch(r"(\d{1,2})(?:\.(\d{1,2}))?(\.\d+){0,2}", self.version)
        if not match or not OLDEST <= (version := (int(match[1]), int(match[2] or 0))) <= NEWEST:
            hint = "Give 2.0 to 4.5. For a newer server, leave it out in unicast, and give 4.5 in multicast."
            raise ParamError("version", f"'{self.version[:40]}' is not a version that is known", hint)
        return version


def message(kind: int, payload: bytes = b"") -> bytes:
    return HEADER.pack(kind, len(payload)) + payload


def greeting(kind: int, name: str, version: Version) -> bytes:
    """A client's CONNECT, or a server's SERVER_INFO."""
    return message(kind, name.encode().ljust(_NAME_BYTES, b"\0") + bytes([*version, 0, 0]) * 2)


def version_request(version: Version) -> bytes:
    """Asks a server to send this unicast client its frames in an older version."""
    return message(REQUEST, b"Bitstream,%d.%d\0" % version)


def server_version(payload: bytes) -> Version | None:
    return (payload[_NAME_BYTES + 4], payload[_NAME_BYTES + 5]) if len(payload) >= _NAME_BYTES + 8 else None


def split(data: bytes) -> Iterator[tuple[int, bytes] | Rejected]:
    """The messages of a datagram, or of several that are joined."""
    offset = 0
    while offset < len(data):
        kind, length = HEADER.unpack_from(data.ljust(offset + HEADER.size), offset)
        if (end := offset + HEADER.size + length) > len(data):
            yield Rejected("a datagram is cut")
            return
        yield kind, data[offset + HEADER.size : end]
        offset = end


class _Reader:
    """Every count is checked against the bytes that are left."""

    def __init__(self, payload: bytes, version: Version) -> None:
        self._payload, self._offset, self._version = payload, 0, version

    @property
    def left(self) -> int:
        return len(self._payload) - self._offset

    def skip(self, size: int) -> None:
        if not 0 <= size <= self.left:
            raise ValueError
        self._offset += size

    def take(self, layout: str) -> tuple[Any, ...]:
        start = self._offset
        self.skip(struct.calcsize(f"<{layout}"))
        return struct.unpack_from(f"<{layout}", self._payload, start)

    def count(self) -> int:
        (count,) = self.take("i")
        if not 0 <= count <= self.left:
            raise ValueError
        return int(count)

    def section(self) -> int:
        """How many elements there are to read. From 4.1 a section has a size, and is skipped whole."""
        count = self.count()
        if self._version < (4, 1):
            return count
        self.skip(self.count())
        return 0

    def skip_name(self) -> None:
        self._offset = self._payload.index(0, self._offset) + 1

    def body(self) -> Body:
        number, x, y, z, i, j, k, w = self.take("i7f")
        if self._version < (3, 0):
            self.skip(20 * self.count())
        self.skip(4)
        tracked = self.take("H")[0] & 1 if self._version >= (2, 6) else any((x, y, z))
        return Body(number, (x, y, z), (i, j, k, w), bool(tracked))

    def frame(self) -> Frame:
        version, (number,) = self._version, self.take("i")
        for _ in range(self.section()):
            self.skip_name()
            self.skip(12 * self.count())
        self.skip(12 * self.section())
        count = self.count()
        # A later version with longer bodies must not be misread.
        if version >= SIZED and self.count() != count * _BODY_BYTES and version > SIZED:
            raise ValueError
        bodies = [self.body() for _ in range(count)]
        self._skip_other_sections()
        if version < (2, 7):  # these tails differ between servers, and have no time worth reading
            if not 4 <= self.left <= 32:
                raise ValueError
            return Frame(number, bodies, None)
        (time,) = self.take("12xd" if version < (3, 0) else "8xd24x8x" if version >= (4, 1) else "8xd24x")
        if self.take("2xi") != (0,) or self.left:
            raise ValueError
        return Frame(number, bodies, time if math.isfinite(time) else None)

    def _skip_other_sections(self) -> None:
        version = self._version
        if version >= SIZED:  # Later versions add sections, such as those of 4.5 for IMUs and GPIO.
            while self.left > _TAIL_BYTES:
                self.section()
            return
        for _ in range(self.section() if version >= (2, 1) else 0):  # skeletons
            self.skip(4)
            for _ in range(self.count()):
                self.body()
        if version >= (2, 3):  # labelled markers
            self.skip(self.section() * (20 + 2 * (version >= (2, 6)) + 4 * (version >= (3, 0))))
        for since in ((2, 9), (2, 11)):  # force plates, then devices
            for _ in range(self.section() if version >= since else 0):
                self.skip(4)
                for _ in range(self.count()):
                    self.skip(4 * self.count())


def read_frame(payload: bytes, version: Version | None) -> Frame | Rejected:
    if version is None:
        return Rejected("frames do not state their version: give `version`", intact=True)
    try:
        if version >= OLDEST:
            return _Reader(payload, version).frame()
    except ValueError:
        if version <= NEWEST:
            return Rejected("a frame does not fit NatNet {}.{}; is that its version?".format(*version))
    problem = "the server speaks NatNet {}.{}, and only 2.0 to 4.5 are known".format(*version)
    return Rejected(f"{problem}: in unicast, a newer one is asked for 4.1", intact=True)


def write_frame(frame: Frame, version: Version) -> bytes:
    """With rigid bodies and nothing else."""

    def section(count: int = 0, data: bytes = b"") -> bytes:
        size = struct.pack("<i", len(data)) if version >= (4, 1) else b""
        return struct.pack("<i", count) + size + data

    bodies = b"".join(
        struct.pack("<i7f", body.id, *body.position, *body.attitude)
        + bytes(4 if version >= (3, 0) else 8)
        + (struct.pack("<H", body.tracked) if version >= (2, 6) else b"")
        for body in frame.bodies
    )
    later = sum(version >= since for since in ((2, 1), (4, 1), (2, 3), (2, 9), (2, 11), (4, 5), (4, 5)))
    tail = bytes(8 if version >= (3, 0) else 12)
    if version >= (2, 7):
        tail += struct.pack("<d", frame.time or 0.0)
    tail += bytes(24 * (version >= (3, 0)) + 8 * (version >= (4, 1)) + 6)
    body = section() * 2 + section(len(frame.bodies), bodies) + section() * later + tail
    return message(FRAME, struct.pack("<i", frame.number) + body)
