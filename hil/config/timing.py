"""The `timing:` section: how long a slow node may take, what becomes of its inputs, and its clock."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Literal

from hil.config.convert import Converter
from hil.config.parts import Part
from hil.config.tree import Entry
from hil.config.warnings import suspect
from hil.errors import InputError, suggest
from hil.params import ParamError, Params, param
from hil.plan.specs import LEAST_PATIENCE

LONGEST = 3600.0  # s


class NodeTiming(Params):
    inputs: Literal["all", "latest"] = param("all", "", "latest skips to each topic's newest message")
    delay: float = param(0.0, "s", "the computing time that lockstep gives it", at_least=0, at_most=LONGEST)
    hang: float | None = param(
        None,
        "s",
        "its process is killed after a call this long",
        at_least=LEAST_PATIENCE / 2,
        at_most=LONGEST,
    )
    clock: str | None = param(
        None, "", "a node, such as a `scaled-orbit`, whose `time_scale` speeds its clock"
    )

    def __post_init__(self) -> None:
        if self.hang is not None and self.hang <= self.delay:
            problem = f"a call of {self.delay:g} s, as `delay` gives, would count as a hang"
            raise ParamError("hang", problem, "Make it longer than `delay`, or leave it out.")


def read_timing(
    section: Entry, controls: Collection[Part], devices: Mapping[str, str]
) -> dict[str, NodeTiming]:
    """Return each slow node's entry, by name. `devices` gives the process of each device's driver."""
    parts = {part.name: part for part in controls}
    for name, entry in section.mapping("timing").items():
        key = f"timing.{name}"
        if entry.value is None:
            continue
        if name not in parts:
            hint = f"{suggest(name, parts)} To drop an included entry, set it to null."
            if name in devices:
                hint = "A device's driver must keep up with it. For a late reading, see the fault `latency`."
            raise InputError("there is no such entry under `nodes`", hint, entry.where, key)
        if parts[name].program is not None:
            hint = f"Use nodes.{name}.period and nodes.{name}.expiry."
            raise InputError("`timing` cannot apply to another program", hint, entry.where, key)
        for device, process in devices.items():
            if process == parts[name].process:
                problem = f"a slow node would hold up the driver of {device}, which shares its process"
                raise InputError(problem, f"Remove nodes.{name}.process.", entry.where, key)
    timings: dict[str, NodeTiming] = Converter().value(dict[str, NodeTiming], section, "timing")
    return timings


def with_clocks(parts: list[Part], timings: Mapping[str, NodeTiming], section: Entry) -> list[Part]:
    """Return the parts, each with the time scale of the node that its `clock` names."""
    offered = {part.name: getattr(part.params, "time_scale", None) for part in parts if part.is_control}
    scales = {name: own for name, own in offered.items() if isinstance(own, float) and own > 0}
    clocks = {name: timing.clock for name, timing in timings.items() if timing.clock is not None}
    for name, clock in clocks.items():
        where, key = section.child(name).child("clock").where, f"timing.{name}.clock"
        if clock not in scales:
            hint = suggest(clock, scales) if scales else "Add a node of the type `scaled-orbit`, and name it."
            raise InputError(f"there is no node '{clock}' with a positive `time_scale`", hint, where, key)
        if name in clocks.values():
            raise InputError("a node that gives a clock must keep the run's own", "Remove this.", where, key)
    for giver in parts:
        if scales.get(giver.name, 1) != 1 and "~/estimate" in giver.publishes():
            _warn_of_other_clocks(giver, [part for part in parts if part.name not in clocks])
    return [
        replace(part, time_scale=scales[clocks[part.name]]) if part.name in clocks else part for part in parts
    ]


def _warn_of_other_clocks(giver: Part, parts: list[Part]) -> None:
    """A node that uses the giver's scaled topics on the run's clock would integrate at the wrong rate."""
    for part in parts:
        topics = {topic for topic in part.topics.values() if topic.startswith(f"{giver.name}/")}
        if part.is_control and part is not giver and topics - {f"{giver.name}/propellant"}:
            problem = f"it uses the topics of {giver.name}, whose time is scaled, but keeps the run's clock"
            suspect(problem, f"Add `timing: {{{part.name}: {{clock: {giver.name}}}}}`.", part.where, part.key)
