"""Writes to a pipe or a socket without ever waiting for its reader."""

import asyncio
import os
import select

LARGEST_BACKLOG = 2**25  # bytes held back for a slow reader; later records are dropped, whole
LINGER = 1000  # ms for which the last of those may wait for room


class Outbox:
    """It owns the descriptor, which must not block."""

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
        self._descriptor, self._backlog = -1, bytearray()  # the number may now go to a port

    def _flush(self) -> None:
        del self._backlog[: self._write(self._backlog)]
        if not self._backlog:
            self._loop.remove_writer(self._descriptor)

    def _write(self, data: bytes | bytearray) -> int:
        try:
            return os.write(self._descriptor, data)
        except BlockingIOError:
            return 0
        except ConnectionError:  # the reader has gone; if it was of the run, the launcher reports that
            return len(data)
