"""Three-axis navigation from an inertial measurement unit."""

import math
from typing import Literal

from hil.geometry import (
    IDENTITY,
    ZERO,
    Quaternion,
    add,
    compose,
    cross,
    from_rotation_vector,
    length,
    scale,
    turn_between,
)
from hil.messages import AttitudeFix, Estimate, Gauges, ImuReading, PoseFix
from hil.node import SECOND, Metric, Output, on
from hil.nodes.estimation.clock import DeviceClock
from hil.nodes.estimation.directions import DirectionReader, DirectionsParams, Observation, check_directions
from hil.nodes.estimation.disturbances import GRAVITY
from hil.nodes.estimation.mekf import AttitudeFilter
from hil.nodes.estimation.trust import ITSELF, Estimator
from hil.nodes.estimation.vector_filter import VectorBelief, VectorFilter
from hil.params import ParamError, Params, param

REPORT_PERIOD = SECOND // 10
START_TIME = 2 * SECOND  # a filter that has not started after this long says so
USUAL_LATENCY = 0.0025  # s
UNKNOWN_ANGLE = math.pi / 2  # standard deviation, about each axis, of an attitude that is a guess
OWN_ATTITUDE = "the IMU's attitude"


class OwnAttitudeParams(Params):
    cutoff: float | None = param(None, "Hz", "of a first-order filter on the rate and the attitude", above=0)


class OwnAttitude(Estimator):
    """Takes the IMU's own attitude and rate, through a low-pass filter if asked."""

    Params = OwnAttitudeParams
    params: OwnAttitudeParams
    estimate = Output(Estimate)
    _last: tuple[Estimate, int] | None = None
    _has_attitude = True

    def doubts(self) -> dict[str, str]:
        return {} if self._has_attitude else {OWN_ATTITUDE: "the readings have none"}

    @on("imu")
    def _publish(self, reading: ImuReading) -> None:
        attitude, rate, cutoff = reading.attitude, reading.rate, self.params.cutoff
        self._has_attitude = attitude is not None
        self.report_trust()
        if attitude is None:
            return
        if cutoff is not None and self._last is not None:
            last, since = self._last
            share = -math.expm1(math.tau * cutoff * (since - self.sent) / SECOND)
            attitude = compose(
                last.attitude, from_rotation_vector(scale(turn_between(last.attitude, attitude), share))
            )
            rate = add(last.rate, add(rate, last.rate, -1.0), share)
        self._last = (Estimate(ZERO, ZERO, attitude, rate), self.sent)
        self.estimate.send(self._last[0])


class EkfParams(VectorBelief, DirectionsParams):
    gyro_noise: float = param(1.5e-4, "rad/s^0.5", "angle random walk", at_least=0)
    bias_walk: float = param(1e-5, "rad/s^1.5", "rate random walk", at_least=0)
    bias_spread: float = param(0.01, "rad/s", "standard deviation of the first gyro bias", at_least=0)
    aiding: Literal["vectors", "imu-attitude", "tracker", "directions"] = param(
        "vectors",
        "",
        "gravity and the field, the IMU's own attitude, attitudes or poses on `tracker`, or `directions`",
    )
    latency: float | None = param(
        None,
        "s",
        "of the IMU, by which the estimate is carried forward; by default 0, rising to 2.5 ms under shaking",
        at_least=0,
        at_most=1,
    )
    attitude_noise: float = param(0.01, "rad", "of one attitude measurement, about each axis", above=0)

    def __post_init__(self) -> None:
        if self.aiding == "directions":
            check_directions(self)
        elif self.directions and self.aiding == "vectors":
            hint = "Set `aiding: directions`, or set this to null."
            raise ParamError("directions", "they cannot be added to gravity and the IMU's field", hint)
        if self.aiding == "vectors" and math.hypot(*self.field[:2]) < 0.02:
            raise ParamError(
                "field", "a vertical field gives no heading", "Aid the filter with an attitude instead."
            )

    @property
    def uses_tracker(self) -> bool:
        return self.aiding == "tracker"


