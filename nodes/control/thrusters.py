"""Planar feedback whose gains and limits follow from a vehicle's thrusters."""

import math
from collections.abc import Sequence

from hil.geometry import ZERO, Tensor, Vector3, add, length, scale, turn_between
from hil.messages import Estimate, Force, Reference, Torque
from hil.node import Output, on
from hil.nodes.control.base import Feedback, check_inertia
from hil.nodes.fixed_thrusters import Actuators, Wrench
from hil.nodes.thruster_mixing import Mixer
from hil.params import ParamError, param

FASTEST = 1.0  # rad/s. A higher bandwidth spends propellant on the sensors' noise.
PHASE_LOST = 0.16  # rad that the delays may cost at the bandwidth
# An error this small does not saturate the thrusters.
LINEAR_DISTANCE, LINEAR_ANGLE = 0.005, 0.02  # m, rad
# An approach plans to brake with this share of the thrust. Both loops may need it at once, and a failed
# thruster may have halved it.
BRAKING = 0.2


class ThrusterPdParams(Actuators):
    mass: float = param(unit="kg", doc="the vehicle's, as believed", above=0)
    inertia: Tensor = param(unit="kg*m^2", doc="as believed; only the moment about z counts")
    valve_latency: float = param(0.0, "s", "from a command until a valve moves", at_least=0)
    speed_limit: float = param(0.2, "m/s", "an error is closed at half of what this leaves", above=0)
    rate_limit: float = param(1.0, "rad/s", "likewise for the heading", above=0)
    position_bandwidth: float | None = param(
        None, "rad/s", "by default, as the thrust and the delays allow", above=0, tunable=True
    )
    heading_bandwidth: float | None = param(None, "rad/s", "likewise", above=0, tunable=True)
    damping: float = param(0.8, "", "the damping ratio of both loops", above=0, tunable=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_inertia(self.inertia)
        if self.support != "table":
            hint = "In free flight, use the controller `rendezvous`."
            raise ParamError("support", "this controller is for a vehicle on a table", hint)


class Loop:
    """A double integrator's feedback. It is linear near its goal, and approaches from afar within limits."""

    def __init__(self, bandwidth: float, damping: float, greatest: float, speed_limit: float) -> None:
        self._closing_gain, self._speed_gain = bandwidth / (2 * damping), 2 * damping * bandwidth
        self._greatest, self._speed_limit = greatest, speed_limit

    def acceleration(self, error: Vector3, velocity: Vector3, wanted_velocity: Vector3) -> Vector3:
        spare = max(self._speed_limit - length(wanted_velocity), self._speed_limit / 10) / 2
        can_brake_from = math.sqrt(2 * BRAKING * self._greatest * length(error))
        closing = _at_most(scale(error, self._closing_gain), min(spare, can_brake_from))
        slip = add(add(wanted_velocity, closing), velocity, -1.0)
        return _at_most(scale(slip, self._speed_gain), self._greatest)


def _at_most(v: Vector3, size: float) -> Vector3:
    return v if length(v) <= size else scale(v, size / length(v))


class ThrusterPd(Feedback):
    """Planar PD with feed-forward, tuned from the vehicle's mass, thrusters, valve timing and limits."""

    Params = ThrusterPdParams
    params: ThrusterPdParams
    force = Output(Force)
    torque = Output(Torque)
    _disturbing_torque = 0.0

    def setup(self) -> None:
        p = self.params
        mixer = Mixer(p)
        reach = [p.duty if jet.is_valve else 1.0 for jet in mixer.jets]

        def weakest(directions: Sequence[Wrench], wheel_torque: float = 0.0) -> float:
            sizes = [mixer.greatest(direction, reach, wheel_torque) for direction in directions]
            return min([size for size in sizes if size > 1e-3 * max(sizes)], default=0.0)

        pushes = [(math.cos(k * math.tau / 24), math.sin(k * math.tau / 24), 0.0, *ZERO) for k in range(24)]
        turns = [(*ZERO, 0.0, 0.0, sign) for sign in (1.0, -1.0)]
        # Wheels fill up, so they count only where the thrusters alone can do nothing.
        force = weakest(pushes) or weakest(pushes, p.wheel_torque or 0.0)
        torque, self._rate_limit = weakest(turns), p.rate_limit
        if not torque and (wheels := p.usable_wheels):
            torque = weakest(turns, p.wheel_torque or 0.0)
            stored = sum(abs(w.spin_axis[2]) * w.inertia for w in wheels) * (p.band[1] - p.band[0]) / 2
            self._rate_limit = min(p.rate_limit, stored / p.inertia[2][2])
        self._greatest = (force / p.mass, torque / p.inertia[2][2])
        self.retune()

    def retune(self) -> None:
        p, (pushing, turning) = self.params, self._greatest
        delay = p.period + p.min_on + p.min_off + p.valve_latency + max(t.lag for t in p.thrusters.values())
        fastest = min(FASTEST, PHASE_LOST / delay)
        position = p.position_bandwidth or min(fastest, math.sqrt(pushing / LINEAR_DISTANCE))
        heading = p.heading_bandwidth or min(fastest, math.sqrt(turning / LINEAR_ANGLE))
        self._position = Loop(position, p.damping, pushing, p.speed_limit)
        self._heading = Loop(heading, p.damping, turning, self._rate_limit)
        self.log(
            f"bandwidths {position:.3g} rad/s in position and {heading:.3g} rad/s in heading; "
            f"at most {pushing:.3g} m/s^2 and {turning:.3g} rad/s^2"
        )

    @on("disturbance", optional=True)
    def _note_disturbance(self, torque: Torque) -> None:
        self._disturbing_torque = torque.z

    def steer(self, estimate: Estimate, reference: Reference) -> None:
        p, (x, y, _) = self.params, add(reference.position, estimate.position, -1.0)
        push = self._position.acceleration((x, y, 0.0), estimate.velocity, reference.velocity)
        x, y, _ = add(push, add(reference.acceleration, estimate.disturbance, -1.0))
        turn = turn_between(estimate.attitude, reference.attitude)
        twist = self._heading.acceleration((0.0, 0.0, turn[2]), estimate.rate, reference.rate)[2]
        twist += reference.angular_acceleration[2]
        self.force.send(Force(p.mass * x, p.mass * y))
        self.torque.send(Torque(z=p.inertia[2][2] * twist - self._disturbing_torque))
