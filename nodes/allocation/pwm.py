"""The thruster and CMG logic of Hall (2009)."""

import math

from hil.geometry import turn_in_plane
from hil.node import Metric
from hil.nodes import nozzle_pair
from hil.nodes.allocation.base import AllocationParams, FloaterAllocation
from hil.nodes.allocation.schmitt import SchmittTrigger
from hil.nodes.nozzle_pair import Planar
from hil.params import ParamError, param


class PwmParams(AllocationParams):
    frame: int = param(12, "", "ticks in one frame of pulse-width modulation", at_least=1)
    force_on: float = param(unit="N", doc="an axis's trigger turns on above this", at_least=0)
    force_off: float = param(unit="N", doc="and off below this", at_least=0)
    torque_on: float = param(
        unit="N*m", doc="the trigger for thruster torque turns on above this", at_least=0
    )
    torque_off: float = param(unit="N*m", doc="and off below this", at_least=0)
    sharing_angle: float = param(
        math.radians(5),
        "rad",
        "both nozzles share a force this near the body's y axis",
        at_least=0,
        at_most=1,
    )
    desaturate_above: float = param(
        math.radians(75), "rad", "the CMG is unloaded once past this angle", above=0
    )
    desaturate_until: float = param(math.radians(2), "rad", "and until it is back within this one", above=0)
    desaturation_rate: float = param(0.1, "rad/s", "the gimbal's rate meanwhile", above=0)

    def __post_init__(self) -> None:
        for low, high in (
            ("force_off", "force_on"),
            ("torque_off", "torque_on"),
            ("desaturate_until", "desaturate_above"),
        ):
            if getattr(self, low) > getattr(self, high):
                raise ParamError(low, f"it is above {high}", "Lower it.")

    def launch_warnings(self) -> list[ParamError]:
        if not self.use_cmg or self.desaturate_above < (self.cmg_travel or math.inf):
            return []
        problem = "the CMG is never unloaded, since its gimbal stops at `cmg_travel`"
        return [ParamError("desaturate_above", problem, "Lower it, or raise `cmg_travel`.")]


class PwmAllocation(FloaterAllocation):
    """Schmitt triggers, pulse-width modulation with the nozzle hold, CMG steering and desaturation."""

    Params = PwmParams
    params: PwmParams
    desaturations = Metric("", "times the CMG had to be unloaded")

    def setup(self) -> None:
        super().setup()
        p = self.params
        # With both axes on, the force is exactly one thruster's.
        self._x, self._y = (
            SchmittTrigger(p.force_on, p.force_off, p.thrust / math.sqrt(2)) for _ in range(2)
        )
        self._about_z = SchmittTrigger(p.torque_on, p.torque_off, p.thrust * p.arm)
        self._ticks = 0
        self._ticks_owed = [0, 0]
        self._cmg_torque = 0.0
        self._desaturating = False
        self.desaturations = 0

    def allocate(self, force: Planar, torque: float) -> tuple[list[bool], float]:
        p = self.params
        if self._desaturating and abs(self.cmg_angle) < p.desaturate_until:
            self._desaturating, self._cmg_torque = False, 0.0
        elif not self._desaturating and abs(self.cmg_angle) > p.desaturate_above:
            self._desaturating = True
            self.desaturations += 1
            self.log("the CMG is saturated: the thrusters take over while it is unloaded")
        if self._ticks % p.frame == 0:
            self._plan_frame(force, torque)
        self._ticks += 1
        firing = [self._ticks_owed[nozzle] > 0 and self.is_aimed(nozzle) for nozzle in (0, 1)]
        self._ticks_owed = [owed - fires for owed, fires in zip(self._ticks_owed, firing, strict=True)]
        if self._desaturating:
            rate = math.copysign(p.desaturation_rate, self.cmg_angle)
            return firing, rate * p.cmg_momentum * math.cos(self.cmg_angle)
        return firing, self._cmg_torque

    def _plan_frame(self, force: Planar, torque: float) -> None:
        p = self.params
        x, y = turn_in_plane(self._x(force[0]), self._y(force[1]), -self.heading)
        body_force = (0.0 if abs(x) <= abs(y) * math.tan(p.sharing_angle) else x, y)
        if p.use_cmg and not self._desaturating:
            thruster_torque = nozzle_pair.one_nozzle_torque(body_force, p.arm)
            self._cmg_torque = torque - thruster_torque
        else:
            thruster_torque = self._about_z(torque)
        for nozzle, share in enumerate(nozzle_pair.split(body_force, thruster_torque, p.arm)):
            self._ticks_owed[nozzle] = round(p.frame * min(math.hypot(*share) / p.thrust, 1.0))
            if self._ticks_owed[nozzle]:
                self.aims[nozzle] = nozzle_pair.aim(nozzle, share)
