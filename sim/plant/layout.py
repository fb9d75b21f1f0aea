"""The arrays that the plant's compiled code works on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.geometry import Quaternion, Vector3
from hil.sim.plant.compiler import inner

Array = NDArray[np.float64]
Record = Any  # one element of a structured array
Records = Any

# Offsets in the integrated state. Attitude and the total angular momentum are inertial. Beside a target,
# position and velocity are from it: in inertial axes, or under the linear equations in its Hill frame.
POSITION, VELOCITY, ATTITUDE, MOMENTUM, DELTA_V = 0, 3, 6, 10, 13
SENSED = 14  # the integral of the specific force, in body axes
DAMPER = 17  # its angular momentum, in body axes
TARGET_POSITION, TARGET_VELOCITY = 20, 23
SPINS = 26  # then each rotor's angular momentum about its axis

# Offsets in what is observed: two states of 13 numbers and what follows each, as in their messages.
TRUTH, ORBIT, FIELD, SUN, SUNLIGHT, DISTURBANCE, STORED = 0, 14, 27, 30, 33, 34, 37
WHEELS = 40  # then each rotor's speed, and then each one's torque

FREE, TABLE, SPHERE, ORBITING = range(4)
ALONE, LINEAR, TWO_BODY = range(3)
# Before t = 0 not even the orbit moves.
WAITING, HELD, RELEASED = range(3)
THRUSTER, ROTOR, COIL, IDEAL_TORQUE, IDEAL_FORCE, DISTURBING_TORQUE, DISTURBING_FORCE, CAGE_COIL = range(8)


def _dtype(integers: str, numbers: str, vectors: str) -> np.dtype[np.void]:
    kinds = ((integers, "i8"), (numbers, "f8"), (vectors, "3f8"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# Something that acts along one direction. Its `level` follows `target` with a first-order `lag`, and times
# `gain` is its force, torque, dipole or field. A rotor that is not `driven` keeps its `momentum`.
EFFECTOR = _dtype(
    "kind in_world gimballed driven",
    "target level lag gain frequency phase origin angle angle_rate angle_time swivel swivel_rate swivel_time "
    "speed momentum inertia transverse_inertia gimbal_inertia dry_friction viscous_friction",
    "direction axis arm",
)
PLATE = _dtype("", "area specular diffuse", "normal centre")
VEHICLE = _dtype(
    "support stage rotors relative zonal_degree magnetic_degree gravity_gradient sun moon solar_pressure",
    "mass step start ripple ripple_length bearing_friction tilt_limit stop_frequency damper_inertia "
    "damper_friction days greenwich mean_motion density density_radius scale_height drag_coefficient "
    "air_rate target_drag",
    "inertia_x inertia_y inertia_z slope imbalance rate target_position room_field residual_dipole",
)


@inner
def three(values: Any, offset: int = 0) -> Vector3:
    return (values[offset], values[offset + 1], values[offset + 2])


@inner
def four(values: Any, offset: int) -> Quaternion:
    return (values[offset], values[offset + 1], values[offset + 2], values[offset + 3])


@inner
def put(values: Array, offset: int, numbers: tuple[float, ...]) -> None:
    for index in range(len(numbers)):
        values[offset + index] = numbers[index]
