"""Pins a process to its processors, gives it its real-time priority, and locks its memory."""

import contextlib
import ctypes
import os
import struct
import sysconfig
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from hil.errors import InputError
from hil.executors.realtime.memory import NO_LOCKING, check_locking, lock_memory, unlock_memory
from hil.plan.specs import GUARDIAN, LAUNCHER, RECORDER, Plan, Schedule

NO_PRIORITY = (
    "Raise this user's limit, say with `USER - rtprio 95` in /etc/security/limits.conf, and log in again. "
    "A container needs the capability SYS_NICE, and a real-time budget."
)
# The numbers of Linux's call sched_setattr, which only the newest C libraries wrap.
_SCHED_SETATTR = {"x86_64": 314, "i386": 351, "aarch64": 274, "arm": 380}
_SCHED_ATTR = struct.Struct("IIQiIQQQ")  # size, policy, flags, nice, priority, runtime, deadline, period


def check_schedules(plan: Plan, host: str | None) -> None:
    """Try each schedule on a temporary thread, so that a refusal comes before anything starts."""
    names = (*plan.children_on(host), LAUNCHER, GUARDIAN, *([] if host else [RECORDER]))
    # These two are checked last, since their priority follows from a key that the user wrote for another
    # process.
    for name in sorted(names, key=lambda name: name in (LAUNCHER, GUARDIAN)):
        if name not in plan.schedules:
            continue
        schedule, key = plan.schedules[name], f"scheduling.{name}"
        if not hasattr(os, "sched_setaffinity"):
            raise InputError("only Linux can do this", "Set `scheduling` to null.", None, key)
        if missing := set(schedule.cpus or ()) - (allowed := os.sched_getaffinity(0)):
            raise InputError(
                f"there is no processor {min(missing)} to use", f"Choose from {sorted(allowed)}.", None, key
            )
        try:
            with ThreadPoolExecutor(1) as scratch:
                scratch.submit(_give, 0, schedule).result()
        except OSError as error:
            problem = f"the system refuses the real-time priority {schedule.priority}: {error.strerror}"
            raise InputError(problem, NO_PRIORITY, None, key) from None
        if schedule.lock_memory:
            with _explaining_refusal(name):
                check_locking()


def take_schedule(plan: Plan, process: str) -> None:
    """Apply the schedule to all the process's threads.

    Call this after loading, which would starve the other processes.
    """
    for thread in os.listdir("/proc/self/task") if process in plan.schedules else ():
        with contextlib.suppress(ProcessLookupError):
            _give(int(thread), plan.schedules[process])
    if process in plan.schedules and plan.schedules[process].lock_memory:
        with _explaining_refusal(process):
            lock_memory()


@contextlib.contextmanager
def scheduled(plan: Plan, process: str) -> Iterator[None]:
    """Apply a schedule only within this block, for a process that outlives the run."""
    before = os.sched_getaffinity(0) if process in plan.schedules else set()
    take_schedule(plan, process)
    try:
        yield
    finally:
        if before and plan.schedules[process].lock_memory:
            unlock_memory()
        for thread in os.listdir("/proc/self/task") if before else ():
            with contextlib.suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread), before)
                os.sched_setscheduler(int(thread), os.SCHED_OTHER | os.SCHED_RESET_ON_FORK, os.sched_param(0))


@contextlib.contextmanager
def _explaining_refusal(process: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        problem = f"the system refuses to lock the memory of {process}: {error.strerror}"
        raise InputError(problem, NO_LOCKING, None, "scheduling.lock_memory") from None


def _give(thread: int, schedule: Schedule) -> None:
    if schedule.cpus is not None:
        os.sched_setaffinity(thread, schedule.cpus)
    if schedule.priority is not None:
        os.sched_setscheduler(
            thread, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(schedule.priority)
        )
    elif schedule.time_slice is not None:
        _ask_for_slice(thread, schedule.time_slice)


def _ask_for_slice(thread: int, time_slice: int) -> None:
    """This is a hint, which needs no privilege. Linux follows it from version 6.12."""
    number = _SCHED_SETATTR.get((sysconfig.get_config_var("MULTIARCH") or "").partition("-")[0])
    if number is not None and os.sched_getscheduler(thread) == os.SCHED_OTHER:
        nice = os.getpriority(os.PRIO_PROCESS, thread)
        attributes = _SCHED_ATTR.pack(_SCHED_ATTR.size, os.SCHED_OTHER, 0, nice, 0, time_slice, 0, 0)
        ctypes.CDLL(None).syscall(ctypes.c_long(number), ctypes.c_long(thread), attributes, ctypes.c_long(0))
