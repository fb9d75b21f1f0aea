"""Lets the drivers on one half-duplex serial bus take turns, so that no request runs into a reply."""

import asyncio
from collections import deque
from collections.abc import Callable
from time import monotonic

REPLY_MARGIN = 0.01  # s for which a device may stay silent before the bus counts as free
LONGEST_WAIT = 0.1  # s; a write that has waited this long is stale, and its driver has given it up


class Turns:
    """Writes go in the order in which they were asked for, each when the reply to the last has come."""

    def __init__(self, byte_time: float) -> None:
        self._byte_time = byte_time / 1e9  # s
        self._waiting: deque[tuple[float, bytes, int, Callable[[], None]]] = deque()
        self._request = self._heard = b""
        self._reply_length = 0
        self._give_up: asyncio.TimerHandle | None = None  # set while a reply is due

    def ask(self, data: bytes, reply_length: int, write: Callable[[], None]) -> None:
        """Call `write`, which sends `data`, as soon as the bus is free."""
        self._waiting.append((monotonic(), data, reply_length, write))
        self._write_waiting()

    def hear(self, data: bytes) -> None:
        """Count bytes from the bus. Some adapters echo the request, which is no part of the reply."""
        if self._give_up is not None:
            self._heard += data
            reply = self._heard.rpartition(self._request)[2]
            if len(reply) >= self._reply_length and not self._request.startswith(reply):
                self._free()

    def flush(self) -> None:
        """Send the waiting writes at once, because the port is closing."""
        while self._give_up is not None:
            self._free()

    def _free(self) -> None:
        if self._give_up is not None:
            self._give_up.cancel()
        self._give_up = None
        self._write_waiting()

    def _write_waiting(self) -> None:
        while self._waiting and self._give_up is None:
            asked_at, data, reply_length, write = self._waiting.popleft()
            if monotonic() - asked_at > LONGEST_WAIT:
                continue
            if reply_length:
                self._request, self._heard, self._reply_length = data, b"", reply_length
                patience = (len(data) + reply_length) * self._byte_time + REPLY_MARGIN
                self._give_up = asyncio.get_running_loop().call_later(patience, self._free)
            write()
