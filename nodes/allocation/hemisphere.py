"""Allocation for two hemispherically vectored thrusters and a pair that gives roll."""

import math

from hil.geometry import IDENTITY, ZERO, Vector3, add, clamp, cross, dot, length, scale, unrotate
from hil.messages import Force, GimbalCommand, GimbalState, State, Throttles, Torque, ValveCommand
from hil.node import Metric, Node, Output, every, on
from hil.nodes import hemisphere_pair
from hil.params import ParamError, Params, param


class HemisphereParams(Params):
    thrust: float = param(unit="N", doc="each nozzle's greatest", above=0)
    arm: float = param(unit="m", doc="from the centre of mass to each nozzle", above=0)
    roll_torque: float = param(unit="N*m", doc="the pair's greatest", above=0)


class HemisphereAllocation(Node):
    """The device `nozzles` has the tilt and the swivel of a, and then those of b."""

    params: HemisphereParams
    nozzle_command = Output(GimbalCommand, "nozzles/command")

    def setup(self) -> None:
        self.aims = [(0.0, 0.0), (0.0, 0.0)]
        self.thrust_asked = 0.0  # of the busier nozzle, by the latest demand
        self._attitude, self._force = IDENTITY, ZERO

    def within_reach(self, torque: Torque) -> tuple[Vector3, Vector3]:
        """The demanded force and torque in body axes, scaled down together if any thruster falls short."""
        p, force, twist = self.params, unrotate(self._attitude, self._force), (torque.x, torque.y, torque.z)
        self.thrust_asked = max(map(length, hemisphere_pair.split(force, twist, p.arm)))
        excess = max(1.0, abs(torque.x) / p.roll_torque, self.thrust_asked / p.thrust)
        return scale(force, 1 / excess), scale(twist, 1 / excess)

    def send_aims(self) -> None:
        self.nozzle_command.send(GimbalCommand(angle=self.aims[0] + self.aims[1]))

    @on("estimate")
    def _note_attitude(self, estimate: State) -> None:
        self._attitude = estimate.attitude

    @on("force", optional=True)
    def _note_force(self, force: Force) -> None:
        self._force = (force.x, force.y, force.z)


class ThrottledAllocation(HemisphereAllocation):
    """Exact allocation to two hemispherical thrusters with throttles, and a roll torque (Hall 2009)."""

    Params = HemisphereParams
    throttle_command = Output(Throttles, "throttles/command")
    roll_command = Output(Torque, "roll/command")
    thrust_max = Metric("N", "the most asked of one nozzle, before saturation")

    def setup(self) -> None:
        super().setup()
        self.thrust_max = 0.0

    @on("torque")
    def _allocate(self, demand: Torque) -> None:
        force, torque = self.within_reach(demand)
        shares = hemisphere_pair.split(force, torque, self.params.arm)
        for nozzle, share in enumerate(shares):
            if share != ZERO:
                self.aims[nozzle] = hemisphere_pair.aim(nozzle, share)
        a, b = map(length, shares)
        self.thrust_max = max(self.thrust_max, self.thrust_asked)
        self.send_aims()
        self.throttle_command.send(Throttles((a / self.params.thrust, b / self.params.thrust)))
        self.roll_command.send(Torque(x=torque[0]))


class PulsedParams(HemisphereParams):
    tick: float = param(0.1, "s", "time between decisions, and the longest pulse", above=0)
    shortest_pulse: float = param(0.02, "s", "that a valve can give", above=0)
    aim_tolerance: float = param(
        math.radians(10), "rad", "a nozzle fires only this close to its aim", above=0, at_most=1
    )
    valves: tuple[str, str, str, str] = param(
        ("a", "b", "left", "right"), "", "of a, b, positive roll and negative roll"
    )

    def __post_init__(self) -> None:
        if self.shortest_pulse > self.tick:
            raise ParamError("shortest_pulse", "it is longer than a tick", "Lengthen `tick`.")


class PulsedAllocation(HemisphereAllocation):
    """Two hemispherical thrusters and a roll pair on on/off valves, which pay off the impulse owed."""

    Params = PulsedParams
    params: PulsedParams
    valve_command = Output(ValveCommand, "valves/command")

    # Ticks of full thrust that may be owed. Any more would wind up while a nozzle is slewing.
    MOST_OWED = 5.0

    def setup(self) -> None:
        super().setup()
        self._demand: Torque | None = None
        self._angles: tuple[float, ...] = (0.0,) * 4
        self._impulse = self._angular_impulse = ZERO

    @on("torque")
    def _note_torque(self, demand: Torque) -> None:
        self._demand = demand

    @on("nozzles")
    def _note_nozzles(self, state: GimbalState) -> None:
        self._angles = state.angle

    @every("tick")
    def _pay(self) -> None:
        if self._demand is None or not self.released:
            return
        p, (force, torque) = self.params, self.within_reach(self._demand)
        if not math.isfinite(sum(force + torque)):
            self.abort("the demanded force or torque, or the estimate, is not finite")
            return
        most = self.MOST_OWED * p.tick * p.thrust
        self._impulse = _at_most(add(self._impulse, force, p.tick), most)
        self._angular_impulse = _at_most(add(self._angular_impulse, torque, p.tick), most * p.arm)
        shares = hemisphere_pair.split(self._impulse, self._angular_impulse, p.arm)
        pulses = [self._fire(nozzle, share) for nozzle, share in enumerate(shares)]
        roll = clamp(self._angular_impulse[0] / p.roll_torque, p.tick)
        roll = roll if abs(roll) >= p.shortest_pulse else 0.0
        self._angular_impulse = add(self._angular_impulse, (roll * p.roll_torque, 0.0, 0.0), -1.0)
        self.send_aims()
        self.valve_command.send(
            ValveCommand(dict(zip(p.valves, (*pulses, max(roll, 0.0), max(-roll, 0.0)), strict=True)))
        )

    def _fire(self, nozzle: int, share: Vector3) -> float:
        """A nozzle stays still for a tick in which it fires, so that the pulse's direction is known."""
        p, (tilt, swivel) = self.params, self._angles[2 * nozzle : 2 * nozzle + 2]
        pointing = hemisphere_pair.direction(nozzle, tilt, swivel)
        useful = dot(share, pointing)
        if useful < max(p.shortest_pulse * p.thrust, length(share) * math.cos(p.aim_tolerance)):
            if length(share) >= p.shortest_pulse * p.thrust / 2:
                self.aims[nozzle] = hemisphere_pair.aim(nozzle, share)
            return 0.0
        self.aims[nozzle] = (tilt, swivel)
        pulse = min(useful / p.thrust, p.tick)
        impulse = scale(pointing, pulse * p.thrust)
        self._impulse = add(self._impulse, impulse, -1.0)
        self._angular_impulse = add(
            self._angular_impulse, cross((-p.arm if nozzle else p.arm, 0.0, 0.0), impulse), -1.0
        )
        return pulse


def _at_most(v: Vector3, size: float) -> Vector3:
    return scale(v, size / max(length(v), size))
