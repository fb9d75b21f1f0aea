"""Fits a sphere or an ellipsoid to points, or in two dimensions a circle or an ellipse."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from hil.tools.calibration.fitting import Array, regress

USUAL_SOFT_IRON = 0.03  # of each term; a sphere's centre is uncertain by what this much could do to it
LONGEST_AXIS = 3.0  # over the shortest
OUTLIER = 5.0  # standard deviations
STRETCHES = 20


@dataclass(frozen=True)
class Ellipsoid:
    """A point on it is `centre + shape @ v`, where v has the length `radius`.

    `shape` is symmetric, with a determinant of 1. `noise` is the points' usual distance from the surface.
    """

    centre: Array
    shape: Array
    radius: float
    noise: float
    centre_sigma: Array
    shape_sigma: Array | None  # of the upper triangle, if the shape was fitted

    def corrected(self, points: Array) -> Array:
        return np.asarray(np.linalg.solve(self.shape, (points - self.centre).T).T)

    def fits(self, points: Array) -> Array:
        """Which points are not outliers."""
        misses = np.abs(np.linalg.norm(self.corrected(points), axis=1) - self.radius)
        return np.asarray(misses <= max(OUTLIER * self.noise, 0.02 * self.radius))


def fit_ellipsoid(points: Array, *, is_round: bool) -> Ellipsoid | None:
    """`points` are in the order of time. Gives None if the best fit is too long and thin to be believed."""
    axes, middle = points.shape[1], points.mean(axis=0)
    size, upper = float(np.linalg.norm(points.std(axis=0))), np.triu_indices(axes)
    scaled = (points - middle) / size
    terms = np.zeros((len(upper[0]), axes, axes))
    terms[np.arange(len(terms)), upper[0], upper[1]] = terms[np.arange(len(terms)), upper[1], upper[0]] = 1
    basis = np.eye(axes)[None] if is_round else terms

    def misses(unknowns: Array, used: Array, basis: Array = basis) -> Array:
        """Distances from the surface, to first order. Plain radial ones would favour a swollen fit."""
        matrix = np.tensordot(unknowns[axes:], basis, 1)
        unit = (used - unknowns[:axes]) @ matrix
        radius = np.linalg.norm(unit, axis=1)
        return np.asarray((radius - 1) * radius / (np.linalg.norm(unit @ matrix, axis=1) + 1e-12))

    design = np.column_stack([2 * scaled, np.ones(len(scaled))])
    sphere = np.linalg.lstsq(design, np.sum(scaled**2, axis=1))[0]
    start = (np.ones(1) if is_round else np.eye(axes)[upper]) / np.sqrt(
        sphere[-1] + sphere[:-1] @ sphere[:-1]
    )
    unknowns, used, noise = np.concatenate([sphere[:-1], start]), scaled, 0.02
    for _ in range(3):
        fit = least_squares(misses, unknowns, args=(used,), loss="soft_l1", f_scale=2 * noise, max_nfev=40)
        unknowns, distances = fit.x, np.abs(misses(fit.x, scaled))
        noise = max(1.4826 * float(np.median(distances)), 1e-6)
        used = scaled[distances <= max(OUTLIER * noise, 0.02)]
    matrix = np.tensordot(unknowns[axes:], basis, 1)
    moments = np.linalg.eigvalsh(matrix)
    if not moments[0] > moments[-1] / LONGEST_AXIS:
        return None
    radius = float(np.prod(moments) ** (-1 / axes))
    full = np.concatenate([unknowns[:axes], matrix[upper]])
    residuals = misses(full, used, terms)
    slopes = np.column_stack(
        [misses(full + 1e-7 * step, used, terms) - residuals for step in np.eye(len(full))]
    )
    slopes /= 1e-7
    own = np.column_stack([slopes[:, :axes], slopes[:, axes:] @ np.eye(axes)[upper]]) if is_round else slopes
    sigma = regress(own, residuals, np.arange(len(used)) * STRETCHES // len(used))[1]
    if is_round:
        moves = np.linalg.lstsq(own, slopes[:, axes:])[0] * USUAL_SOFT_IRON / radius
        sigma = np.hypot(sigma, np.linalg.norm(moves, axis=1))
    return Ellipsoid(
        middle + unknowns[:axes] * size,
        np.linalg.inv(matrix) / radius,
        radius * size,
        noise * size,
        sigma[:axes] * size,
        None if is_round else sigma[axes:] * radius,
    )
