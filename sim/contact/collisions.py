"""Finds where hulls met during the last step, and bounces or latches them there."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from hil.geometry import AXES, ZERO, Vector3, add, cross, dot, length, scale
from hil.messages import State
from hil.sim.contact.rigid import Member, Rigid, latch
from hil.sim.plant.hull_params import Hull

OVERLAP = 1e-10  # m. Less than this is rounding.
RESTING_SPEED = 1e-6  # m/s. Hulls that meet more slowly lean on each other, and do not bounce.
MOST_PASSES = 32  # of impacts in one step, and then of pushing hulls apart
BISECTIONS = 40

Pair = tuple[str, str]


class Touch(NamedTuple):
    """Two hulls at the moment when they met. `normal` points from the second to the first."""

    pair: Pair
    motions: tuple[State, State]
    normal: Vector3
    closing_speed: float
    seconds_ago: float


class Collisions:
    """The vehicles at one instant. `groups` lists those that are latched together, and each other alone."""

    def __init__(
        self, groups: list[list[Member]], hulls: Mapping[str, Hull], pairs: Sequence[Pair], *, planar: bool
    ) -> None:
        self._hulls, self._solid_pairs, self._planar = hulls, pairs, planar
        self._members = {own.name: own for group in groups for own in group}
        self.bodies: dict[str, Rigid] = {}
        for group in groups:
            self._add(group)

    def motion_of(self, name: str) -> State:
        return self.bodies[name].motion_of(self._members[name])

    def resolve(self, span: float, latches: Callable[[Touch], bool]) -> None:
        """Take the impacts of the last `span` seconds in their order. `latches` is told of each one."""
        resting: set[Pair] = set()
        for _ in range(MOST_PASSES):
            found = [(self._met(pair, span), pair) for pair in self._pairs() if pair not in resting]
            if not (hits := [(ago, pair) for ago, pair in found if ago is not None]):
                break
            span, pair = max(hits)
            self._coast(pair, -span)
            touch = self._touch(pair, span)
            if touch.closing_speed > -RESTING_SPEED and latches(touch):
                self._latch(touch)
            elif touch.closing_speed > RESTING_SPEED:
                self._bounce(touch, min(self._hulls[name].restitution for name in pair))
            else:
                resting.add(pair)
            self._coast(pair, span)
        else:
            resting.update(self._pairs())
        for _ in range(MOST_PASSES if resting else 0):
            if not sum(map(self._push_apart, self._pairs())):
                break

    def _add(self, group: list[Member]) -> None:
        self.bodies |= dict.fromkeys((own.name for own in group), Rigid(group, planar=self._planar))

    def _pairs(self) -> list[Pair]:
        bodies = self.bodies
        return [
            (a, b)
            for a, b in self._solid_pairs
            if bodies[a] is not bodies[b] and not (bodies[a].held and bodies[b].held)
        ]

    def _difference(self, a: Vector3, b: Vector3) -> Vector3:
        return (a[0] - b[0], a[1] - b[1], 0.0 if self._planar else a[2] - b[2])

    def _reach(self, pair: Pair) -> float:
        return self._hulls[pair[0]].radius + self._hulls[pair[1]].radius

    def _met(self, pair: Pair, span: float) -> float | None:
        """How long ago two hulls met, even if they have since passed right through each other."""
        a, b = map(self.motion_of, pair)
        offset, velocity = self._difference(a.position, b.position), self._difference(a.velocity, b.velocity)
        acceleration = self._difference(*(self.bodies[name].acceleration for name in pair))

        def offset_at(ago: float) -> Vector3:
            return add(offset, add(velocity, acceleration, -ago / 2), -ago)

        chord, reach = add(offset_at(span), offset, -1.0), self._reach(pair) - OVERLAP
        nearest = -dot(offset, chord) / dot(chord, chord) if dot(chord, chord) else 0.0
        inside, outside = span * min(max(nearest, 0.0), 1.0), span
        if length(offset_at(inside)) >= reach:
            if length(offset) >= reach:
                return None
            inside = 0.0
        for _ in range(BISECTIONS):
            middle = (inside + outside) / 2
            is_inside = length(offset_at(middle)) < reach + OVERLAP / 2
            inside, outside = (middle, outside) if is_inside else (inside, middle)
        return outside

    def _coast(self, pair: Pair, seconds: float) -> None:
        for body in dict.fromkeys(self.bodies[name] for name in pair):
            body.coast(seconds)

    def _touch(self, pair: Pair, ago: float) -> Touch:
        a, b = map(self.motion_of, pair)
        offset = self._difference(a.position, b.position)
        normal = scale(offset, 1 / length(offset)) if length(offset) else AXES[0]
        return Touch(pair, (a, b), normal, dot(normal, add(b.velocity, a.velocity, -1.0)), ago)

    def _bounce(self, touch: Touch, restitution: float) -> None:
        """The hulls are smooth, so the impulse is along the line of their centres."""
        ends = [(self.bodies[name], self._members[name]) for name in touch.pair]
        give = sum(dot(touch.normal, body.response(member, touch.normal)) for body, member in ends)
        size = (1 + restitution) * touch.closing_speed / give
        for (body, member), sign in zip(ends, (1, -1), strict=True):
            body.push(body.arm(member), scale(touch.normal, sign * size))

    def _latch(self, touch: Touch) -> None:
        group = [self._members[name] for name in touch.pair]
        for member, motion in zip(group, touch.motions, strict=True):
            member.state = replace(member.state, motion=motion)
        latch(group)
        self._add(group)

    def _push_apart(self, pair: Pair) -> bool:
        """End an overlap between hulls that lean on each other. Return whether there was one."""
        touch, (a, b) = self._touch(pair, 0.0), (self.bodies[name] for name in pair)
        depth = self._reach(pair) - length(self._difference(*(own.position for own in touch.motions)))
        if depth <= OVERLAP:
            return False
        if touch.closing_speed > 0:
            self._bounce(touch, 0.0)
        share = 0.0 if a.held else 1.0 if b.held else b.mass / (a.mass + b.mass)
        a.centre = add(a.centre, touch.normal, depth * share)
        b.centre = add(b.centre, touch.normal, depth * (share - 1))
        a.has_changed = b.has_changed = True
        if not (a.held or b.held):
            # Moving them has changed their angular momentum about each other, and this puts it back.
            gained = scale(cross(touch.normal, add(a.velocity, b.velocity, -1.0)), a.mass * share * depth)
            apart = self._difference(a.centre, b.centre)
            impulse = scale(cross(apart, gained), 1 / dot(apart, apart))
            a.push(ZERO, impulse)
            b.push(ZERO, scale(impulse, -1.0))
        return True
