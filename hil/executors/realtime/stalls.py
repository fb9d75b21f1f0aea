"""Says why a process has stalled, from what Linux counts for it. Elsewhere it can give no cause."""

import contextlib
import time
from pathlib import Path
from typing import NamedTuple

from hil.executors.realtime.heartbeat import BEAT
from hil.node import SECOND

# A watch begins after this much silence, in seconds. One missed beat is usual.
WATCH_AFTER = 2 * BEAT
# A cause is named if it accounts for at least this share of a stall.
LEAST_SHARE = 0.3


class Usage(NamedTuple):
    """A process's totals so far. The times are in seconds, and are those of its main thread."""

    time: float  # on the monotonic clock
    state: str  # a letter, as `ps` shows it
    computing: float
    waiting: float  # ready to run, with no processor
    major_faults: int  # of pages that had to be read from a disk
    minor_faults: int
    memory_pressure: float  # for which any process of the computer has waited for memory


def usage_of(pid: int) -> Usage | None:
    try:
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
        computing, waiting, _ = map(int, Path(f"/proc/{pid}/schedstat").read_bytes().split())
    except (OSError, ValueError):
        return None
    pressure = 0.0
    with contextlib.suppress(OSError, ValueError, IndexError):  # Not every kernel counts it.
        pressure = int(Path("/proc/pressure/memory").read_bytes().split(b"total=")[1].split()[0]) / 1e6
    state, minor, major = fields[0].decode(), int(fields[7]), int(fields[9])
    return Usage(time.monotonic(), state, computing / SECOND, waiting / SECOND, major, minor, pressure)


def explain(before: Usage, after: Usage) -> str:
    """Return the likeliest cause of a stall between two samples, and the figures behind it."""
    span = after.time - before.time
    computing, waiting = after.computing - before.computing, after.waiting - before.waiting
    major, minor = after.major_faults - before.major_faults, after.minor_faults - before.minor_faults
    pressure = after.memory_pressure - before.memory_pressure
    if before.state == after.state == "R":  # Linux adds a wait to its total only when the wait ends.
        waiting = max(waiting, span - computing)
    states, least = before.state + after.state, LEAST_SHARE * span
    if "T" in states.upper():
        cause = "it was suspended"
    elif (major and span - computing - waiting >= least) or pressure >= least:
        cause = "it was waiting for memory; see `lock_memory` under `scheduling`"
    elif computing >= max(waiting, least):
        cause = "it was computing"
    elif waiting >= least:
        cause = "it was waiting for a processor"
    elif "D" in states:
        cause = "it was waiting for a disk or a device"
    elif not states:
        cause = "it was blocked or suspended, or the whole computer was paused"
    else:
        cause = "it was asleep, as in a call that blocks"
    return (
        f"{cause}: in {span * 1e3:.0f} ms it ran for {computing * 1e3:.0f} ms, waited {waiting * 1e3:.0f} ms "
        f"for a processor, and had {major} major and {minor} minor page faults"
    )


def explain_own(before: Usage, after: Usage) -> str:
    """Explain a stall of this process, which is always running when it samples itself."""
    return explain(before._replace(state=""), after._replace(state=""))


class StallWatch:
    """Follows the silences of one other process."""

    def __init__(self, pid: int) -> None:
        self._pid = pid
        self._before: Usage | None = None
        self._silence = 0.0

    def follow(self, silence: float, least: float) -> str | None:
        """Call this with each beat.

        When a silence of at least `least` seconds ends, it returns a description.
        """
        lasted, self._silence = self._silence, silence
        if silence >= WATCH_AFTER:
            self._before = self._before or usage_of(self._pid)
            return None
        account = f"stalled for {lasted:.2f} s{self.cause()}" if lasted >= least else None
        self._before = None
        return account

    def cause(self) -> str:
        """Return the cause of the present silence in brackets, if it is known."""
        if self._before is None or (after := usage_of(self._pid)) is None:
            return ""
        return f" ({explain(self._before, after)})"
