"""The node that measures how well a run followed its reference."""

import math

from hil.messages import Estimate, State, Truth
from hil.node import Input, Metric, Node, every, on
from hil.params import Params
from hil.tracking import tracking_error


class ScorerParams(Params):
    source: str


class Scorer(Node):
    """Samples the error at 100 Hz from release to the end: of the truth, or with no plant of the estimate."""

    Params = ScorerParams
    params: ScorerParams

    position_error_mean = Metric("m", "mean distance from the reference")
    position_error_x_mean = Metric("m", "mean absolute error along world x")
    position_error_y_mean = Metric("m", "mean absolute error along world y")
    position_error_max = Metric("m", "greatest distance from the reference")
    attitude_error_mean = Metric("rad", "mean angle from the reference attitude")
    attitude_error_max = Metric("rad", "greatest angle from the reference attitude")
    delta_v = Metric("m/s", "total impulse over mass")

    def setup(self) -> None:
        self._actual: tuple[Truth | Estimate, int] | None = None
        self._wanted: tuple[State, int] | None = None
        self._samples = 0
        self._distance = self._x = self._y = self._angle = self._worst_distance = self._worst_angle = 0.0

    @classmethod
    def _inputs(cls, params: ScorerParams) -> list[Input]:
        message_type = Truth if params.source == "truth" else Estimate
        return [*super()._inputs(params), Input(params.source, message_type, "_note_actual", optional=True)]

    def _note_actual(self, state: Truth | Estimate) -> None:
        self._actual = (state, self.sent)

    @on("reference", optional=True)
    def _note_wanted(self, reference: State) -> None:
        self._wanted = (reference, self.sent)

    @every(0.01)
    def _sample(self) -> None:
        if self._actual is None or self._wanted is None or not self.released:
            return
        move, turn = tracking_error(*self._actual, *self._wanted)
        distance, angle = math.hypot(*move), math.hypot(*turn)
        self._samples += 1
        self._distance += distance
        self._x += abs(move[0])
        self._y += abs(move[1])
        self._angle += angle
        self._worst_distance = max(self._worst_distance, distance)
        self._worst_angle = max(self._worst_angle, angle)

    def stop(self) -> None:
        if self._actual is not None and (delta_v := self._actual[0].delta_v) is not None:
            self.delta_v = delta_v
        if self._samples:
            self.position_error_mean = self._distance / self._samples
            self.position_error_x_mean = self._x / self._samples
            self.position_error_y_mean = self._y / self._samples
            self.attitude_error_mean = self._angle / self._samples
            # max() passes over a NaN, which the sums keep.
            self.position_error_max = math.nan if math.isnan(self._distance) else self._worst_distance
            self.attitude_error_max = math.nan if math.isnan(self._angle) else self._worst_angle
