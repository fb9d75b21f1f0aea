"""Putting work off, in order."""

from collections import deque
from collections.abc import Callable
from typing import Any

from hil.node import Node, nanoseconds


class Delaying(Node):
    def setup(self) -> None:
        self._waiting: deque[tuple[int, Callable[[Any], None], object]] = deque()

    def after(self, delay: float, action: Callable[[Any], None], argument: object) -> None:
        """Call `action(argument)` after `delay` seconds, but never before work that was put off earlier."""
        if delay == 0 and not self._waiting:
            action(argument)
            return
        self._waiting.append((self.now + nanoseconds(delay), action, argument))
        if len(self._waiting) == 1:
            self.call_at(self._waiting[0][0], self._do_waiting_work)

    def _do_waiting_work(self) -> None:
        while self._waiting and self._waiting[0][0] <= self.now:
            _, action, argument = self._waiting.popleft()
            action(argument)
        if self._waiting:
            self.call_at(self._waiting[0][0], self._do_waiting_work)
