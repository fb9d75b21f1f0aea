"""The `scheduling:` section: the processors, the real-time priority and the locked memory of each process."""

from collections.abc import Collection
from typing import Any

from hil.config.convert import Converter
from hil.config.parts import plain
from hil.config.tree import Entry
from hil.errors import InputError, suggest
from hil.params import ParamError, Params, param
from hil.plan.specs import GUARDIAN, LAUNCHER, MONITOR, RECORDER, WORLD, Schedule

OTHERS = "others"
LOCK_MEMORY = "lock_memory"  # At the top of the section, this key is the default for every process.
LOW_JITTER = "low_jitter"
SWITCHES = (LOCK_MEMORY, LOW_JITTER)  # the keys of the section that name no process


class Scheduling(Params):
    cpus: tuple[int, ...] | None = param(
        None, "", "the processors that it may use, from 0", at_least=0, at_most=4095
    )
    priority: int | None = param(None, "", "under SCHED_FIFO", at_least=1, at_most=90)
    lock_memory: bool | None = param(None, "", "keep its pages in memory")

    def __post_init__(self) -> None:
        if self.cpus == ():
            raise ParamError("cpus", "this leaves the process no processor", "Give one, such as [1].")


def read_scheduling(
    section: Entry, processes: Collection[str], members: Collection[str]
) -> tuple[dict[str, Schedule], dict[str, Any]]:
    """Return each process's schedule, and the section as written.

    `members` are the processes that another mode could have.
    """
    entries = dict(section.mapping("scheduling"))
    switches = {
        key: Converter().value(bool | None, entries.pop(key), f"scheduling.{key}")
        for key in SWITCHES
        if key in entries
    }
    by_name = {name: entry for name, entry in entries.items() if entry.value is not None}
    known = {*members, LAUNCHER, MONITOR, WORLD, GUARDIAN, RECORDER, OTHERS, *processes}
    for name in by_name.keys() - known:
        raise InputError(
            "there is no such process",
            suggest(name, {*known, *SWITCHES}),
            section.child(name).where,
            f"scheduling.{name}",
        )
    given = {n: Converter().params(Scheduling, entry, f"scheduling.{n}") for n, entry in by_name.items()}
    chosen = {
        name: given.get(name) or given.get(OTHERS) or Scheduling()
        for name in (*processes, GUARDIAN, RECORDER)
    }
    defaults = (given.get(OTHERS, Scheduling()).lock_memory, switches.get(LOCK_MEMORY), False)
    schedules = {
        name: Schedule(own.cpus, own.priority, next(v for v in (own.lock_memory, *defaults) if v is not None))
        for name, own in chosen.items()
    }
    # A node that spins at a real-time priority must not starve those that would stop it.
    if highest := max(schedule.priority or 0 for schedule in schedules.values()):
        for name in (LAUNCHER, GUARDIAN):
            schedules[name].priority = highest + 1
    resolved: dict[str, Any] = {name: plain(own) for name, own in given.items()}
    resolved |= {key: value for key, value in switches.items() if value is not None}
    return {n: s for n, s in schedules.items() if s != Schedule()}, resolved
