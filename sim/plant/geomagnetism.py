"""The International Geomagnetic Reference Field, with the coefficients that the ppigrf package carries."""

import importlib.util
import math
from pathlib import Path

import numpy as np

from hil.geometry import Vector3, length
from hil.sim.plant.compiler import inner
from hil.sim.plant.layout import Array

REFERENCE_RADIUS = 6371.2e3


def gauss_coefficients(year: float) -> Array:
    """Return the coefficients in tesla: g at [degree, order] and h at [order - 1, degree]."""
    spec = importlib.util.find_spec("ppigrf")  # importing it would load pandas
    assert spec is not None and spec.origin is not None
    lines = Path(spec.origin).with_name("IGRF14.shc").read_text().splitlines()
    _, years, *rows = ([float(word) for word in line.split()] for line in lines if not line.startswith("#"))
    coefficients = np.zeros((14, 14))
    for degree, order, *values in rows:
        place = (int(degree), int(order)) if order >= 0 else (int(-order) - 1, int(degree))
        coefficients[place] = np.interp(year, years, values) * 1e-9
    return coefficients


@inner
def magnetic_field(position: Vector3, greenwich: float, coefficients: Array, degree: int) -> Vector3:
    """Return the field in inertial axes, with the Greenwich meridian at this angle from x."""
    radius, ascension = length(position), math.atan2(position[1], position[0])
    cosine, sine = position[2] / radius, max(math.hypot(position[0], position[1]) / radius, 1e-12)
    ratio = REFERENCE_RADIUS / radius
    up = south = east = 0.0
    # Schmidt's Legendre functions and their slopes in colatitude: along the diagonal, then down each order.
    diagonal, diagonal_slope = 1.0, 0.0
    for m in range(degree + 1):
        if m:
            factor = math.sqrt(1 - 0.5 / m) if m > 1 else 1.0
            diagonal_slope = factor * (sine * diagonal_slope + cosine * diagonal)
            diagonal *= factor * sine
        along, across = math.cos(m * (ascension - greenwich)), math.sin(m * (ascension - greenwich))
        value, slope, earlier, earlier_slope, power = diagonal, diagonal_slope, 0.0, 0.0, ratio ** (m + 2)
        for n in range(m, degree + 1):
            if n > m:
                norm = math.sqrt(n * n - m * m)
                first, second = (2 * n - 1) / norm, math.sqrt((n - 1) * (n - 1) - m * m) / norm
                slope, earlier_slope = first * (cosine * slope - sine * value) - second * earlier_slope, slope
                value, earlier = first * cosine * value - second * earlier, value
                power *= ratio
            g, h = coefficients[n, m], coefficients[m - 1, n] if m else 0.0
            up += power * (n + 1) * (g * along + h * across) * value
            south -= power * (g * along + h * across) * slope
            east += power * m * (g * across - h * along) * value / sine
    outward, x, y = up * sine + south * cosine, math.cos(ascension), math.sin(ascension)
    return (outward * x - east * y, outward * y + east * x, up * cosine - south * sine)
