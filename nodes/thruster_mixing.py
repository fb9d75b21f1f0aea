"""Shares a wrench among fixed thrusters and wheels, for the least propellant."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from hil.geometry import ZERO, length
from hil.nodes.fixed_thrusters import Actuators, Wrench
from hil.nodes.simplex import minimise

# These are per unit of wrench. The strongest thruster gives about one unit, at a cost of one.
WHEEL_COST = 1e-3  # It only breaks ties, so that a wheel is used where that saves propellant.
MISS_COST = 1e2  # of the part of a demand that a layout cannot give
SHORTFALL_COST = 1e4  # of scaling a demand down


class Mix(NamedTuple):
    share: float  # of the demand that is met, from 0 to 1
    levels: list[float]  # of each jet, in the unit of its bound


class Mixer:
    """A wrench may as well be an impulse: the levels are then on-times.

    `reach` bounds each jet's level. `freedom` gives the least and the greatest torque on the body from each
    usable wheel, and includes zero.
    """

    def __init__(self, params: Actuators) -> None:
        self.jets, self._axes = params.jets, params.free_axes
        self._force = max(t.thrust for t in params.thrusters.values())
        self._torque = max([length(jet.torque) for jet in self.jets] + [self._force * 0.01])
        self._columns = [self._scaled(jet.force + jet.torque) for jet in self.jets]
        self._costs = [jet.thrust / self._force for jet in self.jets]
        for wheel in params.usable_wheels:
            column = [part * self._torque for part in self._scaled(ZERO + wheel.spin_axis)]
            self._columns += [[-part for part in column], column]
            self._costs += [WHEEL_COST, WHEEL_COST]
        self._wheel_count = len(params.usable_wheels)
        self._is_complete = not self.missing(with_wheels=False)

    def mix(self, wrench: Wrench, reach: Sequence[float], freedom: Sequence[tuple[float, float]]) -> Mix:
        """Give as much of a wrench as the bounds allow, in its own direction."""
        demand, uppers = self._scaled(wrench), self._uppers(reach, freedom)
        if not (size := math.hypot(*demand)):
            return Mix(1.0, [0.0] * len(self.jets))
        # The problem is scaled so that its numbers are near one, however small or large the demand is.
        unit = min(size, 2 * sum(uppers) * max([1.0, *self._costs]))
        if not unit:
            return Mix(0.0, [0.0] * len(self.jets))
        *levels, met = minimise(
            [*self._costs, -SHORTFALL_COST],
            [*self._columns, [-part / size for part in demand]],
            [*(upper / unit for upper in uppers), 1.0],
        )
        return Mix(met * unit / size, [level * unit for level in levels[: len(self.jets)]])

    def possible(self, wrench: Wrench, freedom: Sequence[tuple[float, float]]) -> Wrench:
        """Return the nearest wrench whose direction the layout can give."""
        demand, count = self._scaled(wrench), len(self._axes)
        if self._is_complete or not (size := math.hypot(*demand)):
            return tuple([part if axis in self._axes else 0.0 for axis, part in enumerate(wrench)])
        misses = [[sign * (i == k) for i in range(count)] for k in range(count) for sign in (1.0, -1.0)]
        uppers = [upper / size for upper in self._uppers([math.inf] * len(self.jets), freedom)]
        solution = minimise(
            [*self._costs, *[MISS_COST] * len(misses), -SHORTFALL_COST],
            [*self._columns, *misses, [-part / size for part in demand]],
            [*uppers, *[math.inf] * len(misses), 1.0],
        )[len(self._costs) :]
        nearest = [0.0] * 6
        for k, axis in enumerate(self._axes):
            miss = (solution[2 * k] - solution[2 * k + 1]) * size
            nearest[axis] = wrench[axis] - miss * (self._force if axis < 3 else self._torque)
        return tuple(nearest)

    def greatest(self, direction: Wrench, reach: Sequence[float], wheel_torque: float = 0.0) -> float:
        """Return the greatest multiple of a unit wrench that can be given."""
        beyond = 2 * (self._force + self._torque + wheel_torque) * (sum(self._costs) + self._wheel_count + 1)
        freedom = [(-wheel_torque, wheel_torque)] * self._wheel_count
        return beyond * self.mix(tuple(part * beyond for part in direction), reach, freedom).share

    def along_axes(self, reach: Sequence[float], wheel_torque: float = 0.0) -> dict[tuple[int, int], float]:
        """The greatest pure force or torque that can be given, by free axis and sign."""
        return {
            (axis, sign): self.greatest(tuple(sign * (axis == k) for k in range(6)), reach, wheel_torque)
            for axis in self._axes
            for sign in (1, -1)
        }

    def missing(self, *, with_wheels: bool) -> list[str]:
        """Name each pure force and torque that cannot be given. If there is none, every wrench can be."""
        sizes = self.along_axes([1.0] * len(self.jets), self._torque if with_wheels else 0.0)
        return [
            f"{'force along' if axis < 3 else 'torque about'} {'+' if sign > 0 else '-'}{'xyz'[axis % 3]}"
            for (axis, sign), size in sizes.items()
            if size < 1e-3 * (self._force if axis < 3 else self._torque)
        ]

    def _scaled(self, wrench: Wrench) -> list[float]:
        return [wrench[axis] / (self._force if axis < 3 else self._torque) for axis in self._axes]

    def _uppers(self, reach: Sequence[float], freedom: Sequence[tuple[float, float]]) -> list[float]:
        return [*reach, *(abs(bound) / self._torque for bounds in freedom for bound in bounds)]
