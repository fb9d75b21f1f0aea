"""Notices where a node's handlers are not those that its journal calls."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping

from hil.node import Node, nanoseconds, periods_of
from hil.plan import NodeSpec, Plan

# What a base class puts before a private name. Earlier journals have one underscore in its place.
_PRIVATE_PREFIX = re.compile(r"^(_hil_|(_[A-Z][A-Za-z0-9]*)?__)")


def plain_name(name: str) -> str:
    """A handler's name in the form that journals of every release share."""
    return _PRIVATE_PREFIX.sub("_", name)


class HandlerAudit:
    """Of a node that has the class that was recorded, though that class's code may have been edited."""

    def __init__(self, node: Node, spec: NodeSpec, recorded_periods: Mapping[str, float], plan: Plan) -> None:
        self._node, self._spec, self._plan = node, spec, plan
        self._recorded_periods = {plain_name(name): period for name, period in recorded_periods.items()}
        self.inputs: defaultdict[str, Counter[str]] = defaultdict(Counter)  # the journal's calls, by topic
        self.made: set[str] = set()  # the timers and alarms that the journal has called
        self.unmade: Counter[str] = Counter()  # and those that it called in vain
        self.overdue: set[str] = set()  # alarms whose time passed with no call in the journal

    def retimed(self) -> dict[str, float]:
        """The timers that are new or have another period, so that the journal cannot time them."""
        return {
            name: period
            for name, period in periods_of(type(self._node), self._node.params).items()
            if nanoseconds(period) != nanoseconds(self._recorded_periods.get(plain_name(name), 0))
        }

    def skipped(self, *, is_changed: bool, may_be_edited: bool) -> list[str]:
        """A note for each handler whose calls were not made. A changed node may set other alarms."""
        name, notes = self._spec.name, []
        methods = {plain_name(method) for method in dir(self._node)}
        for method, count in self.unmade.items():
            if plain_name(method) not in methods:
                cause = f"{name} no longer has {method}(): it has been renamed or removed"
            elif plain_name(method) in self._recorded_periods:
                cause = f"{method}() of {name} is no longer a timer"
            elif not is_changed:
                cause = f"{name} did not set its alarm {method}() as it did in the run"
            else:
                continue
            notes.append(f"{cause}, so {count} of the journal's calls could not be made")
        for topic, (gone, new) in self._input_changes().items():
            notes += [
                f"{name} no longer handles '{topic}' in {method}(), "
                f"so {self.inputs[topic][method]} of the journal's calls could not be made"
                for method in gone[len(new) :]
            ]
        if may_be_edited:
            notes += [
                f"{name} sets an alarm, {method}(), that the journal never calls, so it was not run"
                for method in sorted(self.overdue - self.made)
            ]
            notes += self._unconnected()
        return notes

    def differences(self, *, is_changed: bool) -> list[str]:
        """A note for each handler that was called, though not as the journal has it."""
        name, notes = self._spec.name, []
        for method, period in self.retimed().items():
            if (old := self._recorded_periods.get(plain_name(method))) is None:
                notes.append(f"{name} has a new timer, {method}(), which ran on its own schedule")
            elif not is_changed:
                notes.append(
                    f"the timer {method}() of {name} now has a period of {period:g} s, not {old:g} s"
                )
        for topic, (gone, new) in self._input_changes().items():
            notes += [
                f"{name} now handles '{topic}' in {method}(), where the journal has {old}()"
                for old, method in zip(gone, new, strict=False)
            ]
            notes += [f"{name} has a new handler of '{topic}', {method}()" for method in new[len(gone) :]]
        return notes

    def _input_changes(self) -> dict[str, tuple[list[str], list[str]]]:
        """For each topic, the handlers that only the journal has, and those that only the node has."""
        wanted, changes = self._node._hil_inputs(self._node.params), {}
        for topic, called in self.inputs.items():
            present = [each.handler for each in wanted if self._spec.inputs.get(each.topic) == topic]
            changes[topic] = (
                [method for method in called if plain_name(method) not in map(plain_name, present)],
                [method for method in present if plain_name(method) not in map(plain_name, called)],
            )
        return changes

    def _unconnected(self) -> list[str]:
        spec = self._spec
        renamed = ((self._plan.launch.get("nodes") or {}).get(spec.name) or {}).get("topics") or {}
        return [
            f"{spec.name} has a new input, '{wanted.topic}', so {wanted.handler}() was never called. "
            f"To connect it, pass --set nodes.{spec.name}.type={spec.type}"
            for wanted in self._node._hil_inputs(self._node.params)
            if wanted.topic not in spec.inputs
            and not wanted.handler.startswith("_hil_")
            and (not wanted.optional or renamed.get(wanted.topic, wanted.topic) in self._plan.topics)
        ]
