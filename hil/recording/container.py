"""Walks an MCAP file's records in constant memory. Unlike a stock reader, it goes on after damage."""

import os
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import zstandard

from hil.recording import OUTCOME_RECORD

MAGIC = b"\x89MCAP0\r\n"
HEADER, FOOTER, SCHEMA, CHANNEL, MESSAGE, CHUNK, MESSAGE_INDEX, METADATA, DATA_END = (
    1,
    2,
    3,
    4,
    5,
    6,
    7,
    12,
    15,
)
LARGEST_RECORD = 64 * 2**20  # bytes, packed or unpacked

PREFIX = struct.Struct("<BQ")  # opcode and length
_CHUNK_HEAD = struct.Struct("<16xQI")  # the size and CRC of what it holds
_SEARCH_BLOCK = 2**20


def _text(value: str) -> bytes:
    data = value.encode()
    return struct.pack("<I", len(data)) + data


# Bytes by which a record can be recognised, and how far into the record they lie.
_LANDMARKS = {_text("zstd"): PREFIX.size + _CHUNK_HEAD.size, _text(OUTCOME_RECORD): PREFIX.size}


@dataclass(frozen=True)
class Metadata:
    name: str
    values: dict[str, str]


class Walk:
    """Gives each metadata record, and the checked and unpacked records of each chunk."""

    def __init__(self, file: BinaryIO) -> None:
        self._descriptor = file.fileno()
        self._size = os.fstat(self._descriptor).st_size
        self.good_end = len(MAGIC)  # of the last whole record of data
        self.damaged = 0  # stretches passed over, with good data after them
        self.finished = False  # whether the data's own end was reached
        self.has_magic = self._read(0, len(MAGIC)) == MAGIC
        self.has_closing_magic = (
            self._size > len(MAGIC) and self._read(self._size - len(MAGIC), len(MAGIC)) == MAGIC
        )

    def __iter__(self) -> Iterator[Metadata | bytes]:
        offset, lost = len(MAGIC), False
        while self.has_magic and offset < self._size:
            try:
                opcode, length = PREFIX.unpack(self._read(offset, PREFIX.size))
                if opcode == DATA_END and length == 4 and not lost:
                    self.finished = self.has_closing_magic
                    return
                item = self._record(opcode, offset + PREFIX.size, length)
            except (struct.error, ValueError, zstandard.ZstdError):
                offset, lost = self._next_landmark(offset + 1), True
                continue
            self.damaged, lost = self.damaged + lost, False
            offset = self.good_end = offset + PREFIX.size + length
            if item is not None:
                yield item

    def _record(self, opcode: int, start: int, length: int) -> Metadata | bytes | None:
        """Each length is checked against the record's content, so that a wrong one skips nothing."""
        if length > LARGEST_RECORD or start + length > self._size:
            raise ValueError
        if opcode == MESSAGE_INDEX and struct.unpack("<2xI", self._read(start, 6))[0] == length - 6:
            return None
        if opcode not in (HEADER, CHUNK, METADATA):
            raise ValueError
        body = self._read(start, length)
        if opcode == CHUNK:
            return _unpack_chunk(body)
        name, offset = read_text(body, 0)
        if opcode == HEADER and read_text(body, offset)[1] == length:
            return None
        if opcode != METADATA or struct.unpack_from("<I", body, offset)[0] != length - offset - 4:
            raise ValueError
        values, offset = {}, offset + 4
        while offset < length:
            key, offset = read_text(body, offset)
            values[key], offset = read_text(body, offset)
        return Metadata(name, values)

    def _next_landmark(self, offset: int) -> int:
        for block_start in range(offset, self._size, _SEARCH_BLOCK):
            block = self._read(block_start, _SEARCH_BLOCK + 64)
            starts = [
                at - depth for mark, depth in _LANDMARKS.items() if (at := block.find(mark, depth)) >= 0
            ]
            if starts:
                return block_start + min(starts)
        return self._size

    def _read(self, offset: int, length: int) -> bytes:
        return os.pread(self._descriptor, length, offset)


def read_text(data: bytes, offset: int) -> tuple[str, int]:
    """The string there, and the offset after it."""
    end = offset + 4 + struct.unpack_from("<I", data, offset)[0]
    if end > len(data):
        raise ValueError
    return data[offset + 4 : end].decode(), end


def _unpack_chunk(body: bytes) -> bytes:
    size, crc = _CHUNK_HEAD.unpack_from(body)
    compression, offset = read_text(body, _CHUNK_HEAD.size)
    packed = body[offset + 8 :]
    if (
        compression != "zstd"
        or size > LARGEST_RECORD
        or struct.unpack_from("<Q", body, offset)[0] != len(packed)
    ):
        raise ValueError
    records = zstandard.ZstdDecompressor().stream_reader(packed).read(size)
    if len(records) != size or zlib.crc32(records) != crc:
        raise ValueError
    return records


def ending(last: Metadata) -> bytes:
    """A metadata record, and then what closes a file that has no index."""
    pairs = b"".join(_text(key) + _text(value) for key, value in last.values.items())
    records = (
        (METADATA, _text(last.name) + struct.pack("<I", len(pairs)) + pairs),
        (DATA_END, bytes(4)),
        (FOOTER, bytes(20)),
    )
    return b"".join(PREFIX.pack(opcode, len(body)) + body for opcode, body in records) + MAGIC
