"""A controller for the floater. With no I/O, it runs unchanged in simulation, on hardware and in replay."""

import math

import hil
from hil.messages import Estimate, Force, Reference, Torque


class Controller(hil.Node):
    """Critically damped feedback on position and heading."""

    class Params(hil.Params):
        mass: float = hil.param(unit="kg", doc="the vehicle's, as believed", above=0)
        inertia: float = hil.param(unit="kg*m^2", doc="about z, as believed", above=0)
        bandwidth: float = hil.param(0.5, "rad/s", "of the position loops", above=0, tunable=True)
        heading_bandwidth: float = hil.param(1.0, "rad/s", "of the heading loop", above=0, tunable=True)

    force = hil.Output(Force)  # in world axes
    torque = hil.Output(Torque)  # in body axes

    def setup(self) -> None:
        self.reference: Reference | None = None

    @hil.on("reference")
    def note_reference(self, reference: Reference) -> None:
        self.reference = reference

    @hil.on("estimate")
    def steer(self, estimate: Estimate) -> None:
        wanted, params = self.reference, self.params
        if wanted is None or not self.released:
            return
        x, y = (
            wanted.acceleration[axis]
            - estimate.disturbance[axis]
            + feedback(
                params.bandwidth,
                wanted.position[axis] - estimate.position[axis],
                wanted.velocity[axis] - estimate.velocity[axis],
            )
            for axis in (0, 1)
        )
        turn = math.remainder(wanted.heading - estimate.heading, math.tau)
        about_z = feedback(params.heading_bandwidth, turn, wanted.rate[2] - estimate.rate[2])
        self.force.send(Force(params.mass * x, params.mass * y))
        self.torque.send(Torque(z=params.inertia * about_z))


def feedback(bandwidth: float, error: float, rate_error: float) -> float:
    return bandwidth**2 * error + 2 * bandwidth * rate_error
