"""Heartbeats, as counters in memory that every process of a run maps."""

import mmap
import os
import tempfile
import time

from hil.plan.specs import GUARDIAN, LAUNCHER, Plan

BEAT = 0.02  # s
BEATS_PER_REPEAT = 5  # beats between repeats of the safe bytes, since bytes can be lost

SHORTEST_PAUSE = 5 * BEAT  # s; a shorter gap between beats is not taken for a pause of the whole machine
MEMORY_SIZE = 8192  # the first half has one byte for each process, and ends with the epoch
_EPOCH = slice(MEMORY_SIZE // 2 - 8, MEMORY_SIZE // 2)


def create_shared_memory() -> int:
    """Return a descriptor for the counters.

    Where possible they stay off the disk, which could stall a heartbeat.
    """
    if hasattr(os, "memfd_create"):
        descriptor = os.memfd_create("hil-heartbeats")
    else:
        with tempfile.TemporaryFile() as file:
            descriptor = os.dup(file.fileno())
    os.ftruncate(descriptor, MEMORY_SIZE)
    return descriptor


class Heartbeats:
    """Silence is counted in the observer's own beats, so a pause of the whole computer is not reported as a
    hang.
    """

    def __init__(self, memory: int, plan: Plan, process: str) -> None:
        self._slots = {
            name: slot
            for slot, name in enumerate([*plan.processes, *plan.adapters, GUARDIAN, *plan.recorders])
        }
        self._own = self._slots[process]
        self._counters = mmap.mmap(memory, MEMORY_SIZE)
        self._epoch = memoryview(self._counters)[_EPOCH].cast("q")
        self._last_seen: dict[str, tuple[int, int]] = {}
        self._last_look = (time.monotonic(), 0)  # when, and the launcher's count then
        self._resumed_at = 0

    @property
    def epoch(self) -> int:
        """On a remote computer, this is the run's time zero on the local clock.

        It changes as the clocks drift.
        """
        return self._epoch[0]

    @epoch.setter
    def epoch(self, nanoseconds: int) -> None:
        self._epoch[0] = nanoseconds

    def beat(self) -> None:
        self.end_of_last_pause()
        self._counters[self._own] = (self._counters[self._own] + 1) % 256

    def end_of_last_pause(self) -> int:
        """Return when this process and the launcher last paused together, in monotonic ns."""
        (then, old_count), now = self._last_look, time.monotonic()
        count = self._counters[self._slots[LAUNCHER]]
        self._last_look = (now, count)
        if now - then >= SHORTEST_PAUSE and (count - old_count) % 256 * BEAT < (now - then) / 4:
            self._resumed_at = time.monotonic_ns()
        return self._resumed_at

    def silence(self, process: str) -> float:
        """Return the seconds since a process's last heartbeat.

        Call this once in each of your own heartbeats.
        """
        count = self._counters[self._slots[process]]
        last_count, beats_missed = self._last_seen.get(process, (-1, 0))
        beats_missed = beats_missed + 1 if count == last_count else 0
        self._last_seen[process] = (count, beats_missed)
        return beats_missed * BEAT
