"""The errors that these controllers feed back on a rigid body, and their first Markov parameter."""

import numpy as np

from hil.geometry import Quaternion, Vector3
from hil.messages import Estimate, Reference
from hil.nodes.control.base import attitude_error
from hil.nodes.rcac.law import Array


def attitude_terms(error: Quaternion, weights: Vector3) -> tuple[float, float, float, float]:
    """For the error's matrix E, return its weighted antisymmetric part S, and the weighted trace of I - E."""
    (x, y, z, w), (a, b, c) = error, weights
    return (
        2 * ((b + c) * x * w + (c - b) * y * z),
        2 * ((a + c) * y * w + (a - c) * x * z),
        2 * ((a + b) * z * w + (b - a) * x * y),
        2 * ((b + c) * x * x + (a + c) * y * y + (a + b) * z * z),
    )


def errors_of(estimate: Estimate, reference: Reference, weights: Vector3) -> Array:
    """The rate error, and then the four attitude terms."""
    error, slip = attitude_error(estimate, reference)
    return np.array((*slip, *attitude_terms(error, weights)))


def first_markov(acceleration: Array, period: float, weights: Vector3) -> Array:
    """The rate error and S, one sample after each input, which gives this angular acceleration."""
    slopes = sum(weights) - np.array(weights)
    return np.vstack((period * acceleration, period * period / 2 * slopes[:, None] * acceleration))[None]


def per_inertia(torques: Array, inertia: tuple[Vector3, ...] | None) -> Array:
    return torques if inertia is None else np.asarray(np.linalg.solve(inertia, torques), float)
