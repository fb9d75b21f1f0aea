"""Keeps reaction wheels within a band of speeds, with thrusters to unload them."""

from typing import NamedTuple

import numpy as np

from hil.geometry import ZERO, Vector3, add, clamp, dot, length
from hil.nodes.fixed_thrusters import Actuators

# Shares of the band, about its middle. Beyond the first, propellant is spent on unloading. Beyond the second,
# a wheel takes no more momentum.
FREE_BAND, USED_BAND = 0.6, 0.9
# The thrusters count on this share of a motor's torque. The rest cancels the rounding of their pulses.
PLANNED_TORQUE = 0.8


class Unloading(NamedTuple):
    """Angular impulses on the body, for each wheel."""

    wanted: list[float]  # which brings it toward the middle of its band
    freedom: list[tuple[float, float]]  # how far below and above that it may go


class WheelBank:
    """A wheel that gives the body an angular impulse loses as much momentum."""

    def __init__(self, params: Actuators) -> None:
        self.wheels = params.usable_wheels
        self.speeds: list[float | None] = [None] * len(self.wheels)  # One that is unheard is not used.
        low, high = params.band
        self._middle, self._half_band = (low + high) / 2, (high - low) / 2
        self._most = (params.wheel_torque or 0.0) * params.period
        self._axes = [
            (0.0, 0.0, w.spin_axis[2]) if params.support == "table" else w.spin_axis for w in self.wheels
        ]
        self._mixing = np.linalg.pinv(np.array(self._axes).T, rcond=1e-6).tolist() if self.wheels else []
        # However weak a motor is, unloading must be able to ask for a pair of the shortest pulses.
        pair = 2 * params.min_on * max([length(j.torque) for j in params.jets if j.is_valve], default=0.0)
        self._step = max(PLANNED_TORQUE * self._most, pair)

    def momentum(self) -> Vector3:
        return self.on_body([w.inertia * (s or 0.0) for w, s in zip(self.wheels, self.speeds, strict=True)])

    def on_body(self, each: list[float]) -> Vector3:
        total = ZERO
        for axis, size in zip(self._axes, each, strict=True):
            total = add(total, axis, size)
        return total

    def room(self, band: float = USED_BAND) -> list[tuple[float, float]]:
        """The least and the greatest impulse that each wheel can give in one period."""
        most = self._most
        return [(min(max(low, -most), 0.0), max(min(high, most), 0.0)) for low, high in self._within(band)]

    def unloading(self) -> Unloading:
        plan, step = Unloading([], []), self._step
        for low, high in self._within(FREE_BAND):
            least, greatest = clamp(low, step), clamp(high, step)
            plan.wanted.append(wanted := min(max(clamp((low + high) / 2, step / 2), least), greatest))
            plan.freedom.append((least - wanted, greatest - wanted))
        return plan

    def take(self, impulse: Vector3, wanted: list[float]) -> list[float]:
        """Share an impulse among the wheels, as near to `wanted` as it allows, and as far as they can."""
        rest = add(impulse, self.on_body(wanted), -1.0)
        shares = [own + dot(row, rest) for own, row in zip(wanted, self._mixing, strict=True)]
        excess = max([1.0, *(abs(share) / self._most for share in shares)])
        return [min(max(s / excess, low), high) for s, (low, high) in zip(shares, self.room(), strict=True)]

    def _within(self, band: float) -> list[tuple[float, float]]:
        """The impulses that would leave each wheel at the top and at the bottom of this share of its band."""
        top, bottom = self._middle + band * self._half_band, self._middle - band * self._half_band
        return [
            (0.0, 0.0) if speed is None else (wheel.inertia * (speed - top), wheel.inertia * (speed - bottom))
            for wheel, speed in zip(self.wheels, self.speeds, strict=True)
        ]
