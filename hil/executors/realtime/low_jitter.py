"""`scheduling.low_jitter`: keeps those that watch off the processors of those that act, and these awake.

A watcher's batch holds a processor for up to some milliseconds. A processor that has gone to sleep can take
as long to wake, above all in a virtual machine.
"""

import os
from collections.abc import Collection

from msgspec.structs import replace

from hil.bus.routes import WATCHERS
from hil.plan.specs import Plan, Schedule, is_world, recorder_on

# In ns. Of two processes on one processor, the one with the shorter slice goes first: control, then the
# plant, and then a watcher, which has the system's default.
SLICE, WORLD_SLICE = 300_000, 600_000


def placed(plan: Plan, host: str | None, allowed: Collection[int]) -> Plan:
    """Give `cpus`, out of those allowed, to each process on a computer that has none, and time slices."""
    acting, schedules = _acting(plan, host), dict(plan.schedules)

    def give(process: str, cpus: Collection[int]) -> None:
        if (own := schedules.get(process, Schedule())).cpus is None:
            schedules[process] = replace(own, cpus=tuple(sorted(cpus)))

    # The first processor is left for the watchers, since it is the one that serves most interrupts.
    reserved = sorted(allowed)[:0:-1][: len(acting)] or allowed
    for process in acting:
        # If they are too many to have one each, the plant keeps its place, since it sets the pace.
        give(process, reserved if is_world(process) or len(acting) <= len(reserved) else allowed)
        time_slice = WORLD_SLICE if is_world(process) else SLICE
        schedules[process] = replace(schedules[process], time_slice=time_slice)
    confined = [cpus for name in acting if set(cpus := schedules[name].cpus or ()) != set(allowed)]
    for process in (*WATCHERS, recorder_on(host)):
        give(process, set(allowed).difference(*confined) or allowed)
    return replace(plan, schedules=schedules)


def acting_cpus(plan: Plan, host: str | None) -> set[int]:
    """The processors that `placed` has left to the processes that act."""
    return {cpu for process in _acting(plan, host) for cpu in plan.schedules[process].cpus or ()}


def allowed_cpus() -> set[int]:
    """This is empty where the system does not let a process choose."""
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()


def _acting(plan: Plan, host: str | None) -> list[str]:
    return [process for process in plan.children_on(host) if process not in WATCHERS]
