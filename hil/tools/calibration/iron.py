"""Chooses the fullest model of hard and soft iron that a magnetometer's readings support."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hil.tools.calibration.ellipsoid import Ellipsoid, fit_ellipsoid
from hil.tools.calibration.fitting import ACCURACY, Array, UndeterminedError

MOST_POINTS = 3000
ADVICE = (
    "record a minute or more in which the sensor turns slowly through every direction, away from steel and "
    "motors. A vehicle that stays level should make two full turns"
)
WEAKEST_FIELD = 2e-6  # T; a smaller fit is to the sensor's own steps
WEAKEST_ROUGH_FIELD = 12e-6  # T; a smaller rough fit may be to a still sensor's noise
SWAMPED = 150e-6  # T; a sensor that reads more than this shows little but its own iron
# These are shares of the field's strength.
WORST_FIT = 0.15
WORST_ROUGH_FIT = 0.35
GOOD_CENTRE = 0.1  # its 95% bound
LEAST_DEPTH = 0.02  # the readings' standard deviation in their thinnest direction
FLAT = 0.45  # and for a turn in one plane, the most that they stray from it
UPRIGHT = np.radians(0.2)  # a turn this close to z is taken to be about z


@dataclass(frozen=True)
class Iron:
    """A fit in the coordinates that the columns of `axes` give. There are two for a turn in one plane."""

    fit: Ellipsoid
    axes: Array

    @property
    def is_planar(self) -> bool:
        return bool(self.axes.shape[1] == 2)

    @property
    def method(self) -> str:
        names = ("ellipse", "circle") if self.is_planar else ("ellipsoid", "sphere")
        return names[self.fit.shape_sigma is None]

    @property
    def hard(self) -> Array:
        return np.asarray(self.axes @ self.fit.centre)

    @property
    def soft(self) -> Array:
        """Along the axis of a turn in one plane, it changes nothing."""
        return np.asarray(
            np.eye(3) + self.axes @ (self.fit.shape - np.eye(len(self.fit.shape))) @ self.axes.T
        )

    @property
    def bound(self) -> float:
        """Of the hard iron, at 95%."""
        return 2 * float(np.linalg.norm(self.fit.centre_sigma))

    def strengths(self, readings: Array) -> tuple[Array, Array]:
        """Before and after the correction. For a turn in one plane they are those of the field in it."""
        points = readings @ self.axes
        return np.linalg.norm(points, axis=1), np.linalg.norm(self.fit.corrected(points), axis=1)


def find_iron(readings: Array) -> Iron:
    """A loose fit is still taken if the hard iron is so much larger than its bound that it does good."""
    points = _evened(readings)
    if len(np.unique(points, axis=0)) < 12:
        raise UndeterminedError(f"the sensor hardly turned, or is frozen: {ADVICE}")
    reasons, loose = [], []
    for iron in _candidates(points):
        reason = _objection(iron, points)
        if reason is None and iron.bound <= GOOD_CENTRE * iron.fit.radius:
            return iron
        usable = _as_rough(iron, points) if reason else iron
        if usable and usable.bound <= min(float(np.linalg.norm(usable.hard)) / 2, usable.fit.radius):
            loose.append(usable)
        reasons.append(reason or "the readings cover too few directions to find the hard iron")
    if loose:
        return min(loose, key=lambda iron: iron.bound / iron.fit.radius)
    raise UndeterminedError(f"{reasons[-1] if reasons else 'the readings lie on no ellipsoid'}: {ADVICE}")


def _candidates(points: Array) -> Iterator[Iron]:
    variances, directions = np.linalg.eigh(np.cov(points.T))
    frames = [np.eye(3)]
    if variances[0] < FLAT**2 * variances[1]:
        normal = directions[:, 0] * (1 if directions[2, 0] >= 0 else -1)
        frames.append(np.eye(3)[:, :2] if normal[2] > np.cos(UPRIGHT) else tilt_of(normal)[:, :2])
    for axes in frames:
        for is_round in (False, True):
            if fit := fit_ellipsoid(points @ axes, is_round=is_round):
                yield Iron(fit, axes)


def tilt_of(normal: Array) -> Array:
    """The smallest rotation that takes z to this unit vector, which does not point down."""
    x, y, z = normal
    turn = np.array([[0, 0, x], [0, 0, y], [-x, -y, 0]])
    return np.asarray(np.eye(3) + turn + turn @ turn / (1 + z))


def _objection(iron: Iron, points: Array) -> str | None:
    fit = iron.fit
    kept = points[fit.fits(points @ iron.axes)]
    if fit.noise > WORST_FIT * fit.radius or len(kept) < 0.7 * len(points):
        return "the readings lie on no ellipsoid, so the sensor hardly turned or the field changed"
    if fit.radius < WEAKEST_FIELD:
        return "the field changes too little, so the sensor hardly turned or the log's unit is wrong"
    # Noise makes a ring of readings look like a band, which the fit would take for information.
    if _depth(kept @ iron.axes) < max(3.5 * fit.noise, LEAST_DEPTH * fit.radius):
        return "the readings cover too few directions"
    if fit.shape_sigma is not None:
        size = np.linalg.norm(fit.shape - np.eye(len(fit.shape)))
        if not 2 * np.linalg.norm(fit.shape_sigma) <= max(ACCURACY, size / 2):
            return "the readings cover too few directions to find the soft iron"
    before, after = iron.strengths(kept)
    if after.std() > 1.05 * before.std():
        return "the best fit would make the field's strength vary more than it does now"
    return None


def _as_rough(iron: Iron, points: Array) -> Iron | None:
    """A sphere or a circle that fits badly, as when a hand tilts the sensor, still locates a large hard iron.

    Such misses do not average out, so they are added to the centre's uncertainty.
    """
    fit = iron.fit
    if (
        fit.shape_sigma is not None
        or fit.radius < WEAKEST_ROUGH_FIELD
        or fit.noise > WORST_ROUGH_FIT * fit.radius
    ):
        return None
    before, after = iron.strengths(points)
    is_plain = _depth(points @ iron.axes) > 2 * fit.noise and after.std() < 0.8 * before.std()
    if np.linalg.norm(points.mean(axis=0)) > SWAMPED and iron.is_planar:
        return None  # A small error in the plane's tilt would move much of that iron into it.
    if not is_plain and np.linalg.norm(iron.hard) < SWAMPED:
        return None
    return replace(iron, fit=replace(fit, centre_sigma=np.hypot(fit.centre_sigma, fit.noise / 2)))


def _depth(points: Array) -> float:
    return float(np.sqrt(max(np.linalg.eigvalsh(np.cov(points.T))[0], 0)))


def _evened(readings: Array) -> Array:
    """Without spikes, and with few from where the sensor lay still, since those would outweigh the others."""
    low, high = np.percentile(readings, [2, 98], axis=0)
    extent, distances = float(np.max(high - low)), np.linalg.norm(readings - (low + high) / 2, axis=1)
    is_far = distances > 1.5 * extent
    # A spike is reached by a jump. A short turn after a long rest is far out too, but is reached by steps.
    steps = np.linalg.norm(np.diff(readings, axis=0, prepend=np.inf), axis=1)
    runs = np.cumsum(np.diff(is_far, prepend=False))
    jumped = runs[is_far & (steps > np.maximum(distances / 2, 1.5 * extent))]
    is_short = np.bincount(runs)[runs] < 12
    kept = readings[~(np.isin(runs, jumped) & is_short)]
    if not len(kept) or not (side := np.ptp(kept, axis=0).max() / 10):
        return np.asarray(kept)
    cells = np.unique(np.floor(kept / side), axis=0, return_inverse=True)[1].ravel()
    counts = np.bincount(cells)
    most = max(3 * int(np.median(counts)), 8)
    rows = [np.flatnonzero(cells == cell)[:: -(-count // most)] for cell, count in enumerate(counts)]
    kept = kept[np.sort(np.concatenate(rows))]
    return np.asarray(kept[:: len(kept) // MOST_POINTS + 1])
