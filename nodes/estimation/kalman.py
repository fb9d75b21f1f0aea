"""What the matrix Kalman filters share."""

import numpy as np
from numpy.typing import NDArray

from hil.geometry import Vector3

Array = NDArray[np.float64]

# Of a three-axis residual's squared Mahalanobis length. A good measurement exceeds it once in 65,000.
OUTLIER_GATE = 25.0


def skew(v: Vector3) -> Array:
    return np.array([[0.0, -v[2], v[1]], [v[2], 0.0, -v[0]], [-v[1], v[0], 0.0]])


def vector(values: Array) -> Vector3:
    x, y, z = values.tolist()
    return (x, y, z)


def correct(covariance: Array, sensitivity: Array, residual: Vector3, noise: float) -> Array | None:
    """Update the covariance in place and give the state's correction, unless the residual is an outlier.

    The measurement sees only the first three states, through `sensitivity`.
    """
    spread = covariance[:, :3] @ sensitivity.T
    innovation = sensitivity @ spread[:3]
    innovation.flat[::4] += noise * noise
    weight = np.linalg.inv(innovation)
    weighted = weight @ residual
    if not weighted @ residual <= OUTLIER_GATE:
        return None
    covariance -= spread @ weight @ spread.T
    covariance += covariance.T
    covariance /= 2
    return np.asarray(spread @ weighted)
