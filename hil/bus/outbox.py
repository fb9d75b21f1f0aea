"""Writes to a pipe or a socket without ever waiting for its reader."""

import asyncio
import os
import select

LARGEST_BACKLOG = 2**25  # bytes held back for a slow reader; later records are dropped, whole
LINGER = 1000  # ms for which the last of those may wait for room


class Outbox:
    """Buffers writes to a descriptor. It owns the descriptor, which must be non-blocking."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._backlog = descriptor, bytearray()
        self._loop = asyncio.get_running_loop()

    def put(self, record: bytes) -> None:
        if self._backlog:
            if len(self._backlog) < LARGEST_BACKLOG:
                self._backlog += record
        elif (written := self._write(record)) < len(record):
            self._backlog += record[written:]
            self._loop.add_writer(self._descriptor, self._flush)

    def close(self, *, linger: bool = True) -> None:
        room = select.poll()
        room.register(self._descriptor, select.POLLOUT)
        while linger and self._backlog and room.poll(LINGER):
            self._flush()
        self._loop.remove_writer(self._descriptor)
        os.close(self._descriptor)
        self._descriptor, self._backlog = -1, bytearray()  # The system may now give this number to a port.

    def _flush(self) -> None:
        del self._backlog[: self._write(self._backlog)]
        if not self._backlog:
            self._loop.remove_writer(self._descriptor)

    def _write(self, data: bytes | bytearray) -> int:
        try:
            return os.write(self._descriptor, data)
        except BlockingIOError:
            return 0
        # The reader has gone. If it was a process of the run, the launcher reports that.
        except ConnectionError:
            return len(data)
