"""The geometry of the floater's two vectorable thrusters (Hall 2009).

Nozzle a is at body (+arm, 0) and pushes toward -x; nozzle b is at (-arm, 0) and pushes toward +x.
Each turns through ±90°, counter-clockwise positive. Forces are (x, y) in body axes.
"""

import math

from hil.params import Params, param

Planar = tuple[float, float]
Pair = tuple[Planar, Planar]

_SIDES = (-1.0, 1.0)


class ThrusterParams(Params):
    thrust: float = param(unit="N", doc="of each open thruster", above=0)
    valves: tuple[str, str] = param(("a", "b"), "", "the valve channels of nozzles a and b")


def direction(nozzle: int, angle: float) -> Planar:
    """The unit force of nozzle 0 (a) or 1 (b) at this angle."""
    return (_SIDES[nozzle] * math.cos(angle), _SIDES[nozzle] * math.sin(angle))


def aim(nozzle: int, force: Planar) -> float:
    """The angle at which a nozzle gives this force."""
    return math.atan2(_SIDES[nozzle] * force[1], abs(force[0]))


def split(force: Planar, torque: float, arm: float) -> Pair:
    """The nozzle forces that give exactly this force and torque."""
    x, y = force
    return ((min(x, 0.0), (y + torque / arm) / 2), (max(x, 0.0), (y - torque / arm) / 2))


def one_nozzle_torque(force: Planar, arm: float) -> float:
    """The torque that comes with a force from one nozzle alone. A purely sideways force is shared."""
    x, y = force
    return 0.0 if x == 0 else -arm * y if x > 0 else arm * y
