"""Thruster and CMG logic that spends little more than the least propellant."""

import math

from hil.geometry import clamp, turn_in_plane
from hil.nodes import nozzle_pair
from hil.nodes.allocation.base import AllocationParams, FloaterAllocation
from hil.nodes.nozzle_pair import Planar
from hil.params import ParamError, param

# Ticks of thrust that a nozzle may be owed. Any more would wind up while it is saturated or slewing.
MOST_TICKS_OWED = 2.0
# A share below this fraction of the thrust is rounding error, and no reason to turn a nozzle.
NEGLIGIBLE_SHARE = 1e-9


class SigmaDeltaParams(AllocationParams):
    sharing_from: float = param(
        0.075, "N*m*s", "stored momentum at which the nozzles start to share side forces", at_least=0
    )
    sharing_until: float = param(0.092, "N*m*s", "and at which they take all the torque off the CMG", above=0)
    max_torque: float | None = param(
        None, "N*m", "asked of the nozzles; more than one nozzle's leaves no thrust for the force", above=0
    )

    def __post_init__(self) -> None:
        if self.use_cmg and not self.sharing_from < self.sharing_until < self.cmg_momentum:
            raise ParamError(
                "sharing_until", "it is not between sharing_from and cmg_momentum", "Put it between them."
            )


class SigmaDeltaAllocation(FloaterAllocation):
    """Sigma-delta modulation of each nozzle's impulse, with the CMG cancelling each pulse as it fires."""

    Params = SigmaDeltaParams
    params: SigmaDeltaParams

    def setup(self) -> None:
        super().setup()
        self._ticks_owed = [0.0, 0.0]

    def allocate(self, force: Planar, torque: float) -> tuple[list[bool], float]:
        p = self.params
        body_force = turn_in_plane(*force, -self.heading)
        # Beyond one thruster's force, keeping the direction matters more than the size.
        excess = max(math.hypot(*body_force) / p.thrust, 1.0)
        body_force = (body_force[0] / excess, body_force[1] / excess)
        by_thrusters = clamp(self._thruster_torque(body_force, torque), p.max_torque or math.inf)
        shares = nozzle_pair.split(body_force, by_thrusters, p.arm)
        firing = [self._modulate(nozzle, share) for nozzle, share in enumerate(shares)]
        a, b = (
            nozzle_pair.direction(nozzle, self.nozzle_angles[nozzle])[1] * firing[nozzle] for nozzle in (0, 1)
        )
        return firing, torque - p.thrust * p.arm * (a - b)

    def _thruster_torque(self, body_force: Planar, torque: float) -> float:
        """Choose the thrusters' torque.

        One nozzle is cheapest, but its torque loads the CMG, so it is used less as the CMG fills.
        """
        p = self.params
        if not p.use_cmg:
            return torque
        cheapest = nozzle_pair.one_nozzle_torque(body_force, p.arm)
        stored = p.cmg_momentum * math.sin(self.cmg_angle)
        if (cheapest - torque) * stored <= 0:
            return cheapest
        fullness = (abs(stored) - p.sharing_from) / (p.sharing_until - p.sharing_from)
        return cheapest + min(max(fullness, 0.0), 1.0) * (torque - cheapest)

    def _modulate(self, nozzle: int, share: Planar) -> bool:
        duty = math.hypot(*share) / self.params.thrust
        if duty < NEGLIGIBLE_SHARE:
            return False
        self.aims[nozzle] = nozzle_pair.aim(nozzle, share)
        owed = min(self._ticks_owed[nozzle] + duty, MOST_TICKS_OWED)
        fires = owed >= 0.5 and self.is_aimed(nozzle)
        self._ticks_owed[nozzle] = owed - fires
        return fires
