"""Measures how far an IMU's accelerometer and magnetometer are from giving gravity and the local field.

Each takes the mean of a short block of readings, in world axes. Times are in seconds.
"""

import math

from hil.geometry import Vector3, add, length

GRAVITY = 9.80665


def share(span: float, time_constant: float) -> float:
    """The weight that a first-order low-pass filter gives to a new value."""
    return -math.expm1(-span / time_constant)


class Shaking:
    """Splits the specific force into a steady part and what comes and goes."""

    SMOOTHING, MEMORY = 0.5, 20.0
    NOTICEABLE, GREATEST = 0.01, 1e3  # (m/s²)²

    def __init__(self) -> None:
        self.steady: Vector3 = (0.0, 0.0, GRAVITY)
        self.power = 0.0  # the recent peak of the horizontal mean square that noise does not explain
        self._excess = self._variance = self._age = 0.0

    def take(self, force: Vector3, span: float, noise: float) -> None:
        """`noise` is the horizontal variance that a still sensor would show."""
        self._age += span
        weight = max(share(span, self.SMOOTHING), span / self._age)
        self.steady = add(self.steady, add(force, self.steady, -1.0), weight)
        x, y, z = add(force, self.steady, -1.0)
        self._variance += (x * x + y * y + z * z - self._variance) * weight
        self._excess += (x * x + y * y - 3 * noise - self._excess) * weight
        faded = self.power - (self.power + self.NOTICEABLE) * share(span, self.MEMORY)
        self.power = min(max(self._excess, faded, 0.0), self.GREATEST)

    @property
    def roughness(self) -> float:
        """From 0 for a vehicle that only turns, to 1 for one that is carried about."""
        return self.power / (self.power + self.NOTICEABLE)

    @property
    def is_weight(self) -> bool:
        return abs(length(self.steady) / GRAVITY - 1) < 0.2

    def is_off_vertical(self, noise: float) -> bool:
        """Whether the steady part is no guide to the vertical, by more than noise and shaking explain."""
        x, y, z = self.steady
        miss = x * x + y * y + min(z - 0.8 * GRAVITY, 0.0) ** 2
        return miss > 9 * (self._variance + noise)


class FieldWatch:
    """Compares the field's strength and dip, which no heading changes, with those that it had at first.

    Every variance here is that of a direction, or of a strength over the usual one.
    """

    LEARNING, FOLLOWING, MEMORY = 1.0, 200.0, 4.0
    FOREIGN = 0.25**2  # a field this far off is not used at all
    SAME = 0.1**2

    def __init__(self) -> None:
        self.dip = self.change = self.disturbance = self.scatter = 0.0
        self.steady_for = self.turned = 0.0  # since the field last changed; the second is an angle
        self._strength = self._age = 0.0
        self._last = self._held = (0.0, 0.0)

    def take(self, strength: float, dip: float, span: float, rate: float, noise: float, tilt: float) -> None:
        """`noise` is the variance of this measurement, and `tilt` that of the estimated vertical."""
        if self._age:
            step = _apart((strength, dip), self._last) / 4
            self.scatter += (min(step, 9 * max(self.scatter, noise)) - self.scatter) * share(span, 2.0)
        self._age += span
        self._last = (strength, dip)
        if self._age == span or self._age < self.LEARNING:
            self._follow(span / self._age)
        self.change = _apart(self._last, (self._strength, self.dip))
        excess = min(self.change, 0.1) - 3 * (2 * max(noise, self.scatter) + tilt)
        self.disturbance = max(self.disturbance + (excess - self.disturbance) * share(span, self.MEMORY), 0.0)
        if not self.is_foreign:
            self._follow(share(span, self.FOLLOWING))
        if _apart(self._last, self._held) > self.SAME:
            self._held, self.steady_for, self.turned = self._last, 0.0, 0.0
        self.steady_for += span
        self.turned += rate * span

    @property
    def is_foreign(self) -> bool:
        return max(self.change, self.disturbance) > self.FOREIGN

    def _follow(self, weight: float) -> None:
        self._strength += (self._last[0] - self._strength) * weight
        self.dip += (self._last[1] - self.dip) * weight


def _apart(one: tuple[float, float], other: tuple[float, float]) -> float:
    """The squared distance between two fields, each given by its strength and its dip."""
    return (2 * (one[0] - other[0]) / (one[0] + other[0])) ** 2 + (one[1] - other[1]) ** 2
