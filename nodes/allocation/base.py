"""The wiring that the floater's allocators share: two nozzles, their valves, and perhaps one CMG."""

import math

from hil.geometry import clamp
from hil.messages import Force, GimbalCommand, GimbalState, State, Torque, ValveCommand
from hil.node import Metric, Node, Output, every, on
from hil.nodes import nozzle_pair
from hil.nodes.nozzle_pair import Planar
from hil.params import param

# A pulse outlasts its tick, so that a valve does not flutter when the next command is a little late.
# That command, not the pulse's own end, normally closes it.
PULSE_TICKS = 1.5
# Steering is singular with the gimbal at ±90°. This bounds the gain near there.
LEAST_COSINE = 0.05
# The gimbal nears the end of its travel with this time constant, so it stops short even if its angle is
# reported 70 ms late.
STOPPING_TIME = 0.2  # s


class AllocationParams(nozzle_pair.ThrusterParams):
    arm: float = param(unit="m", doc="from the centre of mass to each nozzle", above=0)
    tick: float = param(0.01, "s", "valves switch on multiples of this", above=0)
    aim_tolerance: float = param(math.radians(5), "rad", "a nozzle fires only this close to its aim", above=0)
    use_cmg: bool = param(True, "", "if false, the thrusters give all the torque")
    cmg_momentum: float = param(0.098, "N*m*s", "the rotor's, as believed", above=0)
    cmg_travel: float | None = param(
        None, "rad", "the CMG's gimbal is never turned beyond this", above=0, at_most=math.pi / 2
    )


class FloaterAllocation(Node):
    """Subclasses implement `allocate`, which sets `aims` and says which valves to open."""

    params: AllocationParams
    nozzle_command = Output(GimbalCommand, "nozzles/command")
    valve_command = Output(ValveCommand, "valves/command")
    cmg_command = Output(GimbalCommand, "cmg/command", when="use_cmg")
    cmg_angle_max = Metric("rad", "the CMG gimbal's greatest angle")

    def allocate(self, force: Planar, torque: float) -> tuple[list[bool], float]:
        """Given a world force and a body torque, return whether each valve opens this tick, and the CMG's
        torque.
        """
        raise NotImplementedError

    def setup(self) -> None:
        self.aims = [0.0, 0.0]
        self.nozzle_angles: tuple[float, ...] = (0.0, 0.0)
        self.heading = self.cmg_angle = self._widest_cmg_angle = 0.0
        self._force: Planar = (0.0, 0.0)
        self._torque: float | None = None

    def stop(self) -> None:
        if self.params.use_cmg:
            self.cmg_angle_max = self._widest_cmg_angle

    def is_aimed(self, nozzle: int) -> bool:
        return abs(self.nozzle_angles[nozzle] - self.aims[nozzle]) <= self.params.aim_tolerance

    @on("force", optional=True)
    def _note_force(self, force: Force) -> None:
        self._force = (force.x, force.y)

    @on("torque")
    def _note_torque(self, torque: Torque) -> None:
        self._torque = torque.z

    @on("estimate")
    def _note_heading(self, estimate: State) -> None:
        self.heading = estimate.heading

    @on("nozzles")
    def _note_nozzles(self, state: GimbalState) -> None:
        self.nozzle_angles = state.angle

    @on("cmg", when="use_cmg")
    def _note_cmg(self, state: GimbalState) -> None:
        self.cmg_angle = state.angle[0]
        if self.running:
            self._widest_cmg_angle = max(self._widest_cmg_angle, abs(self.cmg_angle))

    @every("tick")
    def _tick(self) -> None:
        if self._torque is None or not self.released:
            return
        params = self.params
        if not math.isfinite(sum(self._force) + self._torque + self.heading):
            self.abort("the demanded force or torque, or the estimate, is not finite")
            return
        firing, cmg_torque = self.allocate(self._force, self._torque)
        pulse = PULSE_TICKS * params.tick
        self.nozzle_command.send(GimbalCommand(angle=tuple(self.aims)))
        self.valve_command.send(
            ValveCommand({v: pulse * f for v, f in zip(params.valves, firing, strict=True)})
        )
        if params.use_cmg:
            rate = -cmg_torque / (params.cmg_momentum * max(math.cos(self.cmg_angle), LEAST_COSINE))
            if params.cmg_travel is not None:
                ahead = params.cmg_travel - math.copysign(1.0, rate) * self.cmg_angle
                rate = clamp(rate, max(ahead, 0.0) / STOPPING_TIME)
            self.cmg_command.send(GimbalCommand(rate=(rate,)))
