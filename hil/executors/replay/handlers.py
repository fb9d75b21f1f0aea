"""Notices where a node's handlers are not those that its journal calls."""

import inspect
from collections import Counter, defaultdict
from collections.abc import Mapping

from hil.node import Input, Node, nanoseconds
from hil.plan import format1
from hil.plan.handler_names import MARK, handler_name, handler_periods
from hil.plan.specs import NodeSpec, Plan
from hil.plan.vehicles import Prefixer, listed
from hil.plan.views import launch_key


class Handlers:
    """A node's methods, by the names that a journal gives them."""

    def __init__(self, node: type[Node]) -> None:
        members = {name: member for base in reversed(node.__mro__) for name, member in vars(base).items()}
        methods = {name: member for name, member in members.items() if inspect.isfunction(member)}
        self.attributes = {handler_name(method, name): name for name, method in methods.items()}
        # An alarm, and in format 1 a timer, goes by its function's name, which may not be its attribute's.
        self._by_function = {methods[own].__name__: name for name, own in self.attributes.items()}

    def present_name(self, recorded: str) -> str:
        """Return the name that this release's journal gives to the method of that name in a recording."""
        names = (recorded, format1.table("handlers").get(recorded), self._by_function.get(recorded))
        return next((name for name in names if name in self.attributes), recorded)


class HandlerAudit:
    """Checks the handlers of a node that has the recorded class, whose code may have been edited."""

    def __init__(self, node: Node, spec: NodeSpec, recorded_periods: Mapping[str, float], plan: Plan) -> None:
        self._node, self._spec, self._plan = node, spec, plan
        self.handlers = Handlers(type(node))
        self._recorded_periods = {self.handlers.present_name(n): p for n, p in recorded_periods.items()}
        self.inputs: defaultdict[str, Counter[str]] = defaultdict(Counter)  # the journal's calls, by topic
        self.made: set[str] = set()  # the timers and alarms that the journal has called
        self.unmade: Counter[str] = Counter()  # the journal's calls for which the node has no method
        self.overdue: set[str] = set()  # alarms whose time passed with no call in the journal

    def retimed(self) -> dict[str, float]:
        """The timers that are new or have another period, so that the journal cannot time them."""
        periods = handler_periods(type(self._node), self._node.params, self._spec.time_scale)
        return {
            name: period
            for name, period in periods.items()
            if nanoseconds(period) != nanoseconds(self._recorded_periods.get(name, 0))
        }

    def skipped(self, *, is_changed: bool, may_be_edited: bool) -> list[str]:
        """A note for each handler whose calls were not made. A changed node may set other alarms."""
        name, notes = self._spec.name, []
        for method, count in self.unmade.items():
            if method not in self.handlers.attributes:
                cause = f"{name} no longer has {method}(): it has been renamed or removed"
            elif method in self._recorded_periods:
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
            if (old := self._recorded_periods.get(method)) is None:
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
        changes = {}
        for topic, recorded in self.inputs.items():
            called = {self.handlers.present_name(method): method for method in recorded}
            present = [
                name for name, wanted in self._inputs() if self._spec.inputs.get(wanted.topic) == topic
            ]
            changes[topic] = (
                [method for name, method in called.items() if name not in present],
                [name for name in present if name not in called],
            )
        return changes

    def _inputs(self) -> list[tuple[str, Input]]:
        """Return the node's inputs, each with its handler's name in a journal."""
        node = self._node
        return [(handler_name(getattr(node, i.handler), i.handler), i) for i in node._hil_inputs(node.params)]

    def _unconnected(self) -> list[str]:
        spec = self._spec
        renamed = (listed(self._plan, "nodes").get(spec.name) or {}).get("topics") or {}
        in_run = Prefixer(spec.vehicle, self._plan.vehicles, self._plan).topic if spec.vehicle else str
        return [
            f"{spec.name} has a new input, '{wanted.topic}', so {wanted.handler}() was never called. "
            f"To connect it, pass --set {launch_key(spec)}.type={spec.type}"
            for name, wanted in self._inputs()
            if wanted.topic not in spec.inputs
            and not name.startswith(MARK)
            and (not wanted.optional or in_run(renamed.get(wanted.topic, wanted.topic)) in self._plan.topics)
        ]
