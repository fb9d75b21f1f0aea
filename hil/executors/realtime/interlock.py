"""Keeps a driver that has not yet heard of a stop from undoing another process's safe bytes."""

import mmap
import time

from hil.executors.realtime.heartbeat import MEMORY_SIZE
from hil.plan.specs import Plan

LONGEST_WRITE = 0.01  # s; a driver that is still in its write by then has died or hung there


class Interlock:
    """Two flags for each link, in the second half of the run's shared memory.

    Each side raises its own flag before it reads the other's, so at least one of them sees the other.
    """

    def __init__(self, memory: int, plan: Plan) -> None:
        self._flags = mmap.mmap(memory, MEMORY_SIZE)
        self._slots = {link.driver_end.device: MEMORY_SIZE // 2 + 2 * i for i, link in enumerate(plan.links)}

    def trip(self, device: str) -> None:
        """Block commands to the device. When this returns, none is being written and none will follow."""
        tripped = self._slots[device]
        if not self._flags[tripped]:
            self._flags[tripped] = 1
            give_up = time.monotonic() + LONGEST_WRITE
            while self._flags[tripped + 1] and time.monotonic() < give_up:
                time.sleep(0.0002)

    def begin_write(self, device: str) -> bool:
        """Whether the device may still be commanded. Call `end_write` either way."""
        tripped = self._slots[device]
        self._flags[tripped + 1] = 1
        return not self._flags[tripped]

    def end_write(self, device: str) -> None:
        self._flags[self._slots[device] + 1] = 0
