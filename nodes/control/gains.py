"""Feedback gains for a double integrator, `inertia * x'' = u`."""

import math
from typing import NamedTuple


class Gains(NamedTuple):
    stiffness: float
    damping: float


def lqr(inertia: float, max_error: float, max_rate_error: float, max_effort: float) -> Gains:
    """The exact solution of the Riccati equation, with each weight the inverse square of its maximum."""
    stiffness = max_effort / max_error
    return Gains(stiffness, math.sqrt((max_effort / max_rate_error) ** 2 + 2 * inertia * stiffness))


def from_poles(inertia: float, frequency: float, damping_ratio: float) -> Gains:
    return Gains(inertia * frequency**2, 2 * inertia * damping_ratio * frequency)
