"""QTM's real-time packets, as its little-endian port sends them: a size, a type, and a payload."""

import math
import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree import ElementTree

from hil.devices.mocap.volume import Body, Frame, Volume
from hil.drivers import Framer, Rejected
from hil.geometry import Quaternion, Vector3, cross, dot, from_axes, rotate, scale
from hil.params import param

ERROR, COMMAND, XML, DATA, NO_MORE_DATA, EVENT = 0, 1, 2, 3, 4, 6  # types of packet
# The events after which the list of bodies may differ: connected, capture or playback started, new settings.
NEW_BODIES = (b"\x01", b"\x03", b"\x08", b"\x0b")
VERSION = "1.13"  # QTM speaks every older version, and 6DOF frames have not changed since 1.8.
SIX_DOF, SIX_DOF_WITH_RESIDUAL = 5, 11  # types of component
MILLIMETRE = 1e-3  # m

_HEADER = struct.Struct("<II")  # of a packet and of a component; the size includes it
_FRAME = struct.Struct("<qII")  # microseconds, frame number, count of components
_BODIES = struct.Struct("<I4x")
_POSE = struct.Struct("<12f")  # a position, and then a rotation matrix by columns
_BODY_BYTES = {SIX_DOF: _POSE.size, SIX_DOF_WITH_RESIDUAL: _POSE.size + 4}


class Installation(Volume):
    body: str | None = param(None, "", "the rigid body's name in QTM; needed if there are several")


@dataclass(frozen=True)
class Packet:
    type: int
    payload: bytes

    @property
    def text(self) -> str:
        return self.payload.rstrip(b"\0").decode(errors="replace")


def packet(kind: int, payload: bytes = b"") -> bytes:
    return _HEADER.pack(_HEADER.size + len(payload), kind) + payload


def text_packet(kind: int, text: str) -> bytes:
    return packet(kind, text.encode() + b"\0")


class Parser(Framer[Packet]):
    """There is no sync byte, so a packet is known by a payload that suits its type and fills its size."""

    # The header of a packet under 1 MiB, or too few bytes to tell.
    START = re.compile(rb".(?=.[\x00-\x0f]\x00[\x00-\x04\x06]\x00\x00\x00|.{0,6}\Z)", re.DOTALL)

    def length_at(self, buffer: bytes, offset: int) -> int | None:
        if len(buffer) < offset + _HEADER.size:
            return None
        size, kind = _HEADER.unpack_from(buffer, offset)
        if len(buffer) < offset + size:
            return None
        payload = buffer[offset + _HEADER.size : offset + size]
        if kind == DATA:
            fits = _components(payload) is not None
        elif kind in (NO_MORE_DATA, EVENT):
            fits = size == _HEADER.size + (1 if kind == EVENT else 0)
        else:
            fits = bool(text := payload.rstrip(b"\0")) and b"\0" not in text
        return int(size) if fits else 0

    def unpack(self, frame: bytes) -> Packet:
        return Packet(_HEADER.unpack_from(frame)[1], frame[_HEADER.size :])


def _components(payload: bytes) -> dict[int, bytes] | None:
    """By type. None unless they fill the payload exactly."""
    if len(payload) < _FRAME.size:
        return None
    found, offset = {}, _FRAME.size
    for _ in range(_FRAME.unpack_from(payload)[2]):
        if len(payload) < offset + _HEADER.size:
            return None
        size, kind = _HEADER.unpack_from(payload, offset)
        if size < _HEADER.size:
            return None
        found[kind], offset = payload[offset + _HEADER.size : offset + size], offset + size
    return found if offset == len(payload) else None


def read_names(settings: Packet) -> list[str] | None:
    """The bodies' names, in the order of a frame. None if these are not the 6DOF settings."""
    try:
        bodies = ElementTree.fromstring(settings.text).find("The_6D")
    except ElementTree.ParseError:
        return None
    return None if bodies is None else [body.findtext("Name", "").strip() for body in bodies.findall("Body")]


def read_frame(data: Packet, names: Sequence[str] | None) -> Frame | Rejected:
    """A body's id is its place in QTM's list, from 1."""
    components = _components(data.payload) or {}
    kind = next((kind for kind in _BODY_BYTES if len(components.get(kind, b"")) >= _BODIES.size), None)
    if kind is None:
        return Rejected("a frame has no 6DOF data: turn on Calculate 6DOF in QTM", intact=True)
    (count,), poses, size = _BODIES.unpack_from(components[kind]), components[kind], _BODY_BYTES[kind]
    if len(poses) != _BODIES.size + count * size:
        return Rejected("a frame's 6DOF data has the wrong length")
    if names is not None and len(names) != count:
        return Rejected(f"a frame has {count} rigid bodies, but QTM lists {len(names)}", intact=True)
    microseconds, number, _ = _FRAME.unpack_from(data.payload)
    bodies = [
        _body(index + 1, names[index] if names else None, _POSE.unpack_from(poses, offset))
        for index, offset in enumerate(range(_BODIES.size, len(poses), size))
    ]
    return Frame(number, bodies, microseconds / 1e6)


def _body(number: int, name: str | None, numbers: Sequence[float]) -> Body:
    """QTM sends NaN for a body that it cannot see."""
    position, x, y, z = ((numbers[at], numbers[at + 1], numbers[at + 2]) for at in (0, 3, 6, 9))
    errors = (dot(x, x) - 1, dot(y, y) - 1, dot(z, z) - 1, dot(cross(x, y), z) - 1)
    attitude = from_axes(x, y) if all(abs(error) < 0.01 for error in errors) else (0.0, 0.0, 0.0, 0.0)
    return Body(number, scale(position, MILLIMETRE), attitude, not any(map(math.isnan, numbers)), name)


def write_names(version: str, names: Sequence[str]) -> bytes:
    root = ElementTree.Element(f"QTM_Parameters_Ver_{version}")
    bodies = ElementTree.SubElement(root, "The_6D")
    ElementTree.SubElement(bodies, "Bodies").text = str(len(names))
    for name in names:
        ElementTree.SubElement(ElementTree.SubElement(bodies, "Body"), "Name").text = name
    return text_packet(XML, ElementTree.tostring(root, "unicode"))


def write_frame(number: int, microseconds: int, poses: Sequence[tuple[Vector3, Quaternion] | None]) -> bytes:
    """None stands for a body that is not seen."""
    data = _BODIES.pack(len(poses))
    for pose in poses:
        if pose is None:
            data += _POSE.pack(*[math.nan] * 12)
        else:
            x, y, z = (rotate(pose[1], axis) for axis in ((1, 0, 0), (0, 1, 0), (0, 0, 1)))
            data += _POSE.pack(*scale(pose[0], 1 / MILLIMETRE), *x, *y, *z)
    return packet(DATA, _FRAME.pack(microseconds, number, 1) + packet(SIX_DOF, data))
