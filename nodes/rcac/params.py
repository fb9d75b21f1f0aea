"""The parameters that the adaptive nodes share."""

from typing import Literal

import numpy as np

from hil.geometry import Vector3, scale
from hil.nodes.rcac.core import OneStep, TwoStep
from hil.nodes.rcac.law import Array, Law
from hil.params import ParamError, Params, param

LONGEST_DELAY = 100  # samples
TOLERATED_DELAY = 0.2  # samples
MOST_POLES = 8
SLOWEST_SAMPLING = 1.5  # periods


class RcacParams(Params):
    period: float = param(
        0.1, "s", "between samples; estimates must come this often", at_least=1e-4, at_most=1e4
    )
    order: int = param(3, "", "past samples that the law acts on", at_least=0, at_most=60)
    proper: bool = param(False, "", "the law acts on this sample's errors too")
    fir: bool = param(False, "", "the law does not act on its own past inputs")
    integrator: bool = param(False, "", "the law acts on the sum of the errors too")
    forgetting: float = param(
        1.0, "", "each sample weighs this much beside the next; 1 forgets nothing", at_least=0.5, at_most=1
    )
    wait: float = param(0.0, "s", "from release, with no command", at_least=0, at_most=1e8)
    stores: Literal["applied", "commanded"] = param(
        "applied", "", "as its past input: what the actuator reports, or the limited command"
    )
    latency: float = param(0.0, "s", "known, from a command to the actuator's obeying it", at_least=0)
    sensor_latency: float = param(0.0, "s", "known, from the motion to its estimate", at_least=0)
    limit: float | None

    def __post_init__(self) -> None:
        if self.latency + self.sensor_latency > LONGEST_DELAY * self.period:
            key = "latency" if self.latency > self.sensor_latency else "sensor_latency"
            raise ParamError(
                key, f"the loop's delay is over {LONGEST_DELAY} periods", "A bare number is in seconds."
            )
        if not (self.order or self.proper):
            raise ParamError("order", "this law acts on no error", "Give 1 or more, or add `proper: true`.")

    @property
    def law(self) -> Law:
        return Law(self.order, self.proper, self.fir, self.integrator)

    @property
    def sample_time(self) -> float:
        return self.period

    @property
    def stretch(self) -> float:
        """The period, over that for which the weights are given."""
        return 1.0

    @property
    def delay(self) -> float:
        """The loop's known delay, in samples."""
        return round((self.latency + self.sensor_latency) / self.sample_time, 6)

    @property
    def tolerated_delay(self) -> float:
        """In seconds. The law cancels an error in one sample, so it must know when in the sample it acts."""
        return TOLERATED_DELAY * self.sample_time

    def loop_warnings(self, plant: object, period: float, delay: float) -> list[ParamError]:
        told, found = self.latency + self.sensor_latency, []
        if abs(delay - told) > self.tolerated_delay * (1 + 1e-9):
            problem = (
                f"the devices' models delay this loop by {delay:.3g} s, but the law is told of {told:.3g} s, "
                f"and it can diverge if they differ by over {self.tolerated_delay:.2g} s"
            )
            hint = "Give the gyro's as `sensor_latency`, and the node's and the actuator's as `latency`."
            found.append(ParamError("sensor_latency", problem, hint))
        if period > SLOWEST_SAMPLING * self.sample_time:
            problem = f"estimates come every {period:.3g} s, but `period` is {self.period:g} s"
            found.append(ParamError("period", problem, f"Give `period: {period:.3g}`."))
        return found

    @property
    def reads_feedback(self) -> bool:
        return self.stores == "applied"


class AttitudeParams(RcacParams):
    attitude_weights: Vector3 = param((1.0, 2.0, 3.0), "", "of the error about each axis", above=0)
    input_weight: float = param(0.0, "", "the cost of input, beside that of the errors", at_least=0)
    tuned_period: float | None = param(
        None, "s", "the period for which the weights are given; at another, they are scaled to match", above=0
    )

    @property
    def stretch(self) -> float:
        return self.period / (self.tuned_period or self.period)

    @property
    def scaled_weights(self) -> Vector3:
        """An attitude error decays at a rate that goes as the period times the square of its weight."""
        return scale(self.attitude_weights, self.stretch**-0.5)


class TwoStepParams(AttitudeParams):
    covariance: float = param(100.0, "", "of the coefficients at first; larger adapts faster", above=0)

    def algorithm(self, inputs: int, weights: Array) -> TwoStep:
        input_weight = self.input_weight * self.stretch
        return TwoStep(self.law, inputs, weights, self.covariance, input_weight, self.forgetting)


class RetrospectiveFilter(Params):
    denominator: tuple[float, ...] = param((), "", "d1, d2 and so on of 1 + d1/q + d2/q^2; none for FIR")
    form: Literal["recursive", "two-fir"] = param(
        "recursive", "", "divide the inputs by the denominator, or multiply the errors by it"
    )

    def __post_init__(self) -> None:
        if len(self.denominator) > MOST_POLES:
            raise ParamError("denominator", f"the filter has over {MOST_POLES} poles", "Give fewer.")
        if self.form == "recursive" and (size := max(abs(np.roots((1, *self.denominator))), default=0)) >= 1:
            hint = "Leave out the leading 1: a pole at 0.5 is [-0.5]. `form: two-fir` takes any poles."
            raise ParamError("denominator", f"the filter is not stable: a pole has the size {size:.3g}", hint)


class OneStepParams(RcacParams):
    input_weight: float
    coefficient_weight: float
    filter: RetrospectiveFilter = RetrospectiveFilter()

    def algorithm(self, inputs: int, errors: int) -> OneStep:
        weights = (self.coefficient_weight, self.input_weight * self.stretch, self.forgetting)
        poles, filters_errors = self.filter.denominator, self.filter.form == "two-fir"
        return OneStep(self.law, inputs, errors, *weights, poles, filters_errors)
