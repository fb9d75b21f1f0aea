"""Attitude from a gyro, which a star tracker corrects."""

import math

from hil.geometry import IDENTITY, ZERO, Quaternion, Vector3, add, scale
from hil.messages import AngularRate, AttitudeFix, Gauges, Prediction
from hil.node import SECOND, Output, on
from hil.nodes.averaging import TimeAverage
from hil.nodes.embedded.predictors import coefficients, error_between, turned
from hil.nodes.embedded.stepping import Stepped, SteppedParams, eigenvalues
from hil.nodes.estimation.trust import ITSELF, Refusals
from hil.params import param


class GyroTrackerParams(SteppedParams):
    eigenvalues: tuple[float, float] = eigenvalues((0.1, 0.005), "of the attitude and of the gyro's bias")
    gate: float | None = param(
        None,
        "rad",
        "a fix this far from the prediction is ignored; each missing fix widens it by as much",
        above=0,
    )
    outlier_patience: float = param(
        10.0,
        "s",
        "until its bias has settled, it starts again after ignoring the fixes this long",
        above=0,
    )


class GyroTracker(Stepped, revision=2):
    """Integrates a gyro, and learns its bias from a star tracker. Before any fix, only its rate is right."""

    Params = GyroTrackerParams
    params: GyroTrackerParams
    estimate = Output(Prediction)
    gauges = Output(Gauges, "~/gauges")

    def setup(self) -> None:
        super().setup()
        self._gains, self._turning = coefficients(self.params.eigenvalues), TimeAverage()
        self._rate: AngularRate | None = None
        self._refusals = Refusals()

    def doubts(self) -> dict[str, str]:
        if self._fixed_at is None and self.is_moving:
            return {ITSELF: "it has had no fix, so only its rate is right"}
        return self._refusals.doubts(self.now / SECOND)

    @on("tracker")
    def _note_attitude(self, fix: AttitudeFix) -> None:
        self.note_fix(fix.attitude)

    @on("gyro")
    def _note_rate(self, gyro: AngularRate) -> None:
        self.heard("gyro")
        self._rate = gyro
        self._turning.note_point(gyro.rate, self.sent)

    def begin(self, fix: Quaternion | None) -> bool:
        self._attitude, self._bias, self._error = fix or IDENTITY, ZERO, ZERO
        self._fixed_at = None if fix is None else self.now
        self._missing, self._agreed = 0, 0
        self._turning.take(self.now)
        return self._rate is not None

    def advance(self) -> None:
        assert self._rate is not None
        p, (on_attitude, on_bias) = self.params, self._gains
        x, y, z = self._turning.take(self.now) or self._rate.rate
        turn, error = scale(add((x, y, z), self._bias, -1.0), p.period), ZERO
        if (fix := self.take_fix(turn)) is None:
            self._missing += 1
        else:
            error = self._admit(fix)
        self._attitude = turned(self._attitude, add(turn, error, on_attitude))
        self._bias = add(self._bias, error, -on_bias / p.period)

    def _admit(self, fix: Quaternion) -> Vector3:
        """Return the error to correct.

        An error that only an outage explains is applied in full, and does not change the bias.
        """
        self._error, gate = error_between(self._attitude, fix), self.params.gate or math.inf
        distance, is_first = math.hypot(*self._error), self._fixed_at is None
        if is_first or distance <= gate * (1 + self._missing):
            self._refusals.accept("tracker")
            self._agreed += 1
        else:
            # After the slower time constant the estimate is sound, so it is the tracker that has failed.
            is_confirmed = self._agreed * min(self.params.eigenvalues) >= 1
            refused_for = self._refusals.refuse("tracker", self.now / SECOND)
            if is_confirmed or refused_for < self.params.outlier_patience:
                return ZERO
            self._refusals.note_restart("tracker", self.now / SECOND)
            self._agreed = 0
        self._fixed_at, self._missing = self.now - self._period, 0
        if is_first or distance > gate:
            self._attitude, self._error = fix, ZERO
        return self._error

    def publish(self) -> None:
        assert self._rate is not None
        age = math.inf if self._fixed_at is None else (self.now - self._fixed_at) / SECOND
        biases = {f"bias_{axis}": part for axis, part in zip("xyz", self._bias, strict=True)}
        self.gauges.send(Gauges({"fix_age": age, "model_error": math.hypot(*self._error), **biases}))
        self.estimate.send(Prediction(attitude=self._attitude, rate=add(self._rate.rate, self._bias, -1.0)))
