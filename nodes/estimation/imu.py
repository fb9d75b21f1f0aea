"""Three-axis navigation from an inertial measurement unit."""

import math
from typing import Literal

from hil.geometry import (
    AXES,
    ZERO,
    Direction,
    Quaternion,
    Vector3,
    add,
    compose,
    cross,
    from_axes,
    from_rotation_vector,
    inverse,
    length,
    scale,
    turn_between,
    unit,
)
from hil.messages import AttitudeFix, Estimate, Gauges, ImuReading
from hil.node import SECOND, Metric, Node, Output, on
from hil.nodes.estimation.mekf import AttitudeFilter, GyroBelief
from hil.params import ParamError, Params, param

GRAVITY = 9.80665
UP = AXES[2]
REPORT_PERIOD = SECOND // 10


class OwnAttitudeParams(Params):
    cutoff: float | None = param(None, "Hz", "of a first-order filter on the rate and the attitude", above=0)


class OwnAttitude(Node):
    """Takes the IMU's own attitude and rate, through a low-pass filter if asked."""

    Params = OwnAttitudeParams
    params: OwnAttitudeParams
    estimate = Output(Estimate)
    _last: tuple[Estimate, int] | None = None

    @on("imu")
    def _publish(self, reading: ImuReading) -> None:
        attitude, rate, cutoff = reading.attitude, reading.rate, self.params.cutoff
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


class EkfParams(GyroBelief):
    aiding: Literal["vectors", "imu-attitude", "tracker"] = param(
        "vectors", "", "gravity and the magnetic field, the IMU's own attitude, or fixes on `tracker`"
    )
    field: Direction = param(
        (0.4061384660534476, 0.0, -0.9138115486202572), "", "the local field's, in world axes"
    )
    gravity_noise: float = param(0.01, "rad", "of the accelerometer's direction, in one reading", above=0)
    field_noise: float = param(0.01, "rad", "of the magnetometer's direction, in one reading", above=0)
    attitude_noise: float = param(0.01, "rad", "of one attitude measurement, about each axis", above=0)

    def __post_init__(self) -> None:
        if self.aiding == "vectors" and math.hypot(*self.field[:2]) < 0.02:
            raise ParamError(
                "field", "a vertical field gives no heading", "Aid the filter with an attitude instead."
            )

    @property
    def uses_tracker(self) -> bool:
        return self.aiding == "tracker"


class AttitudeEkf(Node):
    """A multiplicative Kalman filter for attitude and gyro bias (Lefferts, Markley and Shuster 1982)."""

    Params = EkfParams
    params: EkfParams
    estimate = Output(Estimate)
    health = Output(Gauges, "~/gauges")
    outliers = Metric("", "measurements that navigation refused")

    _filter: AttitudeFilter | None = None
    _report_due = 0

    @on("tracker", when="uses_tracker")
    def _take_fix(self, fix: AttitudeFix) -> None:
        self._take_attitude(fix.attitude)

    @on("imu")
    def _take_reading(self, reading: ImuReading) -> None:
        p = self.params
        if self._filter is not None:
            self._filter.take_gyro(reading.rate, self.sent / SECOND)
        if p.aiding == "vectors":
            self._take_vectors(reading.acceleration, reading.field)
        elif p.aiding == "imu-attitude" and reading.attitude is not None:
            self._take_attitude(reading.attitude)
        if self._filter is not None:
            self.estimate.send(Estimate(attitude=self._filter.attitude, rate=self._filter.rate))
            self._report(self._filter)

    def _take_attitude(self, attitude: Quaternion) -> None:
        p, time = self.params, self.sent / SECOND
        if self._filter is None:
            self._filter = AttitudeFilter(p, attitude, p.attitude_noise, time)
        else:
            self._filter.advance_to(time)
            self._filter.take_attitude("attitude", attitude, p.attitude_noise)

    def _take_vectors(self, acceleration: Vector3, field: Vector3) -> None:
        """An acceleration far from the weight's is a knock or a fall, and no guide to the vertical."""
        p, is_steady = self.params, abs(length(acceleration) / GRAVITY - 1) < 0.2
        if self._filter is None:
            if is_steady and length(cross(acceleration, field)):  # by the two vectors alone (Black 1964)
                attitude = compose(_triad(UP, p.field), inverse(_triad(acceleration, field)))
                spread = (p.gravity_noise + p.field_noise) / math.hypot(*p.field[:2])
                self._filter = AttitudeFilter(p, attitude, spread, self.sent / SECOND)
            return
        if is_steady:
            self._filter.take_direction("gravity", unit(acceleration), UP, p.gravity_noise)
        if length(field):
            self._filter.take_direction("field", unit(field), p.field, p.field_noise)

    def _report(self, state: AttitudeFilter) -> None:
        self.outliers = state.outliers
        if self.sent >= self._report_due:
            self._report_due = self.sent + REPORT_PERIOD
            biases = {f"gyro_bias_{axis}": bias for axis, bias in zip("xyz", state.bias, strict=True)}
            self.health.send(
                Gauges({"attitude_sigma": math.sqrt(state.covariance[:3, :3].trace()), **biases})
            )


def _triad(first: Vector3, second: Vector3) -> Quaternion:
    return from_axes(unit(first), unit(cross(first, second)))
