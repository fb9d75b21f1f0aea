"""One vehicle, or two that are latched together, as a rigid body that impulses act on."""

from collections.abc import Iterable
from dataclasses import dataclass

from hil.geometry import (
    AXES,
    IDENTITY,
    ZERO,
    Quaternion,
    Vector3,
    add,
    compose,
    cross,
    from_rotation_vector,
    inverse,
    normalised,
    relative,
    rotate,
    scale,
    solve,
    times,
    turn_between,
    unrotate,
)
from hil.messages import State
from hil.sim.contact.exchange import HullState


@dataclass
class Member:
    """A vehicle. `place` and `turn` are its pose in its rigid body's axes, from their centre of mass."""

    name: str
    mass: float
    state: HullState
    acceleration: Vector3 = ZERO  # its mean since the last report, in world axes
    place: Vector3 = ZERO
    turn: Quaternion = IDENTITY

    def inertia_times(self, attitude: Quaternion, turn: Vector3) -> Vector3:
        """At this attitude, in the axes that the attitude is given in."""
        return rotate(attitude, times(self.state.inertia, unrotate(attitude, turn)))


def latch(members: list[Member]) -> None:
    """Fix the vehicles to each other in their present poses."""
    centre = _mean(members, (own.state.motion.position for own in members))
    frame = members[0].state.motion.attitude
    for own in members:
        own.place = unrotate(frame, add(own.state.motion.position, centre, -1.0))
        own.turn = relative(frame, own.state.motion.attitude)


class Rigid:
    """The rigid motion that is nearest to its members' own, and has their linear and angular momentum.

    If any member is held, the whole is immovable. Vectors are in world axes.
    """

    def __init__(self, members: list[Member], *, planar: bool) -> None:
        self.members, self._planar = members, planar
        self.mass = sum(own.mass for own in members)
        holder = next((own for own in members if own.state.held), None)
        self.held, self.has_changed = holder is not None, len(members) > 1
        first = holder or members[0]
        self.attitude = compose(first.state.motion.attitude, inverse(first.turn))
        self.velocity = self.acceleration = self.momentum = ZERO
        if holder is not None:
            self.centre = add(holder.state.motion.position, self.arm(holder), -1.0)
            return
        self.centre = _mean(members, (own.state.motion.position for own in members))
        self.velocity = _mean(members, (own.state.motion.velocity for own in members))
        self.acceleration = _mean(members, (own.acceleration for own in members))
        x, y, z = (_total(self._inertia_times(own, axis) for own in members) for axis in AXES)
        self._inertia = (x, y, z)
        self._stored = _total(rotate(own.turn, own.state.stored) for own in members)
        self.momentum = _total(map(self._momentum_of, members))
        if len(members) > 1:
            self._turn_by(self.turn_for(_total(map(self._misfit_of, members))))

    @property
    def rate(self) -> Vector3:
        if self.held:
            return ZERO
        return self.turn_for(add(self.momentum, rotate(self.attitude, self._stored), -1.0))

    def turn_for(self, moment: Vector3) -> Vector3:
        """The inverse of the inertia, times a vector. A floor takes all of it but the part about z."""
        if self._planar:
            return (0.0, 0.0, moment[2] / self._inertia[2][2])
        return rotate(self.attitude, solve(self._inertia, unrotate(self.attitude, moment)))

    def arm(self, member: Member) -> Vector3:
        return rotate(self.attitude, member.place)

    def motion_of(self, member: Member) -> State:
        arm, rate, attitude = self.arm(member), self.rate, compose(self.attitude, member.turn)
        velocity = add(self.velocity, cross(rate, arm))
        return State(add(self.centre, arm), velocity, attitude, unrotate(attitude, rate))

    def response(self, member: Member, impulse: Vector3) -> Vector3:
        """The velocity that a member's centre would gain from an impulse through it."""
        if self.held:
            return ZERO
        arm = self.arm(member)
        return add(cross(self.turn_for(cross(arm, impulse)), arm), impulse, 1 / self.mass)

    def push(self, arm: Vector3, impulse: Vector3) -> None:
        if not self.held:
            self.velocity = add(self.velocity, impulse, 1 / self.mass)
            self.momentum, self.has_changed = add(self.momentum, cross(arm, impulse)), True

    def coast(self, seconds: float) -> None:
        """Move on, or back, under the forces that its members have had since their last reports."""
        if self.held or not seconds:
            return
        self.centre = add(self.centre, add(self.velocity, self.acceleration, seconds / 2), seconds)
        self.velocity = add(self.velocity, self.acceleration, seconds)
        attitude = self.attitude
        self._turn_by(scale(self.rate, seconds / 2))
        torque = _total(cross(self.arm(own), scale(own.acceleration, own.mass)) for own in self.members)
        self.momentum = add(self.momentum, torque, seconds / 2)
        midway_rate, self.attitude = self.rate, attitude
        self._turn_by(scale(midway_rate, seconds))
        self.momentum = add(self.momentum, torque, seconds / 2)

    def _turn_by(self, turn: Vector3) -> None:
        self.attitude = normalised(compose(from_rotation_vector(turn), self.attitude))

    @staticmethod
    def _inertia_times(own: Member, turn: Vector3) -> Vector3:
        """A member's inertia about the common centre, in the rigid body's axes."""
        return add(own.inertia_times(own.turn, turn), cross(own.place, cross(turn, own.place)), own.mass)

    def _momentum_of(self, own: Member) -> Vector3:
        motion = own.state.motion
        spin = rotate(motion.attitude, add(times(own.state.inertia, motion.rate), own.state.stored))
        arm, drift = add(motion.position, self.centre, -1.0), add(motion.velocity, self.velocity, -1.0)
        return add(spin, cross(arm, drift), own.mass)

    def _misfit_of(self, own: Member) -> Vector3:
        """How far a member has turned and moved from its place, weighted by its inertia and its mass."""
        motion, attitude = own.state.motion, compose(self.attitude, own.turn)
        turn = rotate(attitude, turn_between(attitude, motion.attitude))
        moved = cross(self.arm(own), add(motion.position, self.centre, -1.0))
        return add(own.inertia_times(attitude, turn), moved, own.mass)


def _total(vectors: Iterable[Vector3]) -> Vector3:
    total = ZERO
    for vector in vectors:
        total = add(total, vector)
    return total


def _mean(members: list[Member], vectors: Iterable[Vector3]) -> Vector3:
    mass = sum(own.mass for own in members)
    return _total(scale(vector, own.mass / mass) for own, vector in zip(members, vectors, strict=True))
