"""What the nodes that steer a pyramid of four CMGs share."""

import math

import numpy as np
from numpy.typing import NDArray

from hil.geometry import clamp
from hil.messages import Gauges, GimbalCommand, GimbalState
from hil.node import SECOND, Metric, Node, Output, on
from hil.params import Params, param

Array = NDArray[np.float64]

NEARLY_SINGULAR = 0.1


class PyramidParams(Params):
    skew: float = param(unit="rad", doc="as believed", above=0, at_most=math.pi / 2)
    momentum: float = param(unit="N*m*s", doc="of each rotor, as believed", above=0)
    max_rate: float = param(unit="rad/s", doc="each gimbal's rate is clipped to this", above=0)


def jacobian(skew: float, angles: tuple[float, ...]) -> Array:
    """Each column is the derivative of one unit spin axis by its gimbal's angle."""
    (c1, c2, c3, c4), (s1, s2, s3, s4) = map(math.cos, angles), map(math.sin, angles)
    c, s = math.cos(skew), math.sin(skew)
    return np.array(
        [[-c * c1, s2, c * c3, -s4], [-s1, -c * c2, s3, c * c4], [s * c1, s * c2, s * c3, s * c4]]
    )


class PyramidSteering(Node):
    """Follows the gimbals, and sends their rates with the figures that show how near a singularity is."""

    params: PyramidParams
    command = Output(GimbalCommand, "cmg/command")
    figures = Output(Gauges, "~/gauges")
    singular_value_min = Metric("", "the Jacobian's smallest singular value, at its least")
    nearly_singular_time = Metric("s", f"when that first fell below {NEARLY_SINGULAR}")
    gimbal_demand_max = Metric("rad/s", "the greatest gimbal rate asked for, before clipping")
    clipped_time = Metric("s", "for which some gimbal's rate was clipped")

    angles: tuple[float, ...] | None = None

    def setup(self) -> None:
        self.singular_value_min, self.gimbal_demand_max, self.clipped_time = math.inf, 0.0, 0.0
        self._clipped_since: int | None = None

    def turn(self, rates: list[float], least_singular_value: float) -> None:
        limit, demand = self.params.max_rate, max(map(abs, rates))
        self.command.send(GimbalCommand(rate=tuple([clamp(rate, limit) for rate in rates])))
        self.figures.send(Gauges({"least_singular_value": least_singular_value, "gimbal_demand": demand}))
        if least_singular_value < NEARLY_SINGULAR <= self.singular_value_min:
            self.nearly_singular_time = (self.now - (self.start_time or 0)) / SECOND
            self.warn("the CMGs are nearly singular")
        self.singular_value_min = min(self.singular_value_min, least_singular_value)
        self.gimbal_demand_max = max(self.gimbal_demand_max, demand)
        if self._clipped_since is not None:
            self.clipped_time += (self.now - self._clipped_since) / SECOND
        self._clipped_since = self.now if demand > limit * (1 + 1e-9) else None

    @on("cmg")
    def _note_gimbals(self, state: GimbalState) -> None:
        if len(state.angle) == 4:
            self.angles = state.angle
        else:
            self.abort(f"a pyramid has four gimbals, but `cmg` has {len(state.angle)}")
