"""Feedback on x, y and heading. With the force in world axes, each is a double integrator."""

import math

from hil.geometry import clamp, tracking_error
from hil.messages import Estimate, Force, Reference, Torque
from hil.node import Node, Output, on
from hil.nodes.control.gains import Gains, from_poles, lqr
from hil.params import Params, param


class PlanarParams(Params):
    mass: float = param(unit="kg", doc="the vehicle's, as believed", above=0)
    inertia: float = param(unit="kg*m^2", doc="about z, as believed", above=0)
    feed_forward: bool = param(
        True, "", "add the reference's acceleration, and cancel the estimated disturbance"
    )
    turn_rate: float | None = param(None, "rad/s", "a heading error is closed no faster than this", above=0)
    approach_speed: float | None = param(None, "m/s", "likewise for a position error", above=0)
    braking: float | None = param(
        None, "m/s^2", "an approach is slow enough to stop at this deceleration", above=0
    )


class PlanarControl(Node):
    """Answers each estimate with a force and a torque, from release."""

    params: PlanarParams
    force = Output(Force)
    torque = Output(Torque)

    translation: Gains
    rotation: Gains
    _wanted: tuple[Reference, int] | None = None

    def setup(self) -> None:
        self.retune()

    @on("reference")
    def _note_reference(self, reference: Reference) -> None:
        self._wanted = (reference, self.sent)

    @on("estimate")
    def _steer(self, estimate: Estimate) -> None:
        if self._wanted is None or not self.released:
            return
        params, reference = self.params, self._wanted[0]
        move, turn = tracking_error(estimate, self.sent, *self._wanted)
        stiffness, damping = self.translation
        # The feedback closes an error at a speed of stiffness / damping times its size.
        if distance := math.hypot(move[0], move[1]):
            can_stop_from = math.sqrt(2 * (params.braking or math.inf) * distance)
            if stiffness * distance > (
                most := damping * min(can_stop_from, params.approach_speed or math.inf)
            ):
                stiffness = most / distance
        x = stiffness * move[0] + damping * (reference.velocity[0] - estimate.velocity[0])
        y = stiffness * move[1] + damping * (reference.velocity[1] - estimate.velocity[1])
        stiffness, damping = self.rotation
        pull = stiffness * turn[2]
        if params.turn_rate is not None:
            pull = clamp(pull, damping * params.turn_rate)
        torque = pull + damping * (reference.rate[2] - estimate.rate[2])
        if params.feed_forward:
            x += params.mass * (reference.acceleration[0] - estimate.disturbance[0])
            y += params.mass * (reference.acceleration[1] - estimate.disturbance[1])
            torque += params.inertia * reference.angular_acceleration[2]
        self.force.send(Force(x, y))
        self.torque.send(Torque(z=torque))


class LqrParams(PlanarParams):
    max_position_error: float = param(
        unit="m", doc="weights the position error by its inverse square", above=0, tunable=True
    )
    max_velocity_error: float = param(unit="m/s", doc="likewise for velocity", above=0, tunable=True)
    max_force: float = param(unit="N", doc="likewise for force", above=0, tunable=True)
    max_heading_error: float = param(unit="rad", doc="likewise for heading", above=0, tunable=True)
    max_rate_error: float = param(unit="rad/s", doc="likewise for rate", above=0, tunable=True)
    max_torque: float = param(unit="N*m", doc="likewise for torque", above=0, tunable=True)


class PlanarLqr(PlanarControl):
    """Planar feedback with LQR gains derived from weights (Hall 2009)."""

    Params = LqrParams
    params: LqrParams

    def retune(self) -> None:
        p = self.params
        self.translation = lqr(p.mass, p.max_position_error, p.max_velocity_error, p.max_force)
        self.rotation = lqr(p.inertia, p.max_heading_error, p.max_rate_error, p.max_torque)
        gains = "{:.4g} N/m, {:.4g} N s/m, {:.4g} N m/rad, {:.4g} N m s/rad"
        self.log(f"LQR gains: {gains.format(*self.translation, *self.rotation)}")


class PdParams(PlanarParams):
    position_bandwidth: float = param(
        unit="rad/s", doc="natural frequency of the position loops", above=0, tunable=True
    )
    position_damping: float = param(doc="their damping ratio", above=0, tunable=True)
    heading_bandwidth: float = param(
        unit="rad/s", doc="natural frequency of the heading loop", above=0, tunable=True
    )
    heading_damping: float = param(doc="its damping ratio", above=0, tunable=True)


class PlanarPd(PlanarControl):
    """Planar feedback with gains from a bandwidth and a damping ratio."""

    Params = PdParams
    params: PdParams

    def retune(self) -> None:
        p = self.params
        self.translation = from_poles(p.mass, p.position_bandwidth, p.position_damping)
        self.rotation = from_poles(p.inertia, p.heading_bandwidth, p.heading_damping)
