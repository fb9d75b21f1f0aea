"""The geometry of two hemispherically vectored thrusters (Hall 2009).

Nozzle a is at body (+arm, 0, 0) and pushes toward -x; nozzle b is opposite, and pushes toward +x. Each tilts
about z, and its swivel turns that about its own line of thrust. Both angles stay within ±90°.
"""

import math

from hil.geometry import Vector3

_SIDES = (-1.0, 1.0)


def split(force: Vector3, torque: Vector3, arm: float) -> tuple[Vector3, Vector3]:
    """The nozzle forces that give this force, and this torque about y and z."""
    x, y, z = force
    a = (min(x, 0.0), (y + torque[2] / arm) / 2, (z - torque[1] / arm) / 2)
    return a, (x - a[0], y - a[1], z - a[2])


def aim(nozzle: int, force: Vector3) -> tuple[float, float]:
    """The tilt and the swivel at which nozzle 0 (a) or 1 (b) gives this force."""
    along, up = _SIDES[nozzle] * force[1], force[2]
    tilt = math.atan2(math.hypot(along, up), abs(force[0]))
    return (tilt, math.atan2(up, abs(along))) if along >= 0 else (-tilt, math.atan2(-up, -along))


def direction(nozzle: int, tilt: float, swivel: float) -> Vector3:
    side, sine = _SIDES[nozzle], math.sin(tilt)
    return (side * math.cos(tilt), side * sine * math.cos(swivel), sine * math.sin(swivel))
