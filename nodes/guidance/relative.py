"""Waypoints that move with another vehicle."""

import math
from typing import Literal, NamedTuple

from msgspec.structs import replace

from hil.geometry import (
    ZERO,
    Point,
    Rotation,
    Vector3,
    add,
    cross,
    from_rotation_vector,
    length,
    scale,
    turn_between,
    unrotate,
)
from hil.messages import Gauges, Reference, State
from hil.node import SECOND, Input, Output, inputs, on
from hil.nodes.control.base import extrapolate
from hil.nodes.guidance import profiles
from hil.nodes.guidance.base import Guidance, GuidanceParams
from hil.nodes.guidance.profiles import Pose, Progress, rest_to_rest
from hil.nodes.guidance.smoothing import smoothed
from hil.params import ParamError, Params, param


class RelativePoint(Params):
    position: Point | None = param(None, "m", "from the target's centre")
    within: float | None = param(None, "m", "or go straight towards the target, until this near", above=0)
    attitude: Rotation | None = param(None, "", "by default, the one that the leg begins with")
    hold: float = param(0.0, "s", "time to stay at its end", at_least=0)
    travel: float | None = param(None, "s", "time to get here; by default, as the limits allow", above=0)
    around: bool = param(False, "", "go round the target, no nearer than the leg's ends, and not straight")

    def __post_init__(self) -> None:
        if (self.position is None) == (self.within is None):
            raise ParamError("position", "a point needs either this or `within`", "Give just one of them.")

    def reached_from(self, start: Pose) -> Pose:
        position = self.position or start[0]
        if self.within is not None and length(position) > self.within:
            position = scale(position, self.within / length(position))
        return position, self.attitude or start[1]


class RelativeParams(GuidanceParams):
    target: str = param(doc="the other vehicle, whose `estimate` it reads")
    axes: Literal["body", "world"] = param("body", "", "of the points: the target's own, or the world's")
    points: tuple[RelativePoint, ...] = param(doc="the first leg begins wherever the vehicle is")
    bandwidth: float = param(
        0.5, "rad/s", "the target's motion is followed up to this, and its noise above is not", above=0
    )
    speed: float = param(0.05, "m/s", "the greatest in those axes, on a leg with no `travel`", above=0)
    acceleration: float = param(5e-3, "m/s^2", "likewise, along the path", above=0)
    angular_acceleration: float = param(0.01, "rad/s^2", "likewise", above=0)

    def __post_init__(self) -> None:
        if not self.points:
            raise ParamError("points", "there are none", "Add one, such as {position: [1, 0]}.")


class _Leg(NamedTuple):
    start: Pose
    end: Pose
    departure: float
    travel: float
    radial_travel: float | None  # None on a straight leg

    def at(self, time: float) -> Reference:
        progress = rest_to_rest(time - self.departure, self.travel)
        if self.radial_travel is None:
            return profiles.between(self.start, self.end, progress)
        radial = rest_to_rest(time - self.departure, self.radial_travel)
        return profiles.around(self.start, self.end, progress, radial)


