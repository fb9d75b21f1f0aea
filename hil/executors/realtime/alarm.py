"""Wakes an event loop at an absolute time on the monotonic clock."""

import asyncio
import ctypes
import os
import time
from collections.abc import Callable

from hil.bus.loop import control_loop
from hil.node import SECOND

_LIBC = ctypes.CDLL(None, use_errno=True)
_ABSOLUTE = 1


class LoopAlarm:
    """An alarm for any POSIX system. It uses the event loop's timers, which are up to a millisecond late."""

    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._handle: asyncio.TimerHandle | None = None

    def set(self, deadline: int) -> None:
        self.close()
        self._handle = asyncio.get_running_loop().call_later(
            (deadline - time.monotonic_ns()) / SECOND, self._callback
        )

    def close(self) -> None:
        if self._handle is not None:
            self._handle.cancel()


class TimerFdAlarm:
    """An alarm for Linux, which is some tens of microseconds late."""

    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._descriptor = _LIBC.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
        if self._descriptor < 0:
            raise OSError(ctypes.get_errno(), "cannot create a timer")
        self._setting = (ctypes.c_long * 4)()  # struct itimerspec: an interval, then the first expiry
        control_loop().watch(self._descriptor, self._ring)

    def set(self, deadline: int) -> None:
        self._setting[2], self._setting[3] = divmod(deadline, SECOND)
        _LIBC.timerfd_settime(self._descriptor, _ABSOLUTE, self._setting, None)

    def close(self) -> None:
        control_loop().unwatch(self._descriptor)
        os.close(self._descriptor)

    def _ring(self) -> None:
        try:
            os.read(self._descriptor, 8)
        except BlockingIOError:  # it was set again after it had expired
            return
        self._callback()


Alarm = TimerFdAlarm if hasattr(_LIBC, "timerfd_create") else LoopAlarm
