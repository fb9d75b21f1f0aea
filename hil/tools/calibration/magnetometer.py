"""Hard and soft iron, from the readings of a steady field."""

import numpy as np

from hil.tools.calibration.fitting import (
    ACCURACY,
    Array,
    Calibration,
    Curve,
    Finding,
    Plot,
    UndeterminedError,
)
from hil.tools.calibration.iron import ADVICE, Iron, find_iron, tilt_of
from hil.tools.calibration.source import Source

MICRO = 1e6
LEAST_READINGS = 20
POSSIBLE_FIELDS = (1e-6, 5e-3)  # T, with any hard iron
EARTHS_FIELDS = (20e-6, 70e-6)  # T
CROOKED = np.radians(10)  # a turn within this of z is a level one, read by a sensor that is mounted askew
UNIT_ADVICE = "Import the log again with the unit after its columns: [uT], [gauss], or for counts [0.15 uT]"


def calibrate_magnetometer(source: Source) -> Calibration:
    device = source.choose(("magnetometer", "imu"))
    times, readings = source.readings(device, "field", least=LEAST_READINGS)
    # A sensor that has not answered yet, or has dropped out, reads exactly zero.
    times, readings = times[readings.any(axis=1)], readings[readings.any(axis=1)]
    if not len(readings):
        raise UndeterminedError(f"the field on {device} is always zero: was it left out of the import?")
    usual = float(np.median(np.linalg.norm(readings, axis=1)))
    if not POSSIBLE_FIELDS[0] <= usual <= POSSIBLE_FIELDS[1]:
        raise UndeterminedError(
            f"it reads {usual:.3g} T, and the Earth's field is 0.00005 T. "
            f"What unit is the log in? {UNIT_ADVICE}"
        )
    try:
        iron = find_iron(readings)
    except UndeterminedError as error:
        raise UndeterminedError(str(error), _views(readings, np.eye(3), None)) from None
    is_kept = iron.fit.fits(readings @ iron.axes)
    before, after = iron.strengths(readings[is_kept])
    notes, soft = _describe(iron), iron.soft
    if iron.is_planar:
        normal = np.cross(*iron.axes.T)
        tilt = np.arccos(min(normal[2], 1.0))
        # An IMU's field must stay in line with its other sensors, so it is not turned.
        if 0 < tilt <= CROOKED and source.kinds[device] == "magnetometer":
            soft = soft @ tilt_of(normal)
            notes.append(
                "the turn was taken as level, so the file's soft_iron also undoes "
                f"a tilt of {np.degrees(tilt):.2g} deg"
            )
    if outliers := int(np.sum(~is_kept)):
        notes.append(f"{outliers} of the {len(readings)} readings lie far from the fit, and were left out")
    model, correction = source.model_key(device, "magnetometer"), f"devices.{device}.calibration"
    settings = {f"{correction}.hard_iron": iron.hard, f"{correction}.soft_iron": soft}
    settings |= {f"{model}.bias": iron.hard, f"{model}.soft_iron": soft}
    spread = {"before": float(before.std()), "after": float(after.std())}
    notes.append(
        f"the strength's spread (standard deviation) goes from {spread['before'] * MICRO:.3g} uT to "
        f"{spread['after'] * MICRO:.3g} uT, which is {spread['after'] / iron.fit.radius:.1%} of it"
    )
    curves = [Curve("raw", times[is_kept], before * MICRO), Curve("corrected", times[is_kept], after * MICRO)]
    curves.append(Curve("fit", times[[0, -1]], np.full(2, iron.fit.radius * MICRO), True))
    caption = "Once corrected, it should not depend on direction."
    strength = Plot("Strength", caption, ("time (s)", "field (uT)"), curves)
    plots = [*_views(readings[is_kept], iron.axes, iron), strength]
    return Calibration(_findings(iron), settings, plots, notes, iron.method, spread)


def _findings(iron: Iron) -> list[Finding]:
    """A turn about z gives x and y alone. Any other fit is given in all three body axes."""
    fit, count = iron.fit, 3 if iron.axes[2].any() else 2
    sigma = np.sqrt(iron.axes**2 @ fit.centre_sigma**2)[:count]
    has_shape = fit.shape_sigma is not None
    return [
        Finding("hard_iron", iron.hard[:count], sigma, "T", is_usable=True),
        Finding(
            "soft_iron",
            (iron.soft - np.eye(3))[:count, :count],
            np.full(3 * count - 3, np.inf) if fit.shape_sigma is None else fit.shape_sigma,
            "less the identity",
            advice="it is left as the identity",
            is_needed=False,
            is_usable=has_shape,
        ),
    ]


def _describe(iron: Iron) -> list[str]:
    radius, within = iron.fit.radius, " in the plane" if iron.is_planar else ""
    notes = [
        f"the field's strength{within} is {radius * MICRO:.4g} uT; an error of overall scale cannot be seen"
    ]
    if iron.is_planar:
        axis = str((np.cross(*iron.axes.T).round(3) + 0.0).tolist()) if iron.axes[2].any() else "z"
        notes.append(
            f"it turned about {axis} alone, so this is a calibration in the plane of the turn. "
            f"The iron along {axis} is not determined, and is left as it reads"
        )
    if iron.fit.shape_sigma is None:
        notes.append("the readings do not determine the soft iron, so this corrects hard iron alone")
    if iron.bound > ACCURACY * radius:
        notes.append(
            f"the hard iron is known only to {iron.bound / radius:.0%} of the field. "
            f"For a closer one, {ADVICE}"
        )
    if radius > EARTHS_FIELDS[1] or (radius < EARTHS_FIELDS[0] and not iron.is_planar):
        notes.append(
            f"the Earth's field is 20 to 70 uT. If the log's unit is wrong, so is the hard iron. "
            f"{UNIT_ADVICE}"
        )
    return notes


def _views(readings: Array, axes: Array, iron: Iron | None) -> list[Plot]:
    """The readings seen along each axis, with the outlines of the fit and of its correction."""
    points, plots = readings @ axes, []
    names = "uv" if axes.shape[1] == 2 and axes[2].any() else "xyz"
    turn = np.linspace(0, 2 * np.pi, 121)
    circle = np.array([np.cos(turn), np.sin(turn)])
    for pair in [[0, 1]] if axes.shape[1] == 2 else [[0, 1], [0, 2], [1, 2]]:
        curves = [Curve("raw", *points[:, pair].T * MICRO)]
        caption = "A good recording fills a sphere, or a whole circle."
        if iron is not None:
            fit = iron.fit
            outline = np.linalg.cholesky((fit.shape @ fit.shape)[np.ix_(pair, pair)]) @ circle * fit.radius
            both = np.hstack([outline + fit.centre[pair, None], np.full((2, 1), np.nan), circle * fit.radius])
            curves.append(Curve("corrected", *fit.corrected(points)[:, pair].T * MICRO))
            curves.append(Curve("fit", both[0] * MICRO, both[1] * MICRO, True))
            caption = (
                f"The lines are the outlines of the fitted {iron.method}, before and after its correction."
            )
        a, b = (names[index] for index in pair)
        title = "Field in the plane of the turn" if axes.shape[1] == 2 else f"Field, {a} and {b}"
        plots.append(Plot(title, caption, (f"{a} (uT)", f"{b} (uT)"), curves, "equal"))
    return plots
