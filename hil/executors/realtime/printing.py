"""Carries what a run's processes print to standard error, so that a stalled terminal stalls none of them."""

import contextlib
import fcntl
import os
import queue
import select
import threading
import time

CHUNK = 2**20  # bytes
MOST_HELD = 8 * CHUNK  # while standard error takes nothing; the rest is dropped, and counted
READ_PERIOD = 0.005  # s; so that the launcher does not wake for every line
LINGER = 1.0  # s
QUIET = 500  # ms


class PrintRelay:
    """`inlet` is the descriptor for the processes' standard output and error."""

    def __init__(self) -> None:
        # The processes hold `outlet` too, so that a print does not fail once this one has died.
        self.outlet, self.inlet = os.pipe()
        with contextlib.suppress(AttributeError, OSError):
            fcntl.fcntl(self.inlet, fcntl.F_SETPIPE_SZ, CHUNK)
        self._chunks: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._taken = self._written = 0  # Each thread updates only one of these counts.
        self._is_closed = False
        self._writer = threading.Thread(target=self._write)  # Python waits for it as it exits.
        self._writer.start()
        threading.Thread(target=self._read, daemon=True).start()

    def close(self) -> None:
        """Call this when the processes have ended."""
        self._is_closed = True
        os.close(self.inlet)
        self._writer.join(LINGER)

    def _read(self) -> None:
        dropped = 0
        while True:
            data = self._next_chunk()
            if data and self._taken - self._written > MOST_HELD:
                dropped += len(data)
                continue
            if dropped:
                self._hold(
                    f"\nwarning: {dropped} printed bytes were dropped, as nothing read them\n".encode()
                )
                dropped = 0
            if not data:
                break
            self._hold(data)
            if len(data) < select.PIPE_BUF:
                time.sleep(READ_PERIOD)
        self._chunks.put(None)
        os.close(self.outlet)

    def _next_chunk(self) -> bytes:
        """Return the next output, or nothing at the end, even if a program that a node started still holds
        the pipe.
        """
        waiting = select.poll()
        waiting.register(self.outlet, select.POLLIN)
        while not waiting.poll(QUIET):
            if self._is_closed or not threading.main_thread().is_alive():
                return b""
        return os.read(self.outlet, CHUNK)

    def _hold(self, data: bytes) -> None:
        self._taken += len(data)
        self._chunks.put(data)

    def _write(self) -> None:
        while (data := self._chunks.get()) is not None:
            rest = memoryview(data)
            with contextlib.suppress(OSError):  # Its reader has gone.
                while rest:
                    select.select([], [2], [])  # Another program may have made it non-blocking.
                    rest = rest[os.write(2, rest) :]
            self._written += len(data)
