"""The compiled equations of motion.

The state carries the total angular momentum, not the body rate. A gimbal's motion then trades
momentum with the body exactly, even where telemetry makes its angle jump.
"""

import math
from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from hil.geometry import Vector3

Array = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., object])

# Offsets in the state: position and velocity (world), attitude, momentum (body), impulse over mass, and last
# the body rate, which is derived from the rest and not integrated.
POSITION, VELOCITY, ATTITUDE, MOMENTUM, DELTA_V, RATE, STATE_SIZE = 0, 3, 6, 10, 13, 14, 17
# Offsets in the constants. The two matrices are row by row; a table's inverse has only its zz entry.
MASS, ON_TABLE, SLOPE, RIPPLE, RIPPLE_LENGTH, INERTIA, INVERSE_INERTIA, CONSTANTS_SIZE = (
    0,
    1,
    2,
    4,
    5,
    6,
    15,
    24,
)
# Columns of an effector, which is a vector that a gimbal turns: a thruster's force or a rotor's momentum.
# Its angle at time t is ANGLE + ANGLE_RATE * (t - ANGLE_TIME).
IS_ROTOR, SIZE, DIRECTION, AXIS, ARM, ANGLE, ANGLE_RATE, ANGLE_TIME, EFFECTOR_SIZE = (
    0,
    1,
    2,
    5,
    8,
    11,
    12,
    13,
    14,
)


def _compiled(function: Function) -> Function:
    try:
        return cast(Function, numba.njit(cache=True)(function))
    except RuntimeError:  # there is nowhere to keep the cache
        return cast(Function, numba.njit(function))


@_compiled
def _three(values: Array, offset: int) -> Vector3:
    return (values[offset], values[offset + 1], values[offset + 2])


@_compiled
def _add(a: Vector3, b: Vector3, times: float) -> Vector3:
    return (a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2])


@_compiled
def _dot(a: Vector3, b: Vector3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@_compiled
def _cross(a: Vector3, b: Vector3) -> Vector3:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@_compiled
def _times_matrix(constants: Array, offset: int, v: Vector3) -> Vector3:
    rows = _three(constants, offset), _three(constants, offset + 3), _three(constants, offset + 6)
    return (_dot(rows[0], v), _dot(rows[1], v), _dot(rows[2], v))


@_compiled
def _effects(effectors: Array, time: float) -> tuple[Vector3, Vector3, Vector3, float]:
    """The force, torque and rotor momentum in body axes, and the sum of the thrusts."""
    force = torque = rotors = (0.0, 0.0, 0.0)
    thrust = 0.0
    for index in range(effectors.shape[0]):
        row = effectors[index]
        size = row[SIZE]
        if size == 0:
            continue
        direction, axis = _three(row, DIRECTION), _three(row, AXIS)
        angle = row[ANGLE] + row[ANGLE_RATE] * (time - row[ANGLE_TIME])
        sideways = _cross(axis, direction)
        turned = _add(_add(direction, sideways, math.sin(angle)), _cross(axis, sideways), 1 - math.cos(angle))
        if row[IS_ROTOR]:
            rotors = _add(rotors, turned, size)
        else:
            force = _add(force, turned, size)
            torque = _add(torque, _cross(_three(row, ARM), turned), size)
            thrust += size
    return force, torque, rotors, thrust


@_compiled
def _derivative(state: Array, constants: Array, effectors: Array, time: float, out: Array) -> None:
    force, torque, rotors, thrust = _effects(effectors, time)
    momentum, vector, scalar = _three(state, MOMENTUM), _three(state, ATTITUDE), state[ATTITUDE + 3]
    rate = _times_matrix(constants, INVERSE_INERTIA, _add(momentum, rotors, -1.0))
    half = _cross(vector, force)
    world_force = _add(_add(force, half, 2 * scalar), _cross(vector, half), 2.0)
    spin, momentum_rate = _cross(vector, rate), _add(torque, _cross(rate, momentum), -1.0)
    for axis in range(3):
        out[POSITION + axis] = state[VELOCITY + axis]
        out[VELOCITY + axis] = world_force[axis] / constants[MASS]
        out[ATTITUDE + axis] = (scalar * rate[axis] + spin[axis]) / 2
        out[MOMENTUM + axis] = momentum_rate[axis]
    out[ATTITUDE + 3] = -_dot(vector, rate) / 2
    out[DELTA_V] = thrust / constants[MASS]
    if constants[ON_TABLE]:  # the floor takes the vertical force and the tipping torques
        out[VELOCITY + 2] = 0.0
        for axis in range(2):
            ripple = constants[RIPPLE] * math.sin(
                2 * math.pi * state[POSITION + axis] / constants[RIPPLE_LENGTH]
            )
            out[VELOCITY + axis] += constants[SLOPE + axis] + ripple
            out[MOMENTUM + axis] = 0.0


@_compiled
def advance(
    state: Array, constants: Array, effectors: Array, work: Array, time: float, span: float, steps: int
) -> None:
    """Integrate over `span` seconds from `time` by classical Runge-Kutta. `work` is 5 rows of scratch."""
    step, trial = span / steps, work[4]
    for _ in range(steps):
        for stage in range(4):
            ahead = 0.0 if stage == 0 else step if stage == 3 else step / 2
            for i in range(RATE):
                trial[i] = state[i] + ahead * work[stage - 1, i] if stage else state[i]
            _derivative(trial, constants, effectors, time + ahead, work[stage])
        for i in range(RATE):
            state[i] += step / 6 * (work[0, i] + 2 * work[1, i] + 2 * work[2, i] + work[3, i])
        vector = _three(state, ATTITUDE)
        length = math.sqrt(_dot(vector, vector) + state[ATTITUDE + 3] ** 2)
        for i in range(ATTITUDE, ATTITUDE + 4):
            state[i] /= length
        time += step
    body_momentum = _add(_three(state, MOMENTUM), _effects(effectors, time)[2], -1.0)
    state[RATE], state[RATE + 1], state[RATE + 2] = _times_matrix(constants, INVERSE_INERTIA, body_momentum)


@_compiled
def hold(state: Array, constants: Array, effectors: Array, time: float, span: float) -> None:
    """Keep the body's velocity and rate as they are for `span` seconds; only propellant is spent."""
    _, _, rotors, thrust = _effects(effectors, time + span)
    state[DELTA_V] += thrust / constants[MASS] * span
    momentum = _add(_times_matrix(constants, INERTIA, _three(state, RATE)), rotors, 1.0)
    state[MOMENTUM], state[MOMENTUM + 1], state[MOMENTUM + 2] = momentum
