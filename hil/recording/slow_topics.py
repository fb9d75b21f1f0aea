"""A second copy of each slow topic, attached in one piece to the end of a long recording.

Even a topic of 1 Hz has a message in nearly every chunk, so the index alone would save its reader nothing.
"""

import struct
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import zstandard

from hil.recording import SECOND, records
from hil.recording.records import read_text, text

MEDIA_TYPE = "application/zstd"
FASTEST = 3  # Hz, on average since the run began
SPARE = 200  # messages beyond that rate, as in a burst at the start
# A copy that is larger than this many bytes has fewer to spare. Otherwise, a run's fast topics would together
# hold megabytes until each had used up its allowance.
SMALL_COPY, SPARE_IF_LARGE = 2**15, 10
LARGEST_COPY = 8 * 2**20  # bytes that the writer holds for one topic
FEWEST_CHUNKS = 20  # A topic that is in fewer is read from them quickly enough.


@dataclass
class _Copy:
    records: bytearray = field(default_factory=bytearray)
    messages: int = 0
    chunks: int = 0


class SlowTopics:
    """Gathers each channel's messages until it proves too fast or too large."""

    def __init__(self, channels: Sequence[int]) -> None:
        self._copies = {channel: _Copy() for channel in channels}

    def take(self, channel: int, chunk: bytes, offsets: Sequence[int], elapsed: int) -> None:
        """Copy a channel's messages from a chunk that ends `elapsed` ns after the recording began."""
        if (copy := self._copies.get(channel)) is None:
            return
        copy.messages, copy.chunks = copy.messages + len(offsets), copy.chunks + 1
        spare = SPARE if len(copy.records) <= SMALL_COPY else SPARE_IF_LARGE
        if copy.messages > spare + FASTEST * elapsed / SECOND or len(copy.records) > LARGEST_COPY:
            del self._copies[channel]
        else:
            copy.records += records.messages_at(chunk, offsets)

    def attachments(self) -> Iterator[tuple[str, bytes]]:
        """Yield the name and the data of each copy that is worth its room."""
        for channel, copy in self._copies.items():
            if copy.chunks >= FEWEST_CHUNKS:
                yield name_of(channel), zstandard.compress(copy.records, 1)


def name_of(channel: int) -> str:
    return f"hil.channel.{channel}"


def attachment(name: str, data: bytes) -> bytes:
    """The body of an attachment record. Its two times are zero."""
    body = bytes(16) + text(name) + text(MEDIA_TYPE) + struct.pack("<Q", len(data)) + data
    return body + struct.pack("<I", zlib.crc32(body))


def unpacked(body: bytes) -> bytes:
    """Return the message records in the body of an attachment. Raise `ValueError` if it is damaged."""
    packed = body[read_text(body, read_text(body, 16)[1])[1] + 8 : -4]
    if body[-4:] != struct.pack("<I", zlib.crc32(body[:-4])):
        raise ValueError
    try:
        size = min(zstandard.frame_content_size(packed), records.LARGEST_RECORD)
    except zstandard.ZstdError:
        raise ValueError from None
    return records.unpack_chunk("zstd", packed, size, 0)
