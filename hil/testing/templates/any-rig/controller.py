"""A controller. With no I/O, it runs unchanged in simulation, on hardware and in replay."""

import numpy as np

import hil
from hil.geometry import Tensor, rate_error, tracking_error
from hil.messages import Estimate, Force, Reference, Torque


class Controller(hil.Node):
    """Critically damped feedback on attitude and position. A rig that only turns has no use for the force."""

    class Params(hil.Params):
        mass: float = hil.param(unit="kg", doc="the vehicle's, as believed", above=0)
        inertia: Tensor = hil.param(unit="kg*m^2", doc="as believed")
        bandwidth: float = hil.param(unit="rad/s", doc="of every loop", above=0, tunable=True)

    force = hil.Output(Force)  # in world axes
    torque = hil.Output(Torque)  # in body axes

    def setup(self) -> None:
        self.wanted: tuple[Reference, int] | None = None

    @hil.on("reference")
    def note_reference(self, reference: Reference) -> None:
        self.wanted = (reference, self.sent)

    @hil.on("estimate")
    def steer(self, estimate: Estimate) -> None:
        if self.wanted is None or not self.released:
            return
        reference, params = self.wanted[0], self.params
        move, turn = tracking_error(estimate, self.sent, *self.wanted)
        stiffness, damping = params.bandwidth**2, 2 * params.bandwidth
        push = stiffness * np.array(move) + damping * np.subtract(reference.velocity, estimate.velocity)
        push += np.subtract(reference.acceleration, estimate.disturbance)
        twist = stiffness * np.array(turn) + damping * np.array(rate_error(estimate, reference))
        twist += reference.angular_acceleration
        self.force.send(Force(*(params.mass * push)))
        self.torque.send(Torque(*(params.inertia @ twist)))
