"""A pipe from each process to the recorder, which empties it at its own pace.

Unlike a message on the bus, a write wakes no thread, and outlives the process that made it.
"""

import contextlib
import fcntl
import os
import select
import struct
from collections.abc import Iterable

from hil.runtime.frames import Received

CAPACITY = 2**19  # bytes, where the system allows
LARGEST_BACKLOG = 2**25  # bytes held back while the pipe is full; later messages are dropped
LINGER = 1.0  # s for which the last of those may wait for room

_HEADER = struct.Struct("<IIQq")  # the payload's size, the topic's place in the plan, sequence number, time


def open_spool() -> tuple[int, int]:
    """The ends for reading and for writing. Neither blocks."""
    ends = os.pipe()
    for end in ends:
        os.set_blocking(end, False)
    with contextlib.suppress(AttributeError, OSError):
        fcntl.fcntl(ends[1], fcntl.F_SETPIPE_SZ, CAPACITY)
    return ends


class SpoolWriter:
    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._backlog = descriptor, bytearray()

    def add(self, topic: int, sequence: int, time: int, payload: bytes) -> None:
        record = _HEADER.pack(len(payload), topic, sequence, time) + payload
        if self._backlog:
            if len(self._backlog) < LARGEST_BACKLOG:
                self._backlog += record
        elif (written := self._write(record)) < len(record):
            self._backlog += record[written:]

    def flush(self) -> None:
        """As much of the backlog as there is room for."""
        if self._backlog:
            del self._backlog[: self._write(self._backlog)]

    def close(self) -> None:
        while self._backlog and select.select([], [self._descriptor], [], LINGER)[1]:
            self.flush()
        os.close(self._descriptor)

    def _write(self, data: bytes | bytearray) -> int:
        try:
            return os.write(self._descriptor, data)
        except BlockingIOError:
            return 0
        except BrokenPipeError:  # the launcher reports the recorder's death
            return len(data)


class SpoolReader:
    def __init__(self, descriptor: int, topics: Iterable[str]) -> None:
        self._descriptor, self._topics, self._unfinished = descriptor, list(topics), b""

    def take(self) -> list[Received]:
        """The whole messages that are waiting."""
        try:
            data = self._unfinished + os.read(self._descriptor, CAPACITY)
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
