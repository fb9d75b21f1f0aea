"""Hard and soft iron, by fitting an ellipsoid to the readings of a steady field."""

import numpy as np
from scipy.optimize import least_squares

from hil.tools.calibration.fitting import Array, Calibration, Curve, Finding, Plot, UndeterminedError, spread
from hil.tools.calibration.source import Source

MOST_POINTS = 4000
ADVICE = "turn the sensor through every direction, away from steel, and for longer"
WORST_FIT = 0.03  # the residual, as a share of the field
FLAT = 0.05  # the readings' spread along z, as a share of their widest


def calibrate_magnetometer(source: Source) -> Calibration:
    device = source.choose(("magnetometer", "imu"))
    _, readings = source.readings(device, "field")
    readings = readings[:: len(readings) // MOST_POINTS + 1]
    extent, noise = (
        readings.std(axis=0),
        np.median(np.abs(np.diff(readings, 2, axis=0))) * 1.4826 / np.sqrt(6),
    )
    if extent.max() <= 10 * noise:
        raise UndeterminedError(f"the sensor hardly turned: {ADVICE}")
    axes = 2 if extent[2] < FLAT * extent.max() else 3
    centre, shape, strength, sigma = _fit(readings[:, :axes])
    hard, soft = np.pad(centre, (0, 3 - axes)), np.eye(3)
    soft[:axes, :axes] = shape
    findings = [
        Finding("hard_iron", centre, sigma[:axes], "T", strength / 20, ADVICE),
        Finding("soft_iron", shape - np.eye(axes), sigma[axes:], "less the identity", 0.05, ADVICE),
    ]
    model, correction = source.model_key(device, "magnetometer"), f"devices.{device}.calibration"
    settings = {
        f"{correction}.hard_iron": hard,
        f"{correction}.soft_iron": soft,
        f"{model}.bias": hard,
        f"{model}.soft_iron": soft,
    }
    notes = [f"the field's strength is {strength * 1e6:.4g} uT; an error of overall scale cannot be seen"]
    if axes == 2:
        notes.append("it turned about z alone, so z is not determined, and is left as it reads")
    corrected = np.linalg.solve(soft, (readings - hard).T).T
    plots = [
        Plot(
            f"Field, {'xyz'[a]} and {'xyz'[b]}",
            "Corrected readings lie on a sphere about the origin.",
            (f"{'xyz'[a]} (uT)", f"{'xyz'[b]} (uT)"),
            [
                Curve(name, points[:, a] * 1e6, points[:, b] * 1e6)
                for name, points in (("raw", readings), ("corrected", corrected))
            ],
            "equal",
        )
        for a, b in ((0, 1), (0, 2))[: axes - 1]
    ]
    sizes = [np.linalg.norm(points[:, :axes], axis=1) * 1e6 for points in (readings, corrected)]
    curves = [
        Curve(name, np.arange(len(size), dtype=float), size)
        for name, size in zip(("raw", "corrected"), sizes, strict=True)
    ]
    plots.append(
        Plot(
            "Strength",
            "Once corrected, it should not depend on direction.",
            ("reading", "field (uT)"),
            curves,
        )
    )
    return Calibration(findings, settings, plots, notes)


def _fit(readings: Array) -> tuple[Array, Array, float, Array]:
    """The centre, the symmetric shape of determinant 1, the field's strength, and the deviations."""
    axes, size = readings.shape[1], float(np.linalg.norm(readings.std(axis=0)))
    points, upper = readings / size, np.triu_indices(readings.shape[1])

    def unpack(unknowns: Array) -> tuple[Array, Array]:
        matrix = np.zeros((axes, axes))
        matrix[upper] = matrix[upper[::-1]] = unknowns[axes:]
        return unknowns[:axes], matrix

    def misses(unknowns: Array) -> Array:
        """Distances from the ellipsoid, to first order. Plain radial ones would favour a swollen fit."""
        centre, matrix = unpack(unknowns)
        unit = (points - centre) @ matrix
        radius = np.linalg.norm(unit, axis=1)
        return np.asarray((radius - 1) * radius / np.linalg.norm(unit @ matrix, axis=1))

    sphere = np.linalg.lstsq(np.column_stack([2 * points, np.ones(len(points))]), np.sum(points**2, axis=1))[
        0
    ]
    radius = np.sqrt(sphere[-1] + sphere[:-1] @ sphere[:-1])
    fit = least_squares(
        misses,
        np.concatenate([sphere[:-1], np.eye(axes)[upper] / radius]),
        loss="soft_l1",
        f_scale=0.02,
        max_nfev=100,
    )
    centre, matrix = unpack(fit.x)
    moments, noise = np.linalg.eigvalsh(matrix), max(1.4826 * float(np.median(np.abs(fit.fun))), 1e-9)
    if moments[0] <= moments[-1] / 3:
        raise UndeterminedError(f"the readings cover too little of an ellipsoid: {ADVICE}")
    strength = float(np.prod(moments) ** (-1 / axes))
    if noise > WORST_FIT * strength:
        raise UndeterminedError(
            "the readings lie on no ellipsoid: the field changed, or the sensor is too noisy"
        )
    # Noise makes a ring of readings look like a band, which the Jacobian would take for information.
    thinnest = np.sqrt(np.linalg.eigvalsh(np.cov(points.T))[0])
    sigma = spread(np.asarray(fit.jac), noise) if thinnest > 10 * noise else np.full(len(fit.x), np.inf)
    scales = np.concatenate([np.full(axes, size), np.full(len(upper[0]), strength)])
    return centre * size, np.linalg.inv(matrix) / strength, strength * size, sigma * scales
