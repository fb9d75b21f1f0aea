"""Smooths another vehicle's estimate, and finds the accelerations that it does not give."""

import math

from hil.geometry import add, compose, from_rotation_vector, normalised, scale, turn_between
from hil.messages import Reference, State
from hil.nodes.control.base import extrapolate


def smoothed(belief: Reference, measured: State, seconds: float, bandwidth: float) -> Reference:
    """One step of a critically damped alpha-beta-gamma filter, `seconds` after the last.

    It follows a steady acceleration with no lag, and is stable at any interval.
    """
    if seconds <= 0:
        return belief
    lost = -math.expm1(-bandwidth * seconds)
    alpha = 1 - (1 - lost) ** 3
    beta, gamma = 1.5 * lost**2 * (2 - lost) / seconds, lost**3 / seconds**2
    ahead = extrapolate(belief, seconds)
    move, turn = add(measured.position, ahead.position, -1.0), turn_between(ahead.attitude, measured.attitude)
    return Reference(
        position=add(ahead.position, move, alpha),
        velocity=add(ahead.velocity, move, beta),
        attitude=normalised(compose(ahead.attitude, from_rotation_vector(scale(turn, alpha)))),
        rate=add(ahead.rate, turn, beta),
        acceleration=add(ahead.acceleration, move, gamma),
        angular_acceleration=add(ahead.angular_acceleration, turn, gamma),
    )
