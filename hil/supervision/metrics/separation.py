"""The node that measures how far apart the vehicles of a run were."""

import itertools
import math
from typing import Any

from hil.geometry import Vector3, add
from hil.messages import PositionFix, State
from hil.node import SECOND, Input, Metric, Node, every, inputs, nanoseconds
from hil.params import Params, param


class FleetScoring(Params):
    after: float = param(0.0, "s", "minima and maxima count from this time", at_least=0, at_most=1e8)


class SeparationParams(FleetScoring):
    topics: tuple[str, ...]  # each vehicle's truth, or else its estimate, or else its position device
    period: float


class SeparationScorer(Node):
    """Samples the distance between the centres of the nearest two vehicles, from the first release."""

    Params = SeparationParams
    params: SeparationParams

    separation_min = Metric("m", "least distance between the nearest two vehicles")
    separation_max = Metric("m", "greatest distance between the nearest two vehicles")
    separation_final = Metric("m", "last distance between the nearest two vehicles")

    @inputs
    def __inputs(cls, params: Any) -> list[Input]:
        return [
            Input(topic, State if topic.endswith(("/truth", "/estimate")) else PositionFix, "_note")
            for topic in params.topics
        ]

    def setup(self) -> None:
        self._states: dict[str, tuple[State, int]] = {}
        self._least, self._greatest = math.inf, 0.0

    def _note(self, message: State | PositionFix) -> None:
        state = message if isinstance(message, State) else State(position=message.position)
        self._states[self.input_topic] = (state, self.sent)

    @every("period")
    def _sample(self) -> None:
        if not self.released or len(self._states) < len(self.params.topics):
            return
        newest = max(sent for _, sent in self._states.values())
        positions: list[Vector3] = [
            add(state.position, state.velocity, (newest - sent) / SECOND)
            for state, sent in self._states.values()
        ]
        self.separation_final = distance = min(
            math.dist(*pair) for pair in itertools.combinations(positions, 2)
        )
        if self.now >= (self.start_time or 0) + nanoseconds(self.params.after):
            self.separation_min = self._least = min(self._least, distance)
            self.separation_max = self._greatest = max(self._greatest, distance)
