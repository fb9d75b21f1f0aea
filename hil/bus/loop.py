"""An asyncio event loop with a fast path for the bus, the ports and the alarm.

A process that wakes for each message finds its caches cold, and so pays for every line that it runs. One turn
of asyncio's own loop costs more than all the rest of a wake-up.
"""

import asyncio
import select
import selectors
import sys
from collections.abc import Callable, Coroutine
from time import monotonic
from typing import Any, TypeVar

Result = TypeVar("Result")

LONGEST_POLL = 1.0  # s


class _Selector(selectors.DefaultSelector):
    """Serves the watched sources while asyncio has nothing to do."""

    def __init__(self, report: Callable[[dict[str, Any]], None]) -> None:
        super().__init__()
        self.callbacks: dict[int, Callable[[], None]] = {}
        self.is_loop_needed = False
        self._report = report
        self.sources = select.poll()
        self.sources.register(self.fileno(), select.POLLIN)

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        left = LONGEST_POLL if timeout is None else min(max(timeout, 0.0), LONGEST_POLL)
        give_up, self.is_loop_needed = monotonic() + left, False
        while True:
            for source, _ in self.sources.poll(left * 1000.0):
                if (callback := self.callbacks.get(source)) is None:
                    self.is_loop_needed = True
                    continue
                try:
                    callback()
                except Exception as error:
                    self._report({"message": "a callback failed", "exception": error})
            if self.is_loop_needed or (left := give_up - monotonic()) <= 0.0:
                return super().select(0)


class ControlLoop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        self._quick = _Selector(self.call_exception_handler)
        super().__init__(self._quick)

    def watch(self, source: int, callback: Callable[[], None]) -> None:
        """Call the callback for as long as there is something to read."""
        if sys.platform != "linux":  # On other systems, poll() may not accept a terminal.
            self.add_reader(source, callback)
        else:
            self._quick.callbacks[source] = callback
            self._quick.sources.register(source, select.POLLIN)

    def unwatch(self, source: int) -> None:
        """Stop watching a descriptor. Call this before closing it."""
        if self._quick.callbacks.pop(source, None) is not None:
            self._quick.sources.unregister(source)
        else:
            self.remove_reader(source)

    def call_soon(self, *arguments: Any, **options: Any) -> asyncio.Handle:  # type: ignore[override]
        self._quick.is_loop_needed = True
        return super().call_soon(*arguments, **options)

    def call_at(self, *arguments: Any, **options: Any) -> asyncio.TimerHandle:  # type: ignore[override]
        self._quick.is_loop_needed = True
        return super().call_at(*arguments, **options)


def run_on_control_loop(main: Coroutine[Any, Any, Result]) -> Result:
    with asyncio.Runner(loop_factory=ControlLoop) as runner:
        return runner.run(main)


def control_loop() -> ControlLoop:
    loop = asyncio.get_running_loop()
    assert isinstance(loop, ControlLoop)
    return loop
