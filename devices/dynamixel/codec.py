"""Protocol 2.0 packets: `FF FF FD 00`, id, length, instruction, parameters and a CRC, all little-endian."""

import struct
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from hil.drivers import Rejected

HEADER = b"\xff\xff\xfd\x00"
BROADCAST = 254
PING, READ, WRITE, REBOOT, STATUS, SYNC_READ, SYNC_WRITE = 0x01, 0x02, 0x03, 0x08, 0x55, 0x82, 0x83
DEFERRED_WRITE, ACTION, BULK_READ, BULK_WRITE = 0x04, 0x05, 0x92, 0x93

# A status packet's first parameter: an alert bit, and one of these errors.
ALERT = 0x80
BAD_INSTRUCTION, BAD_CRC, OUT_OF_RANGE, BAD_LENGTH, BEYOND_LIMIT, NO_ACCESS = 2, 3, 4, 5, 6, 7
ERRORS = {
    1: "failed",
    2: "unknown instruction",
    3: "bad CRC",
    4: "out of range",
    5: "bad length",
    6: "beyond a limit",
    7: "no access",
}

LONGEST_BODY = 1024  # bytes after the length field
_PREFIX = 7  # header, id and length
_EMPTY_STATUS = 11  # bytes of a status packet with no data
_MARK, _STUFFED = b"\xff\xff\xfd", b"\xff\xff\xfd\xfd"


@dataclass(frozen=True)
class Packet:
    id: int
    instruction: int
    parameters: bytes = b""

    @property
    def reply_length(self) -> int:
        """The bytes of all the status packets that answer it, without stuffing."""
        if self.instruction in (READ, SYNC_READ):
            servos = len(self.parameters) - 4 if self.instruction == SYNC_READ else 1
            return servos * (_EMPTY_STATUS + int.from_bytes(self.parameters[2:4], "little"))
        return 0 if self.id == BROADCAST else _EMPTY_STATUS + (3 if self.instruction == PING else 0)

    def encode(self) -> bytes:
        body = (bytes([self.instruction]) + self.parameters).replace(_MARK, _STUFFED)
        head = HEADER + struct.pack("<BH", self.id, len(body) + 2) + body
        return head + struct.pack("<H", crc(head))


def read(servo: int, address: int, length: int) -> Packet:
    return Packet(servo, READ, struct.pack("<HH", address, length))


def write(servo: int, address: int, data: bytes) -> Packet:
    return Packet(servo, WRITE, struct.pack("<H", address) + data)


def sync_read(servos: Iterable[int], address: int, length: int) -> Packet:
    return Packet(BROADCAST, SYNC_READ, struct.pack("<HH", address, length) + bytes(servos))


def sync_write(address: int, data: Mapping[int, bytes]) -> Packet:
    length = len(next(iter(data.values())))
    blocks = b"".join(bytes([servo]) + block for servo, block in data.items())
    return Packet(BROADCAST, SYNC_WRITE, struct.pack("<HH", address, length) + blocks)


def _crc_of_byte(byte: int) -> int:
    remainder = byte << 8
    for _ in range(8):
        remainder = (remainder << 1 ^ (0x8005 if remainder & 0x8000 else 0)) & 0xFFFF
    return remainder


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc(data: bytes | bytearray) -> int:
    """CRC-16 with polynomial 0x8005, starting from zero and unreflected."""
    remainder = 0
    for byte in data:
        remainder = (remainder << 8 & 0xFFFF) ^ _CRC_TABLE[remainder >> 8 ^ byte]
    return remainder


class Parser:
    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> list[Packet | Rejected]:
        buffer, items = self._buffer, list[Packet | Rejected]()
        buffer += data
        while (start := buffer.find(HEADER)) >= 0:
            del buffer[:start]
            if len(buffer) < _PREFIX:
                return items
            length = int.from_bytes(buffer[5:_PREFIX], "little")
            end = _PREFIX + length
            if (
                len(buffer) >= end
                and length >= 3
                and crc(buffer[: end - 2]) == int.from_bytes(buffer[end - 2 : end], "little")
            ):
                body = bytes(buffer[_PREFIX : end - 2]).replace(_STUFFED, _MARK)
                items.append(Packet(buffer[4], body[0], body[1:]))
                del buffer[:end]
            # Stuffing keeps the header out of a packet's body, so a header there means that this one was cut.
            elif len(buffer) >= end or length > LONGEST_BODY or buffer.find(HEADER, 1, end - 2) >= 0:
                items.append(Rejected("a cut packet or a bad CRC"))
                del buffer[:1]
            else:
                return items
        del buffer[: -(len(HEADER) - 1)]
        return items
