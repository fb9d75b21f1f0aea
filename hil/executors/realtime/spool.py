"""A pipe from each process to the recorder, which empties it at its own pace.

Unlike a message on the bus, a write wakes nobody.
"""

import contextlib
import fcntl
import os
import struct
from collections.abc import Iterable

from hil.bus.frames import Received
from hil.bus.outbox import Outbox

CAPACITY = 2**19  # bytes, where the system allows

_HEADER = struct.Struct("<IIQq")  # the payload's size, the topic's place in the plan, sequence number, time
# Every read goes here first. A new buffer of this size for each would scatter the heap, and so make it grow.
_SCRATCH = memoryview(bytearray(CAPACITY))


def open_spool() -> tuple[int, int]:
    """Return a pipe's ends for reading and for writing. Neither blocks."""
    ends = os.pipe()
    for end in ends:
        os.set_blocking(end, False)
    with contextlib.suppress(AttributeError, OSError):
        fcntl.fcntl(ends[1], fcntl.F_SETPIPE_SZ, CAPACITY)
    return ends


class SpoolWriter(Outbox):
    def add(self, topic: int, sequence: int, time: int, payload: bytes) -> None:
        self.put(_HEADER.pack(len(payload), topic, sequence, time) + payload)


class SpoolReader:
    def __init__(self, descriptor: int, topics: Iterable[str]) -> None:
        self._descriptor, self._topics, self._unfinished = descriptor, list(topics), b""

    def take(self) -> list[Received]:
        """Return the complete messages that are waiting."""
        try:
            data = self._unfinished + _SCRATCH[: os.readv(self._descriptor, [_SCRATCH])]
        except BlockingIOError:
            return []
        messages, start = [], 0
        while (body := start + _HEADER.size) <= len(data):
            size, topic, sequence, time = _HEADER.unpack_from(data, start)
            if body + size > len(data):
                break
            messages.append((self._topics[topic], sequence, time, data[body : (start := body + size)]))
        self._unfinished = data[start:]
        return messages