class RelativeWaypoints(Guidance):
    """Visit poses beside another vehicle, and stay at the last.

    It begins from the vehicle's own motion at release, or whenever it takes command after that.
    """

    Params = RelativeParams
    params: RelativeParams
    gauges = Output(Gauges, "~/gauges")
    _own: tuple[Reference, int] | None = None
    _target: tuple[Reference, int] | None = None
    _began: int | None = None

    @inputs
    def __inputs(cls, params: RelativeParams) -> list[Input]:
        return [Input(f"{params.target}/estimate", State, "_note_target")]

    @on("estimate")
    def _note_own(self, estimate: State) -> None:
        self._own = (_as_reference(estimate), self.sent)

    def _note_target(self, estimate: State) -> None:
        if self.params.axes == "world":
            estimate = State(estimate.position, estimate.velocity)
        if self._target is None or not self.released:
            self._target = (_as_reference(estimate), self.sent)
        else:
            belief, since = self._target
            seconds = (self.sent - since) / SECOND
            self._target = (smoothed(belief, estimate, seconds, self.params.bandwidth), self.sent)

    def reference_at(self, time: float) -> Reference | None:
        if self._own is None or self._target is None:
            return None
        frame = self._at_present(*self._target)
        if self._began is None or not self.in_command:
            self._began = self.now if self.in_command and self.released else None
            own = self._at_present(*self._own)
            self._plan(profiles.seen_from(frame, own))
            if self._began is None:
                self.gauges.send(Gauges({"remaining": self._end}))
                return own
        elapsed = (self.now - self._began) / SECOND
        self.gauges.send(Gauges({"remaining": max(self._end - elapsed, 0.0)}))
        leg = next(leg for leg in reversed(self._legs) if leg.departure <= elapsed)
        local = leg.at(elapsed)
        return profiles.carried(frame, self._with_run_out(local, elapsed) if leg is self._legs[0] else local)

    def _at_present(self, motion: Reference, since: int) -> Reference:
        return extrapolate(motion, (self.now - since) / SECOND)

    def _plan(self, start: State) -> None:
        self._start, self._end = start, 0.0
        self._legs: list[_Leg] = []
        pose = (start.position, start.attitude)
        for point in self.params.points:
            self._legs.append(leg := self._leg_to(point, pose))
            pose, self._end = leg.end, self._end + leg.travel + point.hold

    def _leg_to(self, point: RelativePoint, start: Pose) -> _Leg:
        p, end = self.params, point.reached_from(start)
        distance, radial_share = math.dist(start[0], end[0]), None
        if point.around:
            radii = length(start[0]), length(end[0])
            climb = abs(radii[1] - radii[0])
            distance = climb + profiles.sweep(start[0], end[0])[1] * sum(radii) / 2
            # The distance from the target settles early, so that a long way round needs little room.
            radial_share = math.sqrt(climb / distance) if climb else 1.0
        # A raised cosine over a distance d in a time T peaks at d π / (2 T) and at d π² / (2 T²).
        turn = length(turn_between(start[1], end[1]))
        effort = max(distance / p.acceleration, turn / p.angular_acceleration)
        least = max(math.pi * distance / (2 * p.speed), math.pi * math.sqrt(effort / 2))
        if not self._legs:  # The run-out peaks at an acceleration of 4 v / T.
            slip, spin = length(self._start.velocity), length(self._start.rate)
            least = max(least, 4 * slip / p.acceleration, 4 * spin / p.angular_acceleration)
        travel = point.travel or least
        return _Leg(start, end, self._end, travel, radial_share and radial_share * travel)

    def _with_run_out(self, local: Reference, elapsed: float) -> Reference:
        """Add the motion that the vehicle began with, which dies away over the first leg."""
        start, first = self._start, self._legs[0]
        share, speed, acceleration = progress = profiles.run_out(elapsed, first.travel)
        circling = ZERO  # On a leg around, the sideways motion goes round the target too.
        if first.radial_travel is not None and any(start.position):
            circling = scale(cross(start.position, start.velocity), 1 / length(start.position) ** 2)
        velocity = add(start.velocity, cross(circling, start.position), -1.0)
        rate = add(start.rate, unrotate(start.attitude, circling), -1.0)
        moved = replace(
            profiles.carried(local, _turning(rate, progress)),
            position=add(local.position, velocity, share),
            velocity=add(local.velocity, velocity, speed),
            acceleration=add(local.acceleration, velocity, acceleration),
        )
        return profiles.carried(_turning(circling, progress), moved)


def _turning(axis: Vector3, progress: Progress) -> Reference:
    angle, rate, acceleration = (scale(axis, part) for part in progress)
    return Reference(attitude=from_rotation_vector(angle), rate=rate, angular_acceleration=acceleration)


def _as_reference(state: State) -> Reference:
    return Reference(state.position, state.velocity, state.attitude, state.rate)
