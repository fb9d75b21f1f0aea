"""A slew that begins whenever its node takes command."""

import math

from msgspec.structs import replace

from hil.geometry import (
    IDENTITY,
    ZERO,
    Rotation,
    compose,
    from_rotation_vector,
    scale,
    turn_between,
)
from hil.messages import Gauges, Reference, State
from hil.node import SECOND, Output, on
from hil.nodes.control.base import extrapolate
from hil.nodes.guidance.base import Guidance, GuidanceParams
from hil.nodes.guidance.profiles import carried, rest_to_rest
from hil.params import param


class SlewParams(GuidanceParams):
    attitude: Rotation = param(IDENTITY, "", "where it ends: in the world, or in the frame that it follows")
    follows: bool = param(False, "", "the moving frame that another guidance node publishes on `target`")
    max_rate: float = param(0.02, "rad/s", "relative to that", above=0)
    max_acceleration: float = param(0.001, "rad/s^2", "likewise", above=0)


class Slew(Guidance):
    """Glide from wherever the vehicle points on taking command, to a fixed or a moving attitude."""

    Params = SlewParams
    params: SlewParams
    gauges = Output(Gauges, "~/gauges")
    _estimate: tuple[State, int] | None = None
    _target: tuple[Reference, int] | None = None
    _offset = ZERO  # the turn from the goal to where the slew began
    _began: int | None = None

    @on("estimate")
    def _note_estimate(self, estimate: State) -> None:
        self._estimate = (estimate, self.sent)

    @on("target", when="follows")
    def _note_target(self, target: Reference) -> None:
        self._target = (target, self.sent)

    def reference_at(self, time: float) -> Reference | None:
        p, now = self.params, self.now
        if self._estimate is None or (p.follows and self._target is None):
            return None
        frame = (
            extrapolate(self._target[0], (now - self._target[1]) / SECOND) if self._target else Reference()
        )
        goal = compose(frame.attitude, p.attitude)
        if self._began is None or not self.in_command:
            (estimate, since), self._began = (
                self._estimate,
                now if self.in_command and self.released else None,
            )
            present = compose(
                estimate.attitude, from_rotation_vector(scale(estimate.rate, (now - since) / SECOND))
            )
            self._offset = turn_between(goal, present)
        # A raised cosine through an angle a in a time T peaks at a π / (2 T) and at a π² / (2 T²).
        half = math.hypot(*self._offset) / 2
        duration = math.pi * max(half / p.max_rate, math.sqrt(half / p.max_acceleration))
        elapsed = 0.0 if self._began is None else (now - self._began) / SECOND
        share, speed, acceleration = rest_to_rest(elapsed, duration)
        self.gauges.send(Gauges({"remaining": max(duration - elapsed, 0.0)}))
        in_frame = compose(p.attitude, from_rotation_vector(scale(self._offset, 1 - share)))
        local = Reference(
            attitude=in_frame,
            rate=scale(self._offset, -speed),
            angular_acceleration=scale(self._offset, -acceleration),
        )
        return replace(carried(frame, local), position=ZERO, velocity=ZERO, acceleration=ZERO)
