"""How often each topic is published, and from that how long it may go silent."""

import dataclasses
import math
from collections.abc import Callable, Mapping

from hil.config.inspection import may_use
from hil.config.parts import Part
from hil.config.timing import NodeTiming
from hil.config.tree import Entry
from hil.config.wiring import Source, inputs_of
from hil.errors import InputError
from hil.node import SECOND, declared_period, nanoseconds, periods_of
from hil.plan.specs import LEAST_PATIENCE, PLANT
from hil.supervision.mode_switch import SwitchParams
from hil.supervision.sequencer import START_GRID

PERIODS_OF_PATIENCE = 2.5
LONGEST_GRID = 100.0  # s


@dataclasses.dataclass
class Timing:
    sources: Mapping[str, Source]
    device_periods: Mapping[str, float]
    slow_nodes: Mapping[str, NodeTiming]
    scopes: Mapping[str, "Timing"] = dataclasses.field(default_factory=dict)  # those of the other vehicles

    def period(self, topic: str) -> float | None:
        """Return the declared period, or that of the fastest handler that sends.

        Return None if the topic is not periodic.
        """
        return self._pace(topic, (), lambda timing: timing.delay)

    def _pace(
        self, topic: str, visited: tuple[Source, ...], least: Callable[[NodeTiming], float]
    ) -> float | None:
        """`least` gives the shortest period that a slow node can keep."""
        if topic in self.device_periods:
            return self.device_periods[topic]
        source = self.sources.get(topic)
        if source is None or (part := source.part) is None or any(source is own for own in visited):
            return None
        if source.scope is not None:
            return self.scopes[source.scope]._pace(part.topic(source.declared), visited, least)
        if isinstance(part.params, SwitchParams):
            periods = [self._pace(rival, (*visited, source), least) for rival in part.params.rivals]
            return None if None in periods else max(filter(None, periods))
        output = part.publishes()[source.declared]
        quickest = declared_period(part.node._hil_outputs(part.params)[output], part.params, part.time_scale)
        if quickest is None:
            quickest = self._infer(part, output, (*visited, source), least)
        if quickest is None or part.name not in self.slow_nodes:
            return quickest
        return max(quickest, least(self.slow_nodes[part.name]))

    def _infer(
        self, part: Part, output: str, visited: tuple[Source, ...], least: Callable[[NodeTiming], float]
    ) -> float | None:
        methods = [name for base in part.node.__mro__ for name in vars(base)]
        if not any(name != output and may_use(part.node, name, output) for name in methods):
            output = ""  # Something outside the class sends on it, so any handler may.
        periods = [
            self._pace(part.topic(wanted.topic), visited, least)
            for wanted in inputs_of(part)
            if may_use(part.node, wanted.handler, output)
        ]
        periods += [
            p
            for name, p in periods_of(part.node, part.params, part.time_scale).items()
            if may_use(part.node, name, output)
        ]
        return min(filter(None, periods), default=None)

    def patience(self, topic: str) -> float:
        """Return the default expiry of a command."""
        return max(LEAST_PATIENCE, PERIODS_OF_PATIENCE * (self.period(topic) or 0.0))

    def staleness(self, topic: str) -> float:
        """Return the default staleness limit of an input.

        It allows for the longest call of a node upstream.
        """
        pace = self._pace(topic, (), lambda timing: (timing.hang or 0.0) / PERIODS_OF_PATIENCE)
        return max(self.patience(topic), PERIODS_OF_PATIENCE * (pace or 0.0))

    def check_patience(self, seconds: float, topic: str, entry: Entry, key: str) -> None:
        if (period := self.period(topic)) is not None and seconds < period * (1 - 1e-9):
            hint = f"Give at least {period:g} s, or leave it out for {self.patience(topic):g} s."
            problem = f"{seconds:g} s is less than one period of '{topic}'"
            raise InputError(problem, hint, entry.where, key)

    def hang_limit(self, part: Part) -> float:
        """Return how long a node may be silent.

        Unless `timing:` gives it, that is the shortest time that any of its topics allows.
        """
        own = self.slow_nodes.get(part.name, NodeTiming())
        topics = [t for t in map(part.topic, part.publishes()) if part.is_listed and self.period(t)]
        default = min(map(self.patience, topics), default=LEAST_PATIENCE)
        return own.hang or max(default, PERIODS_OF_PATIENCE * own.delay)

    def hang_limits(self, parts: list[Part]) -> dict[str, float]:
        """Return each process's hang limit.

        It is the shortest of its nodes' limits, or the longest of its slow nodes' if it has any.
        """
        limits: dict[str, float] = {}
        for process in dict.fromkeys(part.process for part in parts):
            own = [part for part in parts if part.process == process]
            slow = [self.hang_limit(part) for part in own if part.name in self.slow_nodes]
            limits[process] = max(slow) if slow else min(map(self.hang_limit, own))
        return limits


def start_grid(parts: list[Part]) -> float:
    """A time at whose multiples the plant, the sensors and the control nodes all fire, within limits."""
    grid = nanoseconds(START_GRID)
    for part in parts:
        if part.is_control or part.name == PLANT or "truth" in (wanted.topic for wanted in inputs_of(part)):
            for period in periods_of(part.node, part.params, part.time_scale).values():
                common = math.lcm(grid, nanoseconds(period))
                grid = common if period > START_GRID and common <= LONGEST_GRID * SECOND else grid
    return grid / SECOND
