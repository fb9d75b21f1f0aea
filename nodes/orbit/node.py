"""The node that stands between an orbital controller and a floater's own feedback."""

import cmath
import math

from hil.geometry import from_heading, wrap
from hil.messages import Estimate, Force, Gauges, Reference, State, Torque
from hil.node import SECOND, Input, Metric, Node, Output, inputs, on, on_release
from hil.nodes.orbit.motion import Join, Motion, drift, propagate
from hil.nodes.orbit.params import USUAL_LEVER, ScaledOrbitParams

GAUGE_PERIOD = SECOND // 5
OUT_OF_PLANE = 0.01  # the share of a demand that may leave the plane without a warning


class ScaledOrbit(Node):
    """Makes a floater follow Clohessy-Wiltshire motion, at a scale, under an orbital controller's demands.

    It propagates a virtual spacecraft, and gives its motion as the floater's reference. So the floor's pull
    and the thrusters' errors are the tracking loop's to reject, and do not build up in the orbit. The orbital
    controller sees the floater's own estimate, in the orbit's units and axes.
    """

    Params = ScaledOrbitParams
    params: ScaledOrbitParams
    reference = Output(Reference)
    in_orbit = Output(Estimate, "~/estimate")
    propellant = Output(Gauges, "~/propellant")

    orbit_error_max = Metric("m", "on the table, of the estimate from the virtual orbit, once it is joined")
    orbit_join_time = Metric("s", "from release until the reference is on the orbit")
    orbit_delta_v = Metric("m/s", "that the controller's forces give the spacecraft, in orbit")
    controller_delta_v = Metric("m/s", "the orbital controller's share of what the floater has spent")
    emulation_delta_v = Metric("m/s", "the rest of it")

    @inputs
    def __inputs(cls, params: ScaledOrbitParams) -> list[Input]:
        return [Input(f"{params.target}/estimate", State, "_note_target")] if params.target else []

    def setup(self) -> None:
        p = self.params
        self._radial = cmath.rect(1, p.radial)
        self._lever = p.floater.lever if p.floater else USUAL_LEVER
        self._origin = None if p.origin is None else (Motion(complex(*p.origin[:2])), 0)
        # The virtual spacecraft, and what the controller asks of it, are in the orbit's units and axes.
        self._orbit, self._heading, self._rate = Motion(), 0.0, 0.0
        self._push, self._twist = 0j, 0.0
        self._join: Join | None = None
        self._began = self._time = self._gauges_due = 0
        self._counted = self._delta_v = self._controller_spent = self._emulation_spent = self._worst = 0.0
        self._warned: set[str] = set()

    @on_release
    def _release(self) -> None:
        self._time = self._began = self.release_time or 0

    def _note_target(self, target: State) -> None:
        self._origin = (_in_plane(target), self.sent)

    @on("~/force", optional=True)
    def _take_force(self, force: Force) -> None:
        p, demand = self.params, complex(force.x, force.y)
        if self._admits("force", abs(demand), abs(force.z)):
            if p.max_force is not None and abs(demand) > p.max_force:
                demand *= p.max_force / abs(demand)
            self._push = demand / p.mass

    @on("~/torque", optional=True)
    def _take_torque(self, torque: Torque) -> None:
        if self._admits("torque", abs(torque.z), math.hypot(torque.x, torque.y)):
            self._twist = torque.z / self.params.inertia[2][2]

    def _admits(self, what: str, within: float, beyond: float) -> bool:
        """Check a demand's parts within and beyond the plane, and bring the orbit up to its time."""
        if not math.isfinite(within + beyond):
            self.abort(f"the orbital controller's {what} is not finite")
            return False
        if beyond > OUT_OF_PLANE * within + 1e-12:
            self._warn_once(what, f"a table cannot give the part of the {what} that leaves the orbit's plane")
        self._advance()
        return True

    def _advance(self) -> None:
        # Topics from different processes can arrive out of order.
        if not self.released or self._join is None or self.sent <= self._time:
            return
        span, self._time = (self.sent - self._time) / SECOND * self.params.time_scale, self.sent
        self._orbit = propagate(self._orbit, self.params.mean_motion, self._push, span)
        self._heading += (self._rate + self._twist * span / 2) * span
        self._rate += self._twist * span
        self._delta_v += abs(self._push) * span

    @on("estimate")
    def _follow(self, estimate: Estimate) -> None:
        if self._origin is None or self.stopped:
            return
        (position, velocity), since = self._origin
        origin = Motion(position + velocity * (self.sent - since) / SECOND, velocity)
        floater = _less(_in_plane(estimate), origin)
        if self._join is None or not self.released:
            self._begin(floater, estimate.heading)
        assert self._join is not None
        self._advance()
        offset, joining = self._join.at((self._time - self._began) / SECOND)
        p, wanted = self.params, self._to_table(self._orbit)
        natural = drift(self._orbit, p.mean_motion) * self._radial / p.acceleration_scale + joining
        steering, turning = self._push * self._radial / p.acceleration_scale, self._twist * p.time_scale**2
        if self.running:
            self._send_reference([origin, wanted, offset], natural + steering, turning)
        # The controller does not see the join, which is no part of the orbit.
        self._send_estimate(seen := _less(floater, offset), estimate)
        if self.released:
            self._score(abs(seen.position - wanted.position), self._join.duration)
            emulating = abs(natural - complex(*estimate.disturbance[:2]))
            self._share(estimate.delta_v, abs(steering) + abs(turning) * self._lever, emulating)

    def _begin(self, floater: Motion, heading: float) -> None:
        """Put the virtual spacecraft at its start. This is done afresh until release."""
        p = self.params
        position = self._to_orbit(floater).position if p.position is None else complex(*p.position[:2])
        self._orbit, self._heading = Motion(position, complex(*p.velocity[:2])), heading - p.radial
        self._join = Join(_less(floater, self._to_table(self._orbit)), p.join_acceleration)
        self._time = self._began = self.sent

    def _to_table(self, motion: Motion) -> Motion:
        p = self.params
        return Motion(
            motion.position * self._radial / p.length_scale, motion.velocity * self._radial / p.speed_scale
        )

    def _to_orbit(self, motion: Motion) -> Motion:
        p = self.params
        return Motion(
            motion.position / self._radial * p.length_scale, motion.velocity / self._radial * p.speed_scale
        )

    def _send_reference(self, parts: list[Motion], acceleration: complex, turning: float) -> None:
        position, velocity = sum(part.position for part in parts), sum(part.velocity for part in parts)
        self.reference.send(
            Reference(
                position=(position.real, position.imag, 0.0),
                velocity=(velocity.real, velocity.imag, 0.0),
                attitude=from_heading(wrap(self._heading + self.params.radial)),
                rate=(0.0, 0.0, self._rate * self.params.time_scale),
                acceleration=(acceleration.real, acceleration.imag, 0.0),
                angular_acceleration=(0.0, 0.0, turning),
            )
        )

    def _send_estimate(self, floater: Motion, estimate: Estimate) -> None:
        position, velocity = self._to_orbit(floater)
        self.in_orbit.send(
            Estimate(
                position=(position.real, position.imag, 0.0),
                velocity=(velocity.real, velocity.imag, 0.0),
                attitude=from_heading(wrap(estimate.heading - self.params.radial)),
                rate=(0.0, 0.0, estimate.rate[2] / self.params.time_scale),
                delta_v=self._delta_v,
            )
        )

    def _score(self, error: float, join_time: float) -> None:
        self.orbit_delta_v, self.orbit_join_time = self._delta_v, join_time
        if (self._time - self._began) / SECOND >= join_time:
            self.orbit_error_max = self._worst = max(self._worst, error)
        if error > self.params.tolerance:
            cause = "The scales, or the controller, may ask for more thrust or speed than it has"
            self._warn_once("lost", f"the floater is {error:.3g} m from the orbit that it emulates. {cause}")

    def _share(self, total: float | None, steering: float, emulating: float) -> None:
        """Share what has just been spent in proportion to the sizes of the two accelerations."""
        if total is None:
            return
        spent, self._counted = total - self._counted, total
        share = steering / (steering + emulating) if steering else 0.0
        self.controller_delta_v = self._controller_spent = self._controller_spent + share * spent
        self.emulation_delta_v = self._emulation_spent = self._emulation_spent + (1 - share) * spent
        if self.now >= self._gauges_due:
            self._gauges_due = self.now + GAUGE_PERIOD
            self.propellant.send(
                Gauges({"controller": self._controller_spent, "emulation": self._emulation_spent})
            )

    def _warn_once(self, subject: str, text: str) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            self.warn(text)


def _in_plane(state: State) -> Motion:
    return Motion(complex(*state.position[:2]), complex(*state.velocity[:2]))


def _less(one: Motion, other: Motion) -> Motion:
    return Motion(one.position - other.position, one.velocity - other.velocity)
