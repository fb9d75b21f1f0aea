"""How often each topic is published, and from that how long it may go silent."""

import dataclasses
import math
from collections.abc import Mapping

from hil.config.inspection import may_use
from hil.config.parts import Part
from hil.config.tree import Entry
from hil.config.wiring import Source, inputs_of
from hil.errors import InputError
from hil.node import SECOND, nanoseconds, periods_of
from hil.plan import LEAST_PATIENCE, PLANT
from hil.runtime.supervisor import START_GRID
from hil.safety.switch import SwitchParams

PERIODS_OF_PATIENCE = 2.5
LONGEST_GRID = 100.0  # s


@dataclasses.dataclass
class Timing:
    sources: Mapping[str, Source]
    device_periods: Mapping[str, float | None]

    def period(self, topic: str, visited: tuple[str, ...] = ()) -> float | None:
        """That of the quickest handler that sends on the topic. None if no timer or device paces it."""
        if topic in self.device_periods:
            return self.device_periods[topic]
        source = self.sources.get(topic)
        if source is None or (part := source.part) is None or topic in visited:
            return None
        if isinstance(part.params, SwitchParams):
            periods = [self.period(rival, (*visited, topic)) for rival in part.params.rivals]
            return None if None in periods else max(filter(None, periods))
        output = part.publishes()[source.declared]
        methods = [name for base in part.node.__mro__ for name in vars(base)]
        if not any(name != output and may_use(part.node, name, output) for name in methods):
            output = ""  # something outside the class sends on it, so any handler may
        periods = [
            self.period(part.topic(wanted.topic), (*visited, topic))
            for wanted in inputs_of(part)
            if may_use(part.node, wanted.handler, output)
        ]
        periods += [
            p for name, p in periods_of(part.node, part.params).items() if may_use(part.node, name, output)
        ]
        return min(filter(None, periods), default=None)

    def patience(self, topic: str) -> float:
        """The default for a command's expiry, and for an input's staleness."""
        return max(LEAST_PATIENCE, PERIODS_OF_PATIENCE * (self.period(topic) or 0.0))

    def check_patience(self, seconds: float, topic: str, entry: Entry, key: str) -> None:
        if (period := self.period(topic)) is not None and seconds < period * (1 - 1e-9):
            hint = f"Give at least {period:g} s, or leave it out for {self.patience(topic):g} s."
            problem = f"{seconds:g} s is less than one period of '{topic}'"
            raise InputError(problem, hint, entry.where, key)

    def hang_limits(self, parts: list[Part]) -> dict[str, float]:
        """A process may be silent for as long as the least patient of its nodes' topics allows."""
        limits: dict[str, float] = {}
        for part in parts:
            topics = [t for t in map(part.topic, part.publishes()) if part.is_control and self.period(t)]
            own = min(map(self.patience, topics), default=LEAST_PATIENCE)
            limits[part.process] = min(limits.get(part.process, own), own)
        return limits


def start_grid(parts: list[Part]) -> float:
    """A time at whose multiples the plant, the sensors and the control nodes all fire, within limits."""
    grid = nanoseconds(START_GRID)
    for part in parts:
        if part.is_control or part.name == PLANT or "truth" in (wanted.topic for wanted in inputs_of(part)):
            for period in periods_of(part.node, part.params).values():
                common = math.lcm(grid, nanoseconds(period))
                grid = common if period > START_GRID and common <= LONGEST_GRID * SECOND else grid
    return grid / SECOND
