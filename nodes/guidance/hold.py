"""Station keeping."""

import math

from hil.geometry import Point, Rotation, turn_between
from hil.messages import Reference, State
from hil.node import on
from hil.nodes.guidance.base import Guidance, GuidanceParams
from hil.nodes.guidance.profiles import Pose, between, rest_to_rest
from hil.params import param


class HoldParams(GuidanceParams):
    position: Point | None = param(None, "m", "where to stay; by default, where the vehicle is released")
    attitude: Rotation | None = param(None, "", "the attitude to keep; by default, the one at release")
    smooth: bool = param(True, "", "glide there from the pose at release; if false, the reference is a step")
    drifts: bool = param(False, "", "take the latest pose for that at release, in a mode that only damps")
    acceleration: float = param(2e-3, "m/s^2", "the glide's greatest acceleration", above=0)
    angular_acceleration: float = param(0.01, "rad/s^2", "the glide's greatest angular acceleration", above=0)


class Hold(Guidance):
    """Glide to one pose and stay there."""

    Params = HoldParams
    params: HoldParams
    _origin: Pose | None = None

    @on("estimate")
    def _note_origin(self, estimate: State) -> None:
        if self._origin is None or self.params.drifts or not (self.released or self.stopped):
            self._origin = (estimate.position, estimate.attitude)

    def reference_at(self, time: float) -> Reference | None:
        if self._origin is None:
            return None
        params, (position, attitude) = self.params, self._origin
        goal = (params.position or position, params.attitude or attitude)
        if not params.smooth:
            return Reference(position=goal[0], attitude=goal[1])
        # A raised cosine over a distance d in a time T peaks at an acceleration of d π² / (2 T²).
        effort = max(
            math.dist(goal[0], position) / params.acceleration,
            math.hypot(*turn_between(attitude, goal[1])) / params.angular_acceleration,
        )
        return between(self._origin, goal, rest_to_rest(time, math.pi * math.sqrt(effort / 2)))
