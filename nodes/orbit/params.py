"""The orbit, its scales and its place on the table."""

import cmath
import math

from hil.geometry import ZERO, Point, Tensor
from hil.nodes.control.base import check_inertia
from hil.nodes.fixed_thrusters import Actuators
from hil.nodes.orbit.motion import Motion, drift, propagate
from hil.nodes.thruster_mixing import Mixer
from hil.params import ParamError, Params, param

USUAL_LEVER = 0.15  # m. It is that of ATMOS and REACSA to within a sixth.


class Floater(Actuators):
    mass: float = param(unit="kg", doc="the floater's, as believed", above=0)
    inertia: Tensor = param(unit="kg*m^2", doc="as believed; only the moment about z counts")

    @property
    def acceleration(self) -> float:
        """The greatest that the thrusters can keep up in their weakest direction."""
        mixer = Mixer(self)
        reach = [self.duty if jet.is_valve else 1.0 for jet in mixer.jets]
        pushes = (cmath.rect(1, k * math.tau / 24) for k in range(24))
        torque = self.wheel_torque or 0.0
        return (
            min(mixer.greatest((push.real, push.imag, 0.0, *ZERO), reach, torque) for push in pushes)
            / self.mass
        )

    @property
    def lever(self) -> float:
        """The acceleration that takes as much propellant as a turn at 1 rad/s^2."""
        arm = max((abs(jet.torque[2]) / jet.thrust for jet in self.jets), default=0.0)
        return self.inertia[2][2] / (self.mass * arm) if arm else 0.0


class ScaledOrbitParams(Params):
    mean_motion: float = param(
        unit="rad/s", doc="of the circular orbit; 0 in free space", at_least=0, at_most=10
    )
    length_scale: float = param(
        unit="", doc="metres in orbit to one on the table", at_least=1e-3, at_most=1e9
    )
    time_scale: float = param(unit="", doc="seconds in orbit to one on the table", at_least=1e-3, at_most=1e6)
    mass: float = param(unit="kg", doc="the spacecraft's", above=0)
    inertia: Tensor = param(unit="kg*m^2", doc="the spacecraft's; only the moment about z counts")
    max_force: float | None = param(None, "N", "the spacecraft's; a greater demand is scaled down", above=0)
    position: Point | None = param(None, "m", "in the Hill frame at release; by default, the floater's")
    velocity: Point = param(ZERO, "m/s", "in the Hill frame at release")
    origin: Point | None = param(None, "m", "where the Hill frame's origin is on the table")
    target: str | None = param(None, "", "in place of `origin`: the vehicle whose estimate gives it")
    radial: float = param(0.0, "rad", "the heading on the table of the Hill frame's x, away from the Earth")
    join_acceleration: float = param(0.01, "m/s^2", "on the table, to join the orbit from release", above=0)
    tolerance: float = param(0.05, "m", "it warns if the floater is this far from its reference", above=0)
    floater: Floater | None = None

    def __post_init__(self) -> None:
        check_inertia(self.inertia)
        if (self.origin is None) == (self.target is None):
            hint = "Give a point on the table as `origin`, or a vehicle as `target`. Set the other to null."
            raise ParamError("origin", "the Hill frame needs one origin", hint)
        for key, vector in (("position", self.position), ("velocity", self.velocity)):
            if vector and vector[2]:
                raise ParamError(
                    key, "this leaves the orbit's plane", "A table has only x and y. Set z to 0."
                )

    @property
    def speed_scale(self) -> float:
        """A speed in orbit, over the same on the table."""
        return self.length_scale / self.time_scale

    @property
    def acceleration_scale(self) -> float:
        return self.speed_scale / self.time_scale

    def launch_warnings(self) -> list[ParamError]:
        if self.floater is None:
            return []
        found, available = [], self.floater.acceleration
        has = f"the floater's thrusters give {available:.3g} m/s^2 in their weakest direction"
        drifting = self._greatest_drift() / self.acceleration_scale
        steering = (self.max_force or 0.0) / self.mass / self.acceleration_scale
        if drifting + steering > available:
            asks = f"{drifting:.3g} m/s^2 for the free drift"
            asks += f" and {steering:.3g} m/s^2 for `max_force`" if steering else ""
            factor = (drifting + steering) / available if available else math.inf
            hint = (
                f"Keep `time_scale` below {self.time_scale / math.sqrt(factor):.3g}, or `length_scale` above "
                f"{self.length_scale * factor:.3g}, and leave some thrust for feedback."
            )
            hint = hint if available else "Check the layout of the thrusters."
            found.append(ParamError("", f"these scales ask for {asks}, but {has}", hint))
        if self.join_acceleration > available:
            found.append(ParamError("join_acceleration", f"it is too great: {has}", "Lower it."))
        return found

    def _greatest_drift(self) -> float:
        """The greatest acceleration in one orbit of free flight. An unknown start counts as the origin."""
        if not (n := self.mean_motion):
            return 0.0
        start = Motion(complex(*(self.position or ZERO)[:2]), complex(*self.velocity[:2]))
        return max(abs(drift(propagate(start, n, 0j, k * math.tau / 72 / n), n)) for k in range(72))
