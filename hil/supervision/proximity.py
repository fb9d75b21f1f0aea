"""The node that keeps vehicles apart, except in an approach corridor."""

import itertools
import math
from typing import Any, NamedTuple

from hil.geometry import IDENTITY, Direction, Quaternion, Vector3, add, cross, dot, length, rotate, unit
from hil.messages import Message, PositionFix, State
from hil.node import SECOND, Input, Node, inputs
from hil.params import Params, param
from hil.supervision.conditions import show
from hil.supervision.motion import FixDifferences

STOPPING_SAMPLES = 8  # straight pieces that stand for the curve of each phase of a stop


class Corridor(Params):
    """A cone from the target's centre, which turns with the target."""

    chaser: str = param(doc="the vehicle that approaches")
    target: str = param(doc="the vehicle that it approaches")
    axis: Direction = param((1.0, 0.0, 0.0), "", "of the cone, in the target's body axes")
    half_angle: float = param(unit="rad", doc="of the cone", above=0, at_most=math.pi)
    range: float = param(unit="m", doc="between centres, within which the corridor applies", above=0)
    closing_speed: float = param(unit="m/s", doc="the greatest within that range", above=0)


class Tracked(Params):
    """How a vehicle's motion is known, and how it stops once it is made safe."""

    topic: str
    reaction: float
    deceleration: float | None  # None if it is not known to stop


class ProximityParams(Params):
    vehicles: dict[str, Tracked]
    separation: float | None
    corridors: tuple[Corridor, ...]


class _Motion(NamedTuple):
    position: Vector3
    velocity: Vector3
    attitude: Quaternion
    time: int


class Proximity(Node):
    """Like the other limits on motion, these apply from t = 0 and use only what hardware could tell."""

    Params = ProximityParams
    params: ProximityParams

    @inputs
    def __inputs(cls, params: Any) -> list[Input]:
        return [
            Input(own.topic, State if own.topic.endswith("/estimate") else PositionFix, "_note")
            for own in params.vehicles.values()
        ]

    def setup(self) -> None:
        self._motions: dict[str, _Motion] = {}
        self._differences = {name: FixDifferences() for name in self.params.vehicles}
        self._corridors: dict[frozenset[str], list[Corridor]] = {}
        for corridor in self.params.corridors:
            self._corridors.setdefault(frozenset((corridor.chaser, corridor.target)), []).append(corridor)
        self._tripped = False

    def _note(self, message: Message) -> None:
        name = self.input_topic.partition("/")[0]
        if isinstance(message, State):
            self._motions[name] = _Motion(message.position, message.velocity, message.attitude, self.sent)
        elif isinstance(message, PositionFix):
            velocity = self._differences[name].velocity(self.sent / SECOND, message.position)
            self._motions[name] = _Motion(message.position, velocity, IDENTITY, self.sent)
        for other in self._motions if self.running else ():
            if other != name and not self._tripped and (problem := self._breach(name, other)):
                self._tripped = True
                self.abort(problem)

    def _offset(self, name: str, other: str) -> tuple[Vector3, Vector3]:
        """The position and the velocity of a vehicle, less those of another, at the newer of their times."""
        a, b = self._motions[name], self._motions[other]
        time = max(a.time, b.time)
        here, there = (add(own.position, own.velocity, (time - own.time) / SECOND) for own in (a, b))
        return add(here, there, -1.0), add(a.velocity, b.velocity, -1.0)

    def _breach(self, name: str, other: str) -> str | None:
        """With several corridors between two vehicles, it is enough to keep to one."""
        problems = []
        for corridor in self._corridors.get(frozenset((name, other)), ()):
            offset, velocity = self._offset(corridor.chaser, corridor.target)
            if (problem := self._departure(corridor, offset, velocity)) is None:
                return None
            if length(offset) <= corridor.range:
                problems.append(problem)
        return problems[0] if problems else self._too_near(name, other)

    def _departure(self, corridor: Corridor, offset: Vector3, velocity: Vector3) -> str | None:
        """How the chaser fails to keep to a corridor, at any range."""
        axis, distance = rotate(self._motions[corridor.target].attitude, unit(corridor.axis)), length(offset)
        angle = math.atan2(length(cross(axis, offset)), dot(axis, offset))
        closing = -dot(offset, velocity) / distance if distance else 0.0
        if angle <= corridor.half_angle and closing <= corridor.closing_speed:
            return None
        if angle > corridor.half_angle:
            how = f"is {show(angle, 'rad')} off the axis, above {show(corridor.half_angle, 'rad')}"
        else:
            how = f"closes at {show(closing, 'm/s')}, above {show(corridor.closing_speed, 'm/s')}"
        return f"the approach corridor: at {distance:.3f} m from {corridor.target}, {corridor.chaser} {how}"

    def _too_near(self, name: str, other: str) -> str | None:
        if (limit := self.params.separation) is None:
            return None
        offset, _ = self._offset(name, other)
        stops = [_Stop(self._motions[own].velocity, self.params.vehicles[own]) for own in (name, other)]
        if (nearest := _nearest_in_stopping(offset, stops[0], stops[1], limit)) >= limit:
            return None
        first, second = sorted((name, other), key=list(self.params.vehicles).index)
        return (
            f"the separation of {first} and {second}: from {length(offset):.3f} m apart they would come to "
            f"{nearest:.3f} m in stopping, and they must stay {limit:g} m apart"
        )


class _Stop:
    """A vehicle keeps its velocity for the reaction time, and then slows evenly in a straight line."""

    def __init__(self, velocity: Vector3, vehicle: Tracked) -> None:
        self.velocity, self.reaction = velocity, vehicle.reaction
        self._braking = None if vehicle.deceleration is None else length(velocity) / vehicle.deceleration
        self.end = self.reaction + (self._braking or 0.0)

    def reach(self, time: float) -> float:
        """How far it has gone by then, in seconds at its first speed."""
        if self._braking is None or time <= self.reaction:
            return time
        slowed = min(time - self.reaction, self._braking)
        return self.reaction + slowed - (slowed**2 / (2 * self._braking) if slowed else 0.0)


def _nearest_in_stopping(offset: Vector3, a: _Stop, b: _Stop, enough: float) -> float:
    """The least distance between two vehicles while they stop. Any result above `enough` is a lower bound."""
    end = max(a.end, b.end)
    if (least := length(offset) - sum(length(own.velocity) * own.reach(end) for own in (a, b))) >= enough:
        return least
    phases = itertools.pairwise(sorted({0.0, a.reaction, b.reaction, a.end, b.end}))
    times = [
        start + (finish - start) * step / STOPPING_SAMPLES
        for start, finish in phases
        for step in range(1, STOPPING_SAMPLES + 1)
    ]
    path = [add(add(offset, a.velocity, a.reach(t)), b.velocity, -b.reach(t)) for t in times]
    return min(map(_nearest_to_origin, [offset, *path], path), default=length(offset))


def _nearest_to_origin(start: Vector3, end: Vector3) -> float:
    along = add(end, start, -1.0)
    squared = dot(along, along)
    share = min(max(-dot(start, along) / squared, 0.0), 1.0) if squared else 0.0
    return length(add(start, along, share))
