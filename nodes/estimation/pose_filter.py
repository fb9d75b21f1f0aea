"""Kalman filters for a vehicle on a table, from poses and perhaps a gyro. Times are in seconds."""

import copy
import math
from typing import NamedTuple

from hil.geometry import turn_in_plane, wrap
from hil.nodes.estimation.filters import DisturbanceFilter

TIMING_ERROR = 0.003  # s, of any reading, beyond the jitter that is declared
ACTUATOR_ERROR = 0.1  # of a believed force or torque
# Part of that error differs from pulse to pulse. Part of it stays, and is learnt as a disturbance.
ACTUATOR_ERROR_LASTS, ACTUATOR_ERROR_BUILDS = 0.1, 30.0  # s
GATE = 6.0  # standard deviations, beyond which a reading is an outlier

Pose = tuple[float, float, float]  # x, y and the heading


class Figures(NamedTuple):
    """One axis's standard deviations and noise densities, in its own unit: metres or radians."""

    noise: float  # of one fix
    slack: float  # A fix this much beyond the gate is still taken.
    speed_spread: float  # at release
    disturbance_spread: float
    acceleration_noise: float
    disturbance_walk: float


class Scatter(NamedTuple):
    """A sensor's noise, learnt from the steps between its residuals, which a wrong model hardly changes."""

    variance: float
    last: float = 0.0

    def after(self, residual: float, least_noise: float) -> "Scatter":
        step = min((residual - self.last) ** 2 / 2, 9 * self.variance)
        return Scatter(max(self.variance + (step - self.variance) / 50, least_noise**2), residual)


class Axis(DisturbanceFilter):
    """Position, velocity and disturbance. It loosens its model when the fixes keep falling on one side."""

    def __init__(self, position: float, figures: Figures) -> None:
        noise, _, _, spread, white, walk = self.figures = figures
        super().__init__(position, noise, spread, white, walk)
        self._scatter, self._trend = Scatter(noise**2), 0.0

    def advance(self, acceleration: float, effort: float, span: float, is_free: bool) -> None:
        """`effort` is the size of the acceleration that the actuators are believed to give."""
        figures, error = self.figures, (ACTUATOR_ERROR * effort) ** 2
        self._white = figures.acceleration_noise**2 + error * ACTUATOR_ERROR_LASTS
        self._walk = figures.disturbance_walk**2 + error / ACTUATOR_ERROR_BUILDS
        self.predict(acceleration, span, is_free)
        if not is_free:  # Someone may be carrying it to its place.
            self._loosen(figures.noise**2 * span, 0.0, 0.0)

    def release(self) -> None:
        self._loosen(0.0, self.figures.speed_spread**2, 0.0)

    def restart(self, position: float) -> None:
        f = self.figures
        self.position = position
        self.covariance = (f.slack**2, 0.0, 0.0, (10 * f.speed_spread) ** 2, 0.0, f.disturbance_spread**2)

    def admits(self, residual: float) -> bool:
        return abs(residual) <= self.figures.slack + GATE * math.sqrt(self.covariance[0] + self._variance)

    def take(self, residual: float, timing_error: float, is_free: bool) -> None:
        self._scatter = self._scatter.after(residual, self.figures.noise)
        self._variance = self._scatter.variance + (self.velocity * timing_error) ** 2
        total = self.covariance[0] + self._variance
        # With a true model, this mean of about ten residuals has a standard deviation of a third.
        self._trend += (min(max(residual / math.sqrt(total), -4.0), 4.0) - self._trend) / 5
        if abs(self._trend) > 1.5:
            self._loosen(total / 4, is_free * total / 0.25**2, is_free * total / 0.5**4)
        self.update(self.position + residual)

    def _loosen(self, position: float, velocity: float, disturbance: float) -> None:
        pp, pv, pd, vv, vd, dd = self.covariance
        self.covariance = (pp + position, pv, pd, vv + velocity, vd, dd + disturbance)


