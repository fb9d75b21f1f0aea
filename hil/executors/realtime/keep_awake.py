"""Keeps processors from sleeping, with a loop on each that gives way to any other work.

The loops run this file as a script, without hil. They end when their standard input does.
"""

import contextlib
import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Collection, Iterator
from pathlib import Path

EXIT_LIMIT = 2.0  # s; at their priority, even an exit is slow on a busy computer
_LEAST_SHARE = b"19"  # a session's nice value
# Linux lets an ordinary user change a session's nice value ten times a second.
_TRIES, _RETRY_PERIOD = 10, 0.05


@contextlib.contextmanager
def keeping_awake(cpus: Collection[int]) -> Iterator[None]:
    """Raise `OSError` if the loops could take time from other work."""
    if (quota := cpu_quota()) < len(os.sched_getaffinity(0)):
        raise OSError(f"this process has a quota of {quota:g} processors, which that would use up")
    loops = subprocess.Popen(
        [sys.executable, "-I", "-S", __file__, *map(str, cpus)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        bufsize=0,
        start_new_session=True,
    )
    assert loops.stdin is not None
    try:
        os.sched_setscheduler(loops.pid, os.SCHED_IDLE, os.sched_param(0))
        _lower_session(loops.pid)
        loops.stdin.write(b"\n")
        yield
    finally:
        loops.stdin.close()
        try:
            loops.wait(EXIT_LIMIT)
        except subprocess.TimeoutExpired:
            os.killpg(loops.pid, signal.SIGKILL)
            loops.wait()


def cpu_quota(groups: Path = Path("/proc/self/cgroup"), root: Path = Path("/sys/fs/cgroup")) -> float:
    """The time that this process's control groups allow it, in processors, as after `docker run --cpus`."""
    least = float("inf")
    for line in groups.read_text().splitlines() if groups.exists() else ():
        _, controllers, name = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        own = Path(name.lstrip("/"))
        for group in (own, *own.parents):
            # A group with no quota has no such file, or has "max" or -1 in it.
            with contextlib.suppress(OSError, ValueError):
                text = " ".join((root / controllers / group / file).read_text() for file in files)
                quota, period = map(int, text.split())
                least = min(least, quota / period) if quota > 0 else least
    return least


def _lower_session(pid: int) -> None:
    """Where Linux shares the processors equally among sessions, a priority counts only within its own."""
    share = Path(f"/proc/{pid}/autogroup")
    for tries_left in reversed(range(_TRIES if share.exists() else 0)):
        try:
            share.write_bytes(_LEAST_SHARE)
            return
        except BlockingIOError:
            if not tries_left:
                raise
            time.sleep(_RETRY_PERIOD)


def _spin_on(cpus: list[int]) -> None:
    if not os.read(0, 1):  # This byte says that the priority has been lowered.
        return
    with contextlib.suppress(OSError):  # The name is for `top` and `ps`.
        Path("/proc/self/comm").write_text("hil awake")
    for cpu in cpus:
        if not os.fork():
            os.sched_setaffinity(0, [cpu])
            while not select.select([0], [], [], 0)[0]:
                os.sched_yield()
            return
    with contextlib.suppress(ChildProcessError):
        while True:
            os.wait()


if __name__ == "__main__":
    _spin_on(list(map(int, sys.argv[1:])))
