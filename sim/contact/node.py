"""The node by which the rigid-body plants of several vehicles collide and dock."""

import math
from typing import Any

from msgspec.structs import replace

from hil.geometry import ZERO, Vector3, add, scale
from hil.messages import State, Truth
from hil.node import SECOND, Input, Metric, Node, Output, inputs, outputs
from hil.sim.contact.collisions import Collisions, Pair, Touch
from hil.sim.contact.exchange import ANSWER, REPORT, Contact, HullState
from hil.sim.contact.params import ContactParams
from hil.sim.contact.ports import PortErrors
from hil.sim.contact.rigid import Member

NEAR = 0.001  # m. A hull is near another if it has less room than this, beyond a few steps' travel.
PARTED = 1e-4  # m. Hulls that touch again before they are this far apart are still in the same collision.


class Contacts(Node):
    """While the hulls are far apart it seldom asks for a report, and the plants move as if alone."""

    Params = ContactParams
    params: ContactParams

    collisions = Metric("", "times that two hulls met and did not latch")
    captures = Metric("", "pairs of ports that latched")
    capture_time = Metric("s", "of the last capture")
    capture_offset = Metric("m", "greatest sideways distance between two ports as they latched")
    capture_angle = Metric("rad", "greatest angle between their axes")
    capture_speed = Metric("m/s", "greatest closing speed")

    @inputs
    def __inputs(cls, params: ContactParams) -> list[Input]:
        watched = [Input(f"{name}/truth", Truth, "_watch") for name in params.vehicles]
        return watched + [Input(f"{name}/{REPORT}", HullState, "_take_report") for name in params.vehicles]

    @outputs
    def __outputs(cls, params: ContactParams) -> dict[str, Output[Any]]:
        return {f"{name}/{ANSWER}": Output(Contact) for name in params.vehicles}

    def setup(self) -> None:
        vehicles = self.params.vehicles
        self.collisions = self.captures = 0
        self._outputs: dict[str, Output[Contact]] = {n: getattr(self, f"{n}/{ANSWER}") for n in vehicles}
        self._hulls = {name: own.hull for name, own in vehicles.items()}
        self._longest_step = max(own.step for own in vehicles.values())
        self._seen: dict[str, int] = {}  # the time of each vehicle's last truth
        self._members: dict[str, Member] = {}
        self._groups = [[name] for name in vehicles]
        self._latched: set[str] = set()
        self._touching: set[Pair] = set()
        self._worst = ZERO  # of the captures' offsets, angles and speeds
        self._reports: dict[str, HullState] = {}
        self._awaited: set[str] = set()
        self._answered: dict[str, HullState] = {}  # as last answered; empty unless hulls are near
        self._room: dict[str, tuple[Vector3, float]] = {}  # a ball in which each vehicle can touch nothing
        self._checked = 0  # the time up to which no impact has been missed

    def _watch(self, truth: Truth) -> None:
        if self._answered or self._awaited:
            return
        name, seen = self.input_topic.partition("/")[0], self._seen
        before, seen[name] = seen.get(name, self.now), self.now
        centre, radius = self._room.get(name, (ZERO, 0.0))
        has_left = math.dist(truth.position, centre) + self._stride(truth) >= radius
        if has_left and len(seen) == len(self._outputs):
            self._checked = min(before, *seen.values())
            self._ask(set(self._outputs))

    def _stride(self, motion: State) -> float:
        return 2 * self._longest_step * math.hypot(*motion.velocity)

    def _ask(self, names: set[str]) -> None:
        self._awaited = names
        for name in sorted(names):
            self._outputs[name].send(Contact(is_request=True))

    def _take_report(self, state: HullState) -> None:
        name = self.input_topic.partition("/")[0]
        if not self._awaited:
            self._ask(self._outputs.keys() - {name})
        self._reports[name] = state
        self._awaited.discard(name)
        if not self._awaited:
            self._resolve()

    def _resolve(self) -> None:
        span, self._checked = (self.now - self._checked) / SECOND, self.now
        for name, state in self._reports.items():
            member = self._members.setdefault(name, Member(name, self.params.vehicles[name].mass, state))
            member.state, member.acceleration, last = state, ZERO, self._answered.get(name)
            if last is not None and span and not (last.held or state.held):
                member.acceleration = scale(add(state.motion.velocity, last.motion.velocity, -1.0), 1 / span)
        groups = [[self._members[name] for name in group] for group in self._groups]
        collisions = Collisions(groups, self._hulls, self.params.pairs, planar=self.params.planar)
        # A path cannot be traced back past a release.
        span = min([span, *(own.free_for for own in self._reports.values() if own.free_for is not None)])
        collisions.resolve(span, self._latches)
        changed = {
            name: collisions.motion_of(name)
            for name, body in collisions.bodies.items()
            if body.has_changed and not self._reports[name].held
        }
        self._answer(changed)

    def _answer(self, changed: dict[str, State]) -> None:
        motions = {name: changed.get(name, state.motion) for name, state in self._reports.items()}
        gaps = {
            (a, b): self.params.gap((a, b), motions[a].position, motions[b].position)
            for a, b in self.params.pairs
        }
        self._touching = {pair for pair in self._touching if gaps[pair] < PARTED}
        self._room = {
            name: (motion.position, min([gaps[pair] for pair in gaps if name in pair], default=math.inf) / 2)
            for name, motion in motions.items()
        }
        near = any(self._room[name][1] < NEAR + 2 * self._stride(own) for name, own in motions.items())
        self._seen = dict.fromkeys(motions, self.now)
        self._answered = {n: replace(own, motion=motions[n]) for n, own in self._reports.items() if near}
        for name, output in self._outputs.items():
            output.send(Contact(near=near, latched=name in self._latched, motion=changed.get(name)))

    def _latches(self, touch: Touch) -> bool:
        """Count and report a meeting of two hulls, and return whether their ports latch."""
        (a, b), misses = touch.pair, ""
        first, second = (self.params.vehicles[name] for name in touch.pair)
        if first.port and second.port and not self._latched & {a, b}:
            errors = PortErrors.at(touch, (first.port, second.port), (first.hull, second.hull))
            if not (misses := errors.beyond(first.port, second.port)):
                self._capture(touch, errors)
                return True
        if touch.pair not in self._touching:
            self._touching.add(touch.pair)
            self.collisions += 1
            why = misses and f", and did not latch: {misses}"
            self.warn(f"{a} and {b} collided at {max(touch.closing_speed, 0) * 100:.3g} cm/s{why}")
        return False

    def _capture(self, touch: Touch, errors: PortErrors) -> None:
        self._latched.update(touch.pair)
        self._groups = [*(group for group in self._groups if group[0] not in touch.pair), list(touch.pair)]
        offset, angle, speed = map(max, self._worst, errors)
        self._worst = self.capture_offset, self.capture_angle, self.capture_speed = offset, angle, speed
        self.captures += 1
        self.capture_time = (self.now - (self.start_time or 0)) / SECOND - touch.seconds_ago
        self.log(f"{' and '.join(touch.pair)} latched: {errors}")
