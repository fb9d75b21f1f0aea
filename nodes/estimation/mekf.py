"""The multiplicative extended Kalman filter of Lefferts, Markley and Shuster (1982). Times are in seconds."""

import math

import numpy as np

from hil.geometry import (
    ZERO,
    Quaternion,
    Vector3,
    add,
    compose,
    from_rotation_vector,
    normalised,
    scale,
    turn_between,
    unrotate,
)
from hil.nodes.estimation.kalman import Array, correct, skew, vector
from hil.nodes.estimation.trust import Refusals
from hil.params import Params, param

_EYE = np.eye(3)


class GyroBelief(Params):
    gyro_noise: float = param(unit="rad/s^0.5", doc="angle random walk", at_least=0)
    bias_walk: float = param(unit="rad/s^1.5", doc="rate random walk", at_least=0)
    bias_spread: float = param(unit="rad/s", doc="standard deviation of the first gyro bias", at_least=0)
    agility: float = param(
        0.05, "rad/s^2", "how quickly the rate may change while the gyro is silent", at_least=0
    )
    outlier_patience: float = param(
        2.0, "s", "if a sensor is refused for this long, it is the estimate that is wrong", above=0
    )


class AttitudeFilter:
    """Attitude and gyro bias. The covariance is of a small turn in body axes, and then of the bias."""

    def __init__(
        self, belief: GyroBelief, attitude: Quaternion, spread: float, time: float, frame_rate: float = 0.0
    ) -> None:
        """The world frame turns about its z axis at `frame_rate`."""
        self.attitude, self.bias, self.time = attitude, ZERO, time
        self.covariance = np.diag([spread**2] * 3 + [belief.bias_spread**2] * 3)
        self.refusals = Refusals()
        self._belief, self._frame_rate = belief, frame_rate
        self._gyro: Vector3 | None = None
        self._gyro_time, self._gyro_interval = time, math.inf
        self._transition, self._noise = np.eye(6), np.zeros((6, 6))

    @property
    def rate(self) -> Vector3:
        """Relative to the world frame."""
        inertial = add(self._gyro or self.bias, self.bias, -1.0)
        return add(inertial, unrotate(self.attitude, (0.0, 0.0, self._frame_rate)), -1.0)

    def take_gyro(self, reading: Vector3, time: float) -> None:
        """The rate is taken to have changed steadily since the last reading."""
        interval, before = time - self._gyro_time, self._gyro or reading
        self._gyro = before
        self.advance_to(time)
        self._turn(scale(add(reading, before, -1.0), interval / 2))
        if interval > 0:  # a gap is no guide to the usual interval
            self._gyro_interval = (
                interval if math.isinf(self._gyro_interval) else min(interval, 1.1 * self._gyro_interval)
            )
        self._gyro, self._gyro_time = reading, time

    def advance_to(self, time: float) -> None:
        """At the last rate."""
        span = time - self.time
        if span <= 0:
            return
        turn = scale(add(self._gyro or self.bias, self.bias, -1.0), span)
        self._turn(turn)
        if self._frame_rate:
            self.attitude = compose(from_rotation_vector((0.0, 0.0, -self._frame_rate * span)), self.attitude)
        back, transition, noise = skew(scale(turn, -1.0)), self._transition, self._noise
        angle = math.hypot(*turn) or 1.0
        transition[:3, :3] = (
            _EYE + math.sin(angle) / angle * back + 2 * (math.sin(angle / 2) / angle) ** 2 * back @ back
        )
        transition[:3, 3:] = (_EYE + back / 2) * -span
        walk = self._belief.bias_walk**2 * span
        blind = self._blind_variance(time) - self._blind_variance(self.time)
        noise.flat[0:15:7] = self._belief.gyro_noise**2 * span + walk * span * span / 3 + blind
        noise.flat[3:18:7] = noise.flat[18:33:7] = -walk * span / 2
        noise.flat[21::7] = walk
        self.covariance = transition @ self.covariance @ transition.T + noise
        self.time = time

    def take_attitude(self, source: str, measured: Quaternion, noise: float) -> None:
        """A source that has been refused for too long is believed, and the filter starts again from it."""
        residual = turn_between(self.attitude, measured)
        if self._update(source, _EYE, residual, noise) and all(map(math.isfinite, residual)):
            self.restart(source, measured, noise)

    def take_direction(self, source: str, measured: Vector3, known: Vector3, noise: float) -> bool:
        """Take a unit vector in body axes, which is `known` in the world's.

        Return whether its source has been refused for too long.
        """
        expected = unrotate(self.attitude, known)
        return self._update(source, skew(expected), add(measured, expected, -1.0), noise)

    def restart(self, source: str, attitude: Quaternion, noise: float) -> None:
        self._turn(turn_between(self.attitude, attitude))
        self.covariance += np.diag([noise**2] * 3 + [self._belief.bias_spread**2] * 3)
        self.refusals.note_restart(source, self.time)

    def _update(self, source: str, sensitivity: Array, residual: Vector3, noise: float) -> bool:
        """Return whether the source has been refused for too long."""
        if (correction := correct(self.covariance, sensitivity, residual, noise)) is None:
            return self.refusals.refuse(source, self.time) >= self._belief.outlier_patience
        self.refusals.accept(source)
        self._turn(vector(correction[:3]))
        self.bias = add(self.bias, vector(correction[3:]))
        return False

    def _blind_variance(self, time: float) -> float:
        """Of the angle that an unknown acceleration builds while gyro readings are overdue."""
        overdue = max(time - self._gyro_time - 1.5 * self._gyro_interval, 0.0)
        return (self._belief.agility * overdue * overdue / 2) ** 2

    def _turn(self, turn: Vector3) -> None:
        self.attitude = normalised(compose(self.attitude, from_rotation_vector(turn)))
