"""Turns about a fixed axis."""

import math
from typing import Literal

from hil.geometry import (
    IDENTITY,
    ZERO,
    Point,
    Rotation,
    Vector3,
    compose,
    from_rotation_vector,
    scale,
)
from hil.messages import Reference, State
from hil.node import on
from hil.nodes.guidance.base import Guidance, GuidanceParams
from hil.nodes.guidance.profiles import Progress
from hil.params import param


class TurnParams(GuidanceParams):
    attitude: Rotation | None = param(IDENTITY, "", "where the turn starts; null for the attitude at release")
    position: Point | None = param(ZERO, "m", "where it stays; null for the position at release")
    rate: Vector3 = param(
        unit="rad/s", doc="in the body's axes: the steady rate, or a sine's or a ramp's peak"
    )
    profile: Literal["steady", "sine", "ramp"] = param("steady", "", "of the rate")
    cycle: float = param(1.0, "s", "a sine's period, or the time in which a ramp gains `rate`", above=0)
    until: float | None = param(None, "s", "from release; the attitude is held after this", at_least=0)


class Turn(Guidance):
    """Spin, swing out and back, or speed up, about one axis."""

    Params = TurnParams
    params: TurnParams
    _origin: State | None = None

    @on("estimate")
    def _note_origin(self, estimate: State) -> None:
        if self._origin is None or not (self.released or self.stopped):
            self._origin = estimate

    def reference_at(self, time: float) -> Reference | None:
        p = self.params
        start = self._origin or State()
        if self._origin is None and None in (p.attitude, p.position):
            return None
        within = min(max(time, 0.0), math.inf if p.until is None else p.until)
        angle, rate, acceleration = (scale(p.rate, share) for share in self._progress(within))
        if within != time:
            rate = acceleration = ZERO
        return Reference(
            position=p.position or start.position,
            attitude=compose(p.attitude or start.attitude, from_rotation_vector(angle)),
            rate=rate,
            angular_acceleration=acceleration,
        )

    def _progress(self, time: float) -> Progress:
        profile, cycle = self.params.profile, self.params.cycle
        if profile == "steady":
            return (time, 1.0, 0.0)
        if profile == "ramp":
            return (time * time / 2 / cycle, time / cycle, 1 / cycle)
        frequency = math.tau / cycle
        cosine = math.cos(frequency * time)
        return ((1 - cosine) / frequency, math.sin(frequency * time), frequency * cosine)
