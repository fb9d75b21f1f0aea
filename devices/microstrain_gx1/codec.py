"""The GX1's replies: the command byte, big-endian 16-bit words, and their sum."""

import struct
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from hil.drivers import Rejected

STABILISED_VECTORS, VECTORS, QUATERNION_AND_STABILISED, QUATERNION_AND_VECTORS = 0x02, 0x03, 0x0C, 0x12
STREAM, READ_EEPROM, FIRMWARE, SERIAL_NUMBER = 0x10, 0x28, 0xF0, 0xF1

# The length of each command's reply, in bytes.
LENGTHS = {
    **dict.fromkeys((0x01, 0x02, 0x03, 0x0A, 0x0B, 0x31), 23),
    **dict.fromkeys((0x04, 0x05), 13),
    **dict.fromkeys((0x06, FIRMWARE, SERIAL_NUMBER), 5),
    **dict.fromkeys((0x07, STREAM, READ_EEPROM, 0x29), 7),
    **dict.fromkeys((0x0C, 0x12), 31),
    **dict.fromkeys((0x0D, 0x0E), 11),
}

# EEPROM addresses. A tick lasts the product of the four TICK_FACTORS times TICK_UNIT.
FIELD_GAIN, ACCELERATION_GAIN, RATE_GAIN = 232, 230, 130
TICK_FACTORS = (238, 240, 242, 246)
TICK_UNIT = 1e-7  # s

FULL_SCALE = 32_768_000  # a word times its gain, over this, is in gauss, g or rad/s
GAUSS = 1e-4  # T
GRAVITY = 9.80665  # m/s²


@dataclass(frozen=True)
class Frame:
    command: int
    words: tuple[int, ...]  # signed; the last is the tick count, except in FIRMWARE and SERIAL_NUMBER


def encode(command: int, words: Sequence[int]) -> bytes:
    unsigned = [word & 0xFFFF for word in words]
    return struct.pack(f">B{len(words) + 1}H", command, *unsigned, (command + sum(unsigned)) & 0xFFFF)


def stream_command(command: int) -> bytes:
    """Start streaming the replies to `command`; zero stops."""
    return bytes((STREAM, 0, command))


def read_command(address: int) -> bytes:
    return struct.pack(">BH", READ_EEPROM, address)


class Parser:
    """A one-byte header and a plain sum can match by chance. So after damage, a frame is given
    only once a second good frame follows it."""

    def __init__(self, commands: Collection[int] = LENGTHS.keys()) -> None:
        self._lengths = {command: LENGTHS[command] for command in commands}
        self._buffer = bytearray()
        self._locked = True

    def feed(self, data: bytes, *, last: bool = False) -> list[Frame | Rejected]:
        """With `last`, the stream ends here, and its end confirms a frame that reaches it."""
        buffer, items = self._buffer, list[Frame | Rejected]()
        buffer += data
        offset = 0
        while offset < len(buffer):
            length = self._length_at(offset)
            following = length if self._locked or not length else self._length_at(offset + length)
            if following is None and not last:
                break
            if length and (following or offset + length == len(buffer)):
                items.append(
                    Frame(buffer[offset], struct.unpack_from(f">{(length - 3) // 2}h", buffer, offset + 1))
                )
                offset, self._locked = offset + length, True
            else:
                if self._locked:
                    items.append(Rejected("a cut frame or a bad checksum"))
                offset, self._locked = offset + 1, False
        del buffer[:offset]
        return items

    def _length_at(self, offset: int) -> int | None:
        """The length of the good frame there, zero if there is none, or None if more bytes must tell."""
        buffer = self._buffer
        if offset >= len(buffer):
            return None
        length = self._lengths.get(buffer[offset], 0)
        if not length or offset + length > len(buffer):
            return None if length else 0
        *words, checksum = struct.unpack_from(f">{(length - 1) // 2}H", buffer, offset + 1)
        return length if (buffer[offset] + sum(words)) & 0xFFFF == checksum else 0
