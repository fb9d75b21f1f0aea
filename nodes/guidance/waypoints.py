"""Straight legs between stops."""

import bisect

from hil.geometry import IDENTITY, Point, Rotation
from hil.messages import Reference
from hil.nodes.guidance.base import Guidance, GuidanceParams
from hil.nodes.guidance.profiles import Pose, between, rest_to_rest
from hil.params import ParamError, Params, param


class Waypoint(Params):
    position: Point = param(unit="m", doc="world frame")
    attitude: Rotation | None = param(None, "", "by default, that of the point before")
    travel: float | None = param(None, "s", "time from the point before; the first has none", above=0)
    hold: float = param(0.0, "s", "time to stay here", at_least=0)


class WaypointsParams(GuidanceParams):
    points: tuple[Waypoint, ...] = param(doc="the first is where the vehicle starts")

    def __post_init__(self) -> None:
        if not self.points or self.points[0].travel is not None:
            raise ParamError(
                "points", "the first point must be the start", "Give its position, and no `travel`."
            )
        for index, point in enumerate(self.points[1:], 1):
            if point.travel is None:
                raise ParamError(
                    f"points.{index}", "there is no travel time", "Add one, such as `travel: 20 s`."
                )


class Waypoints(Guidance):
    """Visit poses in turn, from rest to rest on a raised cosine, and stay at the last."""

    Params = WaypointsParams
    params: WaypointsParams

    def setup(self) -> None:
        self._poses: list[Pose] = []
        self._departures: list[float] = []
        attitude, time = IDENTITY, 0.0
        for point in self.params.points:
            attitude = point.attitude or attitude
            time += (point.travel or 0.0) + point.hold
            self._poses.append((point.position, attitude))
            self._departures.append(time)

    def reference_at(self, time: float) -> Reference:
        goal = bisect.bisect_right(self._departures, time)
        if goal in (0, len(self._poses)):
            position, attitude = self._poses[-1 if goal else 0]
            return Reference(position=position, attitude=attitude)
        progress = rest_to_rest(time - self._departures[goal - 1], self.params.points[goal].travel or 0.0)
        return between(self._poses[goal - 1], self._poses[goal], progress)
