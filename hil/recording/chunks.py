"""Writes an indexed MCAP file. The `mcap` package encodes all but the messages, where it is too slow."""

import struct
import sys
import zlib
from array import array
from collections import Counter
from collections.abc import Iterable
from typing import Any, BinaryIO

import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode

from hil.recording import slow_topics
from hil.recording.message import Row
from hil.recording.records import ATTACHMENT, FOOTER, MAGIC, MESSAGE, MESSAGE_INDEX, PREFIX, Metadata

CHUNK_SIZE = 2**20  # bytes, before compression
PIECE_SIZE = 2**16  # bytes compressed at a time: a whole chunk would hold a processor for milliseconds

_MESSAGE_HEAD = struct.Struct("<BQHIQQ")  # the prefix; the channel, the sequence number, and two times
_OWN_BYTES = _MESSAGE_HEAD.size - PREFIX.size
_INDEX_HEAD = struct.Struct("<BQHI")


def _encoded(*items: Any) -> bytes:
    builder: Any = RecordBuilder()
    for item in items:
        item.write(builder)
    return bytes(builder.end())


class ChunkedFile:
    def __init__(
        self, stream: BinaryIO, profile: str, library: str, channels: dict[str, tuple[str, str, bytes]]
    ) -> None:
        """`channels` gives each topic's encoding, and its schema's name and JSON. They count from 1."""
        self._stream, self.position, self._file_crc = stream, 0, 0
        ids = {schema: n for n, schema in enumerate(dict.fromkeys(own[1:] for own in channels.values()), 1)}
        self._schemas = [records.Schema(n, data, "jsonschema", name) for (name, data), n in ids.items()]
        self._channels = [
            records.Channel(n, topic, own[0], {}, ids[own[1:]])
            for n, (topic, own) in enumerate(channels.items(), 1)
        ]
        # By topic: its channel, and the time and offset of each of its messages in this chunk.
        self._indexes = {channel.topic: (channel.id, array("Q")) for channel in self._channels}
        self._piece = bytearray(_encoded(*self._schemas, *self._channels))
        self._chunk_indexes = bytearray()  # encoded, since they are all that a long run piles up
        self._chunks, self._first, self._last = 0, 0, 0
        self._metadata_indexes: list[records.MetadataIndex] = []
        self._attachment_indexes: list[records.AttachmentIndex] = []
        self._slow = slow_topics.SlowTopics([channel.id for channel in self._channels])
        self._counts: Counter[int] = Counter()
        self._compressor = zstandard.ZstdCompressor(level=1)
        self._begin_chunk()
        self._write(MAGIC + _encoded(records.Header(profile, library)))

    def add_all(self, messages: Iterable[Row]) -> None:
        indexes, piece, head = self._indexes, self._piece, _MESSAGE_HEAD.pack
        for topic, sequence, time, payload in messages:
            channel, index = indexes[topic]
            index.append(time)
            index.append(self._size + len(piece))
            piece += head(MESSAGE, _OWN_BYTES + len(payload), channel, sequence & 0xFFFFFFFF, time, time)
            piece += payload
            if len(piece) > PIECE_SIZE:
                self._compress_piece()
                if self._size > CHUNK_SIZE:
                    self.end_chunk()

    def counts(self) -> dict[str, int]:
        """The number of messages of each topic in the chunks that are complete."""
        return {channel.topic: count for channel in self._channels if (count := self._counts.get(channel.id))}

    def add_metadata(self, metadata: Metadata) -> None:
        record = _encoded(records.Metadata(metadata.name, metadata.values))
        self._metadata_indexes.append(records.MetadataIndex(self.position, len(record), metadata.name))
        self._write(record)

    def end_chunk(self) -> None:
        used = [(channel, index) for channel, index in self._indexes.values() if index]
        if not used:
            return
        offsets, indexes = {}, bytearray()
        first, last = (pick(pick(index[::2]) for _, index in used) for pick in (min, max))
        self._compress_piece()
        packed, size = bytes(self._packed + self._packer.flush()), self._size
        self._first, self._last = min(first, self._first) if self._chunks else first, max(last, self._last)
        plain, record = (
            b"".join(self._pieces),
            _encoded(records.Chunk("zstd", packed, last, first, self._crc, size)),
        )
        for channel, index in used:
            offsets[channel] = self.position + len(record) + len(indexes)
            self._counts[channel] += len(index) // 2
            self._slow.take(channel, plain, index[1::2], self._last - self._first)
            if sys.byteorder == "big":
                index.byteswap()
            indexes += (
                _INDEX_HEAD.pack(MESSAGE_INDEX, 6 + 8 * len(index), channel, 8 * len(index)) + index.tobytes()
            )
            del index[:]
        self._begin_chunk()
        self._chunks += 1
        self._chunk_indexes += _encoded(
            records.ChunkIndex(
                chunk_length=len(record),
                chunk_start_offset=self.position,
                compression="zstd",
                compressed_size=len(packed),
                message_end_time=last,
                message_index_length=len(indexes),
                message_index_offsets=offsets,
                message_start_time=first,
                uncompressed_size=size,
            )
        )
        self._write(record + indexes)

    def attach_slow_topics(self) -> None:
        """Call this once, after the last chunk has ended."""
        for name, data in self._slow.attachments():
            body = slow_topics.attachment(name, data)
            self._attachment_indexes.append(
                records.AttachmentIndex(
                    self.position, PREFIX.size + len(body), 0, 0, len(data), name, slow_topics.MEDIA_TYPE
                )
            )
            self._write(PREFIX.pack(ATTACHMENT, len(body)) + body)

    def finish(self) -> None:
        self.end_chunk()
        self._write(_encoded(records.DataEnd(self._file_crc)))
        groups = [
            (Opcode.SCHEMA, _encoded(*self._schemas)),
            (Opcode.CHANNEL, _encoded(*self._channels)),
            (Opcode.STATISTICS, _encoded(self._statistics())),
            (Opcode.CHUNK_INDEX, bytes(self._chunk_indexes)),
            (Opcode.METADATA_INDEX, _encoded(*self._metadata_indexes)),
        ]
        if self._attachment_indexes:
            groups.append((Opcode.ATTACHMENT_INDEX, _encoded(*self._attachment_indexes)))
        summary, places = b"", []
        for opcode, data in groups:
            places.append(records.SummaryOffset(opcode, self.position + len(summary), len(data)))
            summary += data
        footer = PREFIX.pack(FOOTER, 20) + struct.pack("<QQ", self.position, self.position + len(summary))
        ending = summary + _encoded(*places) + footer
        self._write(ending + struct.pack("<I", zlib.crc32(ending)) + MAGIC)

    def _statistics(self) -> records.Statistics:
        return records.Statistics(
            attachment_count=len(self._attachment_indexes),
            channel_count=len(self._channels),
            channel_message_counts=self._counts,
            chunk_count=self._chunks,
            message_count=self._counts.total(),
            message_end_time=self._last,
            message_start_time=self._first,
            metadata_count=len(self._metadata_indexes),
            schema_count=len(self._schemas),
        )

    def _begin_chunk(self) -> None:
        self._packer, self._packed = self._compressor.compressobj(), bytearray()
        self._pieces: list[bytes] = []  # those that are compressed so far
        self._size = self._crc = 0  # of those pieces

    def _compress_piece(self) -> None:
        self._packed += self._packer.compress(self._piece)
        self._size, self._crc = self._size + len(self._piece), zlib.crc32(self._piece, self._crc)
        self._pieces.append(bytes(self._piece))
        self._piece.clear()

    def _write(self, data: bytes) -> None:
        self.position, self._file_crc = self.position + len(data), zlib.crc32(data, self._file_crc)
        self._stream.write(data)
