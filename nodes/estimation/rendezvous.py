"""Navigation in a target's Hill frame."""

import math

import numpy as np

from hil.geometry import ZERO, Vector3, add, rotate
from hil.messages import Acceleration, AngularRate, AttitudeFix, Estimate, PositionFix
from hil.node import SECOND, Output, on
from hil.nodes.estimation.kalman import Array, correct, vector
from hil.nodes.estimation.mekf import AttitudeFilter, GyroBelief
from hil.nodes.estimation.trust import Estimator, Refusals
from hil.params import param


class RendezvousParams(GyroBelief):
    mean_motion: float = param(unit="rad/s", doc="of the target's orbit; 0 in free space", at_least=0)
    attitude_noise: float = param(
        unit="rad", doc="standard deviation of one attitude fix, about each axis", above=0
    )
    position_noise: float = param(
        unit="m", doc="standard deviation of one position fix, on each axis", above=0
    )
    range_noise: float = param(0.0, "", "more of it, as a share of the distance", at_least=0)
    velocity_spread: float = param(0.01, "m/s", "standard deviation of the first velocity", at_least=0)
    acceleration_noise: float = param(
        unit="m/s^1.5", doc="density of what the accelerometer misses", at_least=0
    )


class TranslationFilter:
    """A Kalman filter on the equations of Clohessy and Wiltshire (1960). Times are in seconds."""

    state: Array
    covariance: Array

    def __init__(self, params: RendezvousParams, fix: Vector3, time: float) -> None:
        self._params, self.time, self.refusals = params, time, Refusals()
        n = params.mean_motion
        self._dynamics = np.eye(6, k=3)
        self._dynamics[3:] = [
            [3 * n * n, 0, 0, 0, 2 * n, 0],
            [0, 0, 0, -2 * n, 0, 0],
            [0, 0, -n * n, 0, 0, 0],
        ]
        self._start_at(fix)

    def advance_to(self, time: float) -> None:
        if (span := time - self.time) > 0:
            step = self._dynamics * span
            transition = np.eye(6) + step + step @ step / 2
            noise = np.kron([[span**3 / 3, span**2 / 2], [span**2 / 2, span]], np.eye(3))
            self.state = transition @ self.state
            self.covariance = (
                transition @ self.covariance @ transition.T + self._params.acceleration_noise**2 * noise
            )
            self.time = time

    def push(self, acceleration: Vector3, span: float) -> None:
        """Add what a mean acceleration over the last `span` seconds has done."""
        self.state += np.outer([span * span / 2, span], acceleration).ravel()

    def take_fix(self, fix: Vector3) -> None:
        correction = correct(
            self.covariance, np.eye(3), add(fix, vector(self.state[:3]), -1.0), self._noise(fix)
        )
        if correction is not None:
            self.state += correction
            self.refusals.accept("position")
        elif self.refusals.refuse("position", self.time) >= self._params.outlier_patience:
            self.refusals.note_restart("position", self.time)
            self._start_at(fix)

    def _start_at(self, fix: Vector3) -> None:
        self.state = np.array(fix + ZERO)
        self.covariance = np.diag([self._noise(fix) ** 2] * 3 + [self._params.velocity_spread**2] * 3)

    def _noise(self, fix: Vector3) -> float:
        return self._params.position_noise + self._params.range_noise * math.hypot(*fix)


class RendezvousNavigation(Estimator):
    """Kalman filters for attitude, gyro bias, position and velocity beside a target."""

    Params = RendezvousParams
    params: RendezvousParams
    estimate = Output(Estimate)
    _attitude: AttitudeFilter | None = None
    _translation: TranslationFilter | None = None
    _pushed_until: int | None = None

    def doubts(self) -> dict[str, str]:
        filters = (own for own in (self._attitude, self._translation) if own is not None)
        return {source: why for own in filters for source, why in own.refusals.doubts(own.time).items()}

    @on("tracker")
    def _take_attitude(self, fix: AttitudeFix) -> None:
        p, time = self.params, self.sent / SECOND
        self.heard("tracker")
        if self._attitude is None:
            self._attitude = AttitudeFilter(p, fix.attitude, p.attitude_noise, time, p.mean_motion)
        else:
            self._attitude.advance_to(time)
            self._attitude.take_attitude("tracker", fix.attitude, p.attitude_noise)

    @on("position")
    def _take_position(self, fix: PositionFix) -> None:
        self.heard("position")
        if self._translation is None:
            self._translation = TranslationFilter(self.params, fix.position, self.sent / SECOND)
        else:
            self._translation.advance_to(self.sent / SECOND)
            self._translation.take_fix(fix.position)

    @on("accelerometer")
    def _take_acceleration(self, reading: Acceleration) -> None:
        self.heard("accelerometer")
        since, self._pushed_until = self._pushed_until, self.sent
        if since is not None and self._attitude is not None and self._translation is not None:
            self._translation.advance_to(self.sent / SECOND)
            self._translation.push(
                rotate(self._attitude.attitude, reading.acceleration), (self.sent - since) / SECOND
            )

    @on("gyro")
    def _publish(self, gyro: AngularRate) -> None:
        if (attitude := self._attitude) is None:
            return
        attitude.take_gyro(gyro.rate, self.sent / SECOND)
        if (translation := self._translation) is not None:
            translation.advance_to(self.sent / SECOND)
            position, velocity = vector(translation.state[:3]), vector(translation.state[3:])
            self.estimate.send(Estimate(position, velocity, attitude.attitude, attitude.rate))
            self.report_trust()
