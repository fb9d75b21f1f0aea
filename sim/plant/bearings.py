"""What the two air bearings add to the equations of motion."""

import math

from hil.geometry import ZERO, Matrix3, Quaternion, Vector3, add, cross, dot, length, scale, times, unrotate
from hil.sim.plant.compiler import inner
from hil.sim.plant.layout import Record, three


@inner
def floor_pull(vehicle: Record, position: Vector3) -> Vector3:
    slope, ripple = three(vehicle["slope"]), vehicle["ripple"]
    if not ripple:
        return slope
    number = 2 * math.pi / vehicle["ripple_length"]
    return add(slope, (math.sin(number * position[0]), math.sin(number * position[1]), 0.0), ripple)


@inner
def sphere_torque(vehicle: Record, attitude: Quaternion, rate: Vector3, inertia: Matrix3) -> Vector3:
    """Return the torque of the imbalance, the film's friction and the pedestal, in body axes."""
    up = unrotate(attitude, (0.0, 0.0, 1.0))
    torque = add(cross(up, three(vehicle["imbalance"])), rate, -vehicle["bearing_friction"])
    righting = (-up[1], up[0], 0.0)
    beyond = math.atan2(length(righting), up[2]) - vehicle["tilt_limit"]
    if beyond <= 0 or righting == ZERO:
        return torque
    # The pedestal is a critically damped spring, which can push but not pull.
    righting, frequency = scale(righting, 1 / length(righting)), vehicle["stop_frequency"]
    push = frequency * (frequency * beyond - 2 * dot(rate, righting))
    return add(torque, righting, max(push, 0.0) * dot(righting, times(inertia, righting)))
