"""The `scheduling:` section: the processors and the real-time priority of each process."""

from collections.abc import Collection
from typing import Any

from hil.config.convert import Converter
from hil.config.parts import plain
from hil.config.tree import Entry
from hil.errors import InputError, suggest
from hil.params import ParamError, Params, param
from hil.plan import GUARDIAN, LAUNCHER, MONITOR, RECORDER, WORLD, Schedule

OTHERS = "others"


class Scheduling(Params):
    cpus: tuple[int, ...] | None = param(
        None, "", "the processors that it may use, from 0", at_least=0, at_most=4095
    )
    priority: int | None = param(None, "", "under SCHED_FIFO", at_least=1, at_most=90)

    def __post_init__(self) -> None:
        if self.cpus == ():
            raise ParamError("cpus", "this leaves it no processor", "Give one, such as [1].")


def read_scheduling(
    section: Entry, processes: Collection[str], members: Collection[str]
) -> tuple[dict[str, Schedule], dict[str, Any]]:
    """By process, and the section as it is. `members` are the processes that some other mode could have."""
    given: dict[str, Scheduling] = Converter().value(dict[str, Scheduling], section, "scheduling")
    known = {*members, LAUNCHER, MONITOR, WORLD, GUARDIAN, RECORDER, OTHERS, *processes}
    for name in given.keys() - known:
        raise InputError(
            "there is no such process", suggest(name, known), section.child(name).where, f"scheduling.{name}"
        )
    chosen = {
        name: given.get(name) or given.get(OTHERS) or Scheduling()
        for name in (*processes, GUARDIAN, RECORDER)
    }
    schedules = {name: Schedule(own.cpus, own.priority) for name, own in chosen.items()}
    # A node that spins at a real-time priority must not starve those that would stop it.
    if highest := max(schedule.priority or 0 for schedule in schedules.values()):
        for name in (LAUNCHER, GUARDIAN):
            schedules[name].priority = highest + 1
    return {n: s for n, s in schedules.items() if s != Schedule()}, {
        name: plain(own) for name, own in given.items()
    }
