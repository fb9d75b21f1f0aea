"""Feedback linearisation of six-axis motion in a target's Hill frame (Hall 2009)."""

from hil.geometry import Tensor, Vector3, add, clamp, cross, dot, length, scale, times, unrotate
from hil.messages import Estimate, Force, Reference, Torque
from hil.node import Output
from hil.nodes.control.base import Feedback, attitude_error
from hil.nodes.control.margins import delay_warnings
from hil.params import ParamError, Params, param

# The law is singular half a turn from the reference. This bounds its gain near there.
LEAST_SCALAR = 0.05


class RendezvousParams(Params):
    mass: float = param(unit="kg", doc="the vehicle's, as believed", above=0)
    inertia: Tensor = param(unit="kg*m^2", doc="as believed")
    mean_motion: float = param(unit="rad/s", doc="of the target's orbit; 0 in free space", at_least=0)
    position_gain: float = param(0.01, "1/s^2", "on the position error", above=0)
    velocity_gain: float = param(0.2, "1/s", "on the velocity error", above=0)
    attitude_gain: float = param(0.01, "1/s^2", "on the error quaternion's vector part", above=0)
    rate_gain: float = param(0.2, "1/s", "on its derivative", above=0)
    turn_rate: float | None = param(None, "rad/s", "an attitude error is closed no faster than this", above=0)

    def loop_warnings(self, plant: object, period: float, delay: float) -> list[ParamError]:
        return delay_warnings(self.attitude_gain, self.rate_gain, period, delay)


class RendezvousControl(Feedback):
    """Feedback linearisation of position and attitude beside a target (Hall 2009)."""

    Params = RendezvousParams
    params: RendezvousParams
    force = Output(Force)
    torque = Output(Torque)

    def steer(self, estimate: Estimate, reference: Reference) -> None:
        self.force.send(Force(*self._force(estimate, reference)))
        self.torque.send(Torque(*self._torque(estimate, reference)))

    def _force(self, estimate: Estimate, reference: Reference) -> Vector3:
        p, n = self.params, self.params.mean_motion
        (x, _, z), (vx, vy, _) = estimate.position, estimate.velocity
        wanted = add(
            reference.acceleration, add(reference.position, estimate.position, -1.0), p.position_gain
        )
        wanted = add(wanted, add(reference.velocity, estimate.velocity, -1.0), p.velocity_gain)
        drift = add((3 * n * n * x + 2 * n * vy, -2 * n * vx, -n * n * z), estimate.disturbance)
        return scale(add(wanted, drift, -1.0), p.mass)

    def _torque(self, estimate: Estimate, reference: Reference) -> Vector3:
        p = self.params
        error, slip = attitude_error(estimate, reference)
        vector, scalar = error[:3], max(error[3], LEAST_SCALAR)
        # With Q = (scalar + [vector x]) / 2, the vector's second derivative is Q slip' - |slip|^2 vector / 4,
        # and Q's inverse takes the vector to 2 vector / scalar.
        pull = (dot(slip, slip) / 2 - 2 * p.attitude_gain) / scalar
        if p.turn_rate is not None and (size := length(vector)):
            pull = clamp(pull, p.rate_gain * p.turn_rate / size)
        acceleration = add(scale(vector, pull), slip, -p.rate_gain)
        acceleration = add(acceleration, unrotate(error, reference.angular_acceleration))
        frame_rate = unrotate(estimate.attitude, (0.0, 0.0, p.mean_motion))
        turning = add(cross(slip, estimate.rate), cross(estimate.rate, frame_rate))
        inertial = add(estimate.rate, frame_rate)
        return add(
            times(p.inertia, add(acceleration, turning, -1.0)), cross(inertial, times(p.inertia, inertial))
        )