class AttitudeEkf(DirectionReader, revision=2):
    """A multiplicative Kalman filter for attitude and gyro bias (Lefferts, Markley and Shuster 1982)."""

    Params = EkfParams
    params: EkfParams
    estimate = Output(Estimate)
    health = Output(Gauges, "~/gauges")
    outliers = Metric("", "measurements that navigation refused")

    _filter: AttitudeFilter | VectorFilter | None = None
    _first_reading: int | None = None
    _report_due = 0
    _is_unoriented = False  # The filter runs on the gyro alone, from a guess.

    def setup(self) -> None:
        super().setup()
        self._imu_clock, self._tracker_clock = DeviceClock(), DeviceClock()

    def doubts(self) -> dict[str, str]:
        if self._is_unoriented:
            return {ITSELF: "it has only the rate, until two directions agree and are not parallel"}
        if self._filter is not None:
            return self._filter.refusals.doubts(self._filter.time)
        needs = "gravity and a magnetic field" if self.params.aiding == "vectors" else "an attitude"
        return {ITSELF: f"it has not started, since it needs {needs}"}

    @on("tracker", when="uses_tracker")
    def _take_fix(self, fix: AttitudeFix) -> None:
        source_time = fix.source_time if isinstance(fix, PoseFix) else None
        self._take_attitude(
            "tracker", fix.attitude, self._tracker_clock.measured_at(self.sent / SECOND, source_time)
        )

    @on("imu")
    def _take_reading(self, reading: ImuReading) -> None:
        p, time = self.params, self._imu_clock.measured_at(self.sent / SECOND, reading.source_time)
        if self._first_reading is None:
            self._first_reading = self.sent
        if p.aiding == "directions" and self._filter is None:
            self._filter, self._is_unoriented = AttitudeFilter(p, IDENTITY, UNKNOWN_ANGLE, time), True
        if p.aiding == "vectors":
            self._take_vectors(reading, time)
        elif isinstance(self._filter, AttitudeFilter):
            self._filter.take_gyro(reading.rate, time)
        if p.aiding == "imu-attitude" and reading.attitude is not None:
            self._take_attitude(OWN_ATTITUDE, reading.attitude, time)
        if self._filter is not None:
            self._publish(self._filter)
        has_started = self._filter is not None and not self._is_unoriented
        if has_started or self.sent - self._first_reading > START_TIME:
            self.report_trust()

    def take_direction(self, source: str, observation: Observation | None) -> None:
        if not isinstance(state := self._filter, AttitudeFilter):
            return
        if observation is None:
            state.refusals.accept(source)
            return
        state.advance_to(observation.time)
        if self._is_unoriented:
            if fix := self.fix(state.rate):
                self._filter, self._is_unoriented = AttitudeFilter(self.params, *fix, state.time), False
                self._filter.take_gyro(state.rate, state.time)
            return
        is_lost = state.take_direction(source, observation.body, observation.world, observation.noise)
        if is_lost and (fix := self.fix(state.rate)):
            state.restart(source, *fix)

    def _take_attitude(self, source: str, attitude: Quaternion, time: float) -> None:
        p, state = self.params, self._filter
        self.heard(source)
        if not isinstance(state, AttitudeFilter):
            self._filter = AttitudeFilter(p, attitude, p.attitude_noise, time)
            return
        state.advance_to(time)
        if time < state.time:
            attitude = compose(attitude, from_rotation_vector(scale(state.rate, state.time - time)))
        state.take_attitude(source, attitude, p.attitude_noise)

    def _take_vectors(self, reading: ImuReading, time: float) -> None:
        """An acceleration far from the weight's is a knock or a fall, and no start for the vertical."""
        force, field = reading.acceleration, reading.field
        if isinstance(self._filter, VectorFilter):
            self._filter.take(reading.rate, force, field, time)
        elif abs(length(force) / GRAVITY - 1) < 0.2 and 0 < length(cross(force, field)) < math.inf:
            self._filter = VectorFilter(self.params, reading.rate, force, field, time)

    def _publish(self, state: AttitudeFilter | VectorFilter) -> None:
        attitude, rate, lead = state.attitude, state.rate, self.params.latency
        if lead is None and isinstance(state, VectorFilter):
            lead = USUAL_LATENCY * state.shaking.roughness
        if lead:
            attitude = compose(attitude, from_rotation_vector(scale(rate, lead)))
        self.estimate.send(Estimate(attitude=attitude, rate=rate))
        self.outliers = state.refusals.count
        if self.sent >= self._report_due:
            self._report_due = self.sent + REPORT_PERIOD
            biases = {f"gyro_bias_{axis}": bias for axis, bias in zip("xyz", state.bias, strict=True)}
            self.health.send(
                Gauges({"attitude_sigma": math.sqrt(state.covariance[:3, :3].trace()), **biases})
            )
