"""The VESC's own CAN protocol. Big-endian.

A frame's extended identifier is its packet type, shifted by 8 bits, and a controller's id. That is the id of
the receiver, except in a broadcast. Any payload of the serial protocol can also travel in "buffer" frames.
"""

import binascii
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from hil.drivers import CanFrame, CanParser, Rejected

SET_CURRENT, FILL, FILL_LONG, PROCESS, PROCESS_SHORT, STATUS, PING, PONG = 1, 5, 6, 7, 8, 9, 17, 18
SET_DUTY, SET_BRAKE, SET_SPEED = 0, 2, 3
PACKET_TYPES = 256  # a bound: a controller may use any type, now or in a later firmware
EVERYONE = 255
REQUEST, REPLY = 0, 1  # what a buffer is
MOTOR_CONTROLLER = 0  # the hardware type in a pong
LONGEST_SHORT = 6  # bytes of a payload that fit in one frame

_STATUS = struct.Struct(">ihh")  # electrical rpm, tenths of an ampere, thousandths of the duty cycle
_PROCESS = struct.Struct(">BBHH")  # sender, request or reply, length, CRC


@dataclass(frozen=True)
class Broadcast:
    """A STATUS frame. Its values are named as those of a poll."""

    id: int
    values: dict[str, float]


@dataclass(frozen=True)
class Pong:
    id: int
    hardware: int


def frame(packet: int, controller: int, data: bytes) -> bytes:
    return CanFrame(packet << 8 | controller, data, extended=True).encode()


def identifiers(controllers: Iterable[int]) -> list[int]:
    return [packet << 8 | controller for controller in controllers for packet in range(PACKET_TYPES)]


def status(controller: int, erpm: float, current: float, duty: float) -> bytes:
    return frame(STATUS, controller, _STATUS.pack(int(erpm), int(current * 10), int(duty * 1000)))


def buffer(receiver: int, sender: int, payload: bytes, role: int) -> bytes:
    """The frames that carry a payload. Each piece begins with its offset, which past 255 takes two bytes."""
    if len(payload) <= LONGEST_SHORT:
        return frame(PROCESS_SHORT, receiver, bytes([sender, role]) + payload)
    frames, offset = [], 0
    while offset < len(payload):
        packet, head = (FILL, offset.to_bytes(1)) if offset < 256 else (FILL_LONG, offset.to_bytes(2))
        frames.append(frame(packet, receiver, head + (piece := payload[offset : offset + 8 - len(head)])))
        offset += len(piece)
    end = _PROCESS.pack(sender, role, len(payload), binascii.crc_hqx(payload, 0))
    return b"".join([*frames, frame(PROCESS, receiver, end)])


class Parser:
    """Gives every broadcast, and the pongs and the replies' payloads that go to `host_id`, or to any id."""

    def __init__(self, host_id: int | None) -> None:
        self._frames, self._host_id = CanParser(), host_id
        self._pieces: dict[int, bytes] = {}  # by receiver

    def feed(self, data: bytes) -> Iterator[bytes | Broadcast | Pong | Rejected]:
        for item in self._frames.feed(data):
            if isinstance(item, Rejected):
                yield item
            elif (
                item.extended and not item.remote and (found := self._take(*divmod(item.id, 256), item.data))
            ):
                yield found

    def _take(self, packet: int, controller: int, data: bytes) -> bytes | Broadcast | Pong | Rejected | None:
        if packet == STATUS and len(data) == _STATUS.size:
            erpm, current, duty = _STATUS.unpack(data)
            values = {"erpm": erpm, "motor_current": current / 10, "q_current": 0.0, "duty": duty / 1000}
            return Broadcast(controller, values)
        if self._host_id not in (None, controller) or not data:
            return None
        if packet == PONG:
            return Pong(data[0], data[1] if len(data) > 1 else MOTOR_CONTROLLER)
        if packet == PROCESS_SHORT and data[1:2] == bytes([REPLY]):
            return data[2:]
        if packet in (FILL, FILL_LONG):
            head, held = 1 if packet == FILL else 2, self._pieces.get(controller, b"")
            if (offset := int.from_bytes(data[:head])) in (0, len(held)):
                self._pieces[controller] = held[:offset] + data[head:]
        elif packet == PROCESS and len(data) >= _PROCESS.size:
            _, role, length, crc = _PROCESS.unpack_from(data)
            payload = self._pieces.pop(controller, b"")
            if (len(payload), binascii.crc_hqx(payload, 0)) != (length, crc):
                return Rejected("a reply that lacks a frame, or has a bad checksum")
            return payload if role == REPLY else None
        return None