class Heading(Axis):
    """An axis with a fourth state: the bias of a gyro."""

    BIAS_SPREAD, BIAS_WALK = 0.02, 1e-5  # rad/s, rad/s^1.5
    FIRST_GYRO_NOISE, LEAST_GYRO_NOISE = 0.02, 3e-4  # rad/s
    GYRO_SLACK = 0.05  # rad/s

    bias = 0.0
    # The bias's covariance with the heading, the rate, the disturbance and itself.
    _with_bias = (0.0, 0.0, 0.0, BIAS_SPREAD**2)
    _gyro = Scatter(FIRST_GYRO_NOISE**2)

    def predict(self, acceleration: float, span: float, floating: bool) -> None:
        super().predict(acceleration, span, floating)
        p, v, d, b = self._with_bias
        moved = span * floating
        self._with_bias = (p + (v + d * moved / 2) * moved, v + d * moved, d, b + self.BIAS_WALK**2 * span)

    def restart(self, position: float) -> None:
        super().restart(position)
        self._with_bias = Heading._with_bias

    def update(self, fix: float) -> None:
        pp, pv, pd, *_ = self.covariance
        self._correct((pp, pv, pd, self._with_bias[0]), pp + self._variance, fix - self.position)

    def take_rate(self, rate: float, acceleration: float) -> bool:
        """Return whether the gyro's reading was used."""
        (_, pv, _, vv, vd, _), (pb, vb, db, bb) = self.covariance, self._with_bias
        noise = self._gyro.variance + (acceleration * TIMING_ERROR) ** 2
        residual, total = rate - self.velocity - self.bias, vv + 2 * vb + bb + noise
        if not abs(residual) <= self.GYRO_SLACK + GATE * math.sqrt(total):
            return False
        self._gyro = self._gyro.after(residual, self.LEAST_GYRO_NOISE)
        self._correct((pv + pb, vv + vb, vd + db, vb + bb), total, residual)
        return True

    def _correct(self, spread: tuple[float, float, float, float], total: float, residual: float) -> None:
        """`spread` is each state's covariance with the measurement, and `total` the residual's variance."""
        p, v, d, b = spread
        kp, kv, kd, kb = p / total, v / total, d / total, b / total
        self.position += kp * residual
        self.velocity += kv * residual
        self.disturbance += kd * residual
        self.bias += kb * residual
        (pp, pv, pd, vv, vd, dd), (pb, vb, db, bb) = self.covariance, self._with_bias
        self.covariance = (pp - kp * p, pv - kp * v, pd - kp * d, vv - kv * v, vd - kv * d, dd - kd * d)
        self._with_bias = (pb - kp * b, vb - kv * b, db - kd * b, bb - kb * b)


class Push(NamedTuple):
    """The accelerations that the actuators are believed to give, in body axes."""

    x: float = 0.0
    y: float = 0.0
    turning: float = 0.0
    turning_effort: float = 0.0  # the sum of its parts' sizes, since opposed torques do not cancel exactly
    is_free: bool = False


class PoseFilter:
    def __init__(self, pose: Pose, time: float, linear: Figures, angular: Figures) -> None:
        self.x, self.y, self.heading = Axis(pose[0], linear), Axis(pose[1], linear), Heading(pose[2], angular)
        self.time, self._push = time, Push()

    def copy(self) -> "PoseFilter":
        twin = copy.copy(self)
        twin.x, twin.y, twin.heading = copy.copy(self.x), copy.copy(self.y), copy.copy(self.heading)
        return twin

    def advance_to(self, time: float) -> None:
        if (span := time - self.time) <= 0:
            return
        self.time, push, heading = time, self._push, self.heading
        x, y = turn_in_plane(push.x, push.y, heading.position + heading.velocity * span / 2)
        self.x.advance(x, effort := math.hypot(x, y), span, push.is_free)
        self.y.advance(y, effort, span, push.is_free)
        heading.advance(push.turning, push.turning_effort, span, push.is_free)

    def take(self, time: float, event: Push | float) -> bool:
        """Take a change of the actuators, or a gyro's rate. Return whether it was used."""
        self.advance_to(time)
        if not isinstance(event, Push):
            return self.heading.take_rate(event, self._push.turning)
        if event.is_free and not self._push.is_free:
            for axis in (self.x, self.y, self.heading):
                axis.release()
        self._push = event
        return True

    def take_pose(self, pose: Pose, jitter: float) -> bool:
        """Return whether the pose was used. A swapped marker spoils all of it, so no part is used alone."""
        misses = self._misses(pose)
        if not all(axis.admits(residual) for axis, residual in misses):
            return False
        for axis, residual in misses:
            axis.take(residual, TIMING_ERROR + jitter / math.sqrt(12), self._push.is_free)
        return True

    def is_near(self, pose: Pose) -> bool:
        return all(abs(residual) <= axis.figures.slack for axis, residual in self._misses(pose))

    def _misses(self, pose: Pose) -> list[tuple[Axis, float]]:
        x, y, turn = self.x, self.y, self.heading
        return [(x, pose[0] - x.position), (y, pose[1] - y.position), (turn, wrap(pose[2] - turn.position))]

    def restart(self, pose: Pose) -> None:
        for axis, position in zip((self.x, self.y, self.heading), pose, strict=True):
            axis.restart(position)
