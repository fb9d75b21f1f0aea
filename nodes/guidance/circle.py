"""Circumnavigation."""

import math

from hil.geometry import IDENTITY, ZERO, Point, Rotation, add, from_heading, scale
from hil.messages import Reference
from hil.nodes.guidance.base import Guidance, GuidanceParams
from hil.nodes.guidance.profiles import cruise
from hil.params import ParamError, param


class CircleParams(GuidanceParams):
    center: Point = param(ZERO, "m", "world frame")
    radius: float = param(unit="m", doc="of the circle", above=0)
    lap: float = param(unit="s", doc="time for the first lap, the ramp included", above=0)
    ramp: float = param(8.0, "s", "time to reach full speed; 0 starts at full speed", at_least=0)
    start_angle: float = param(0.0, "rad", "where on the circle to start, from +x")
    clockwise: bool = param(False, "", "seen from above")
    face_center: bool = param(False, "", "point the body's x axis at the centre")
    attitude: Rotation = param(IDENTITY, "", "the attitude to keep, unless facing the centre")

    def __post_init__(self) -> None:
        if self.ramp > self.lap:
            raise ParamError("ramp", f"the ramp of {self.ramp:g} s is longer than the lap", "Shorten it.")


class Circle(Guidance):
    """Go round a level circle, for as long as the run lasts."""

    Params = CircleParams
    params: CircleParams

    def reference_at(self, time: float) -> Reference:
        params = self.params
        full_rate = (-math.tau if params.clockwise else math.tau) / (params.lap - params.ramp / 2)
        swept, rate, acceleration = scale(cruise(time, params.ramp), full_rate)
        angle = params.start_angle + swept
        outward = (params.radius * math.cos(angle), params.radius * math.sin(angle), 0.0)
        onward = (-outward[1], outward[0], 0.0)
        facing = params.face_center
        return Reference(
            position=add(params.center, outward),
            velocity=scale(onward, rate),
            attitude=from_heading(angle - math.pi) if facing else params.attitude,
            rate=(0.0, 0.0, rate) if facing else ZERO,
            acceleration=add(scale(onward, acceleration), outward, -rate * rate),
            angular_acceleration=(0.0, 0.0, acceleration) if facing else ZERO,
        )
