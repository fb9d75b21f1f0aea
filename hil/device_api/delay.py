"""Delays work, and keeps it in order."""

import functools
from collections import deque
from collections.abc import Callable
from typing import Any

from hil.node import Node, nanoseconds


class Delaying(Node):
    @functools.cached_property
    def __waiting(self) -> deque[tuple[int, Callable[[Any], None], object]]:
        return deque()

    def after(self, delay: float, action: Callable[[Any], None], argument: object) -> None:
        """Call `action(argument)` after `delay` seconds, but never before work that was delayed earlier."""
        if delay == 0 and not self.__waiting:
            action(argument)
            return
        self.__waiting.append((self.now + nanoseconds(delay), action, argument))
        if len(self.__waiting) == 1:
            self.call_at(self.__waiting[0][0], self.__do_waiting_work)

    def __do_waiting_work(self) -> None:
        while self.__waiting and self.__waiting[0][0] <= self.now:
            _, action, argument = self.__waiting.popleft()
            action(argument)
        if self.__waiting:
            self.call_at(self.__waiting[0][0], self.__do_waiting_work)
