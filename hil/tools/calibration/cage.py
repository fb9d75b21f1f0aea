"""A Helmholtz cage's matrix and the room's field, from a magnetometer at rest while the currents step."""

import numpy as np

from hil.errors import InputError
from hil.geometry import AXES, IDENTITY, rotate
from hil.tools.calibration.fitting import Array, Calibration, Curve, Finding, Plot, UndeterminedError, regress
from hil.tools.calibration.source import Source

SETTLING = 1.0  # s after a current has changed, in which the field is not used
STEADY = 0.01  # of the currents' range; a smaller change is no step
LEAST_READINGS = 30
GROUPS = 12
MOST_TURNING = np.radians(0.2)  # rad/s, of a gyro's mean over a second, from its usual reading
MOST_MISFIT = 0.02  # of the field that the coils made
FIELD_FLOOR = 20e-6  # T
STRONGEST_FIELD = 5e-3  # T
ADVICE = "step each coil by itself through two currents or more, for 3 s each, as calibration/cage does"


def calibrate_cage(source: Source) -> Calibration:
    coils, sensor = _coils(source), source.choose(("magnetometer", "imu"))
    times, fields = source.readings(sensor, "field", least=LEAST_READINGS, corrected=True)
    if np.abs(fields).max() > STRONGEST_FIELD:
        raise UndeterminedError(f"{sensor} reads {np.abs(fields).max():.3g} T: is its unit right?")
    _check_all_is_still(source, (times[0], times[-1]))
    plant = source.launch.get("plant") or {}
    attitude = plant.get("initial", {}).get("attitude", IDENTITY)
    fields = fields @ np.array([rotate(attitude, axis) for axis in AXES])
    currents, is_steady = _currents_at(source, coils, times)
    if is_steady.sum() < LEAST_READINGS:
        raise UndeterminedError(f"the currents were hardly ever steady: {ADVICE}")
    design = np.column_stack([currents, np.ones(len(times))])
    groups = np.arange(is_steady.sum()) * GROUPS // is_steady.sum()
    fits = [regress(design[is_steady], fields[is_steady, axis], groups) for axis in range(3)]
    solution, sigma = (np.array(part) for part in zip(*fits, strict=True))
    misfit = (fields - design @ solution.T)[is_steady]
    plots = _plots(times, fields, is_steady, misfit)
    for coil, spread in zip(coils, np.ptp(currents[is_steady], axis=0), strict=True):
        if spread <= STEADY * np.ptp(currents):
            raise UndeterminedError(f"the current of {coil} never changed: {ADVICE}", plots)
    made, left = (float(np.sqrt(own.var(axis=0).sum())) for own in (fields[is_steady], misfit))
    if left > MOST_MISFIT * made:
        raise UndeterminedError(
            f"the currents leave {1e6 * left:.3g} uT of the field unexplained: keep the vehicle and nearby "
            "steel still, and use a `share` of the current that keeps the magnetometer within its range",
            plots,
        )
    strengths = np.linalg.norm(solution[:, :3], axis=0)
    if abs(np.linalg.det(solution[:, :3])) < 0.01 * strengths.max() ** 3:
        weakest = coils[int(strengths.argmin())]
        raise UndeterminedError(
            f"the coils do not span three axes: check the wiring, first of {weakest}", plots
        )
    findings = [
        Finding(f"coil_{coil}", solution[:, index], sigma[:, index], "T/A", advice=ADVICE)
        for index, coil in enumerate(coils)
    ]
    findings.append(Finding("room_field", solution[:, 3], sigma[:, 3], "T", FIELD_FLOOR, ADVICE))
    notes = [
        f"the fit leaves {1e9 * left:.0f} nT rms",
        "the axes are the laboratory's if the vehicle was held at plant.initial.attitude",
    ]
    if f"{sensor}/raw" not in source.plan.topics:
        notes.append(f"{sensor} had no calibration, so any hard iron of its own is in the room's field")
    settings = {"plant.lab.field": solution[:, 3], "plant.lab.cage.matrix": solution[:, :3]}
    return Calibration(findings, settings, plots, notes)


def _coils(source: Source) -> list[str]:
    """Return the channels, in the order of the matrix's columns."""
    cage = ((source.launch.get("plant") or {}).get("lab") or {}).get("cage") or {}
    devices = source.launch.get("devices", {}).items()
    channels = [f"{name}.{i}" for name, own in devices if own["kind"] == "cage" for i in range(own["count"])]
    if len(coils := list(cage.get("coils", channels))) != 3:
        raise InputError(f"this run has {len(coils)} coils of a cage, not 3", "Record calibration/cage.")
    return coils


def _currents_at(source: Source, coils: list[str], times: Array) -> tuple[Array, Array]:
    """Return the measured currents at these times, and where none of them had lately changed."""
    series = []
    for device, _, channel in (coil.partition(".") for coil in coils):
        when, values = source.readings(device, "current", least=4)
        series.append((when, values[:, int(channel)]))
    step = STEADY * max(np.ptp(values) for _, values in series)
    is_steady = np.ones(len(times), bool)
    for when, values in series:
        is_steady &= (times >= when[0]) & (times <= when[-1])
        # A reading covers several coils in turn, so a change may be older than the reading before it.
        for index in np.flatnonzero(np.abs(np.diff(values)) > step).tolist():
            earliest = max(when[max(index - 1, 0)], when[index] - SETTLING / 2)
            is_steady[slice(*np.searchsorted(times, (earliest, when[index + 1] + SETTLING)))] = False
    return np.column_stack([np.interp(times, *own) for own in series]), is_steady


def _check_all_is_still(source: Source, span: tuple[float, float]) -> None:
    for name, device in source.launch.get("devices", {}).items():
        if device["kind"] in ("gyro", "imu"):
            _, rates = source.readings(name, "rate", span=span, least=1)
            parts = np.array_split(rates, min(max(round(span[1] - span[0]), 1), len(rates)))
            means = np.array([part.mean(axis=0) for part in parts])
            if np.abs(means - np.median(means, axis=0)).max() > MOST_TURNING:
                raise UndeterminedError(f"{name} shows that the vehicle turned: clamp it")
        elif device["kind"] == "torquers":
            columns = source.whole(name)
            if (
                "moment" in columns
                and columns["moment"][(columns.t >= span[0]) & (columns.t <= span[1])].any()
            ):
                raise UndeterminedError(f"{name} were on, and add their own field: record calibration/cage")


def _plots(times: Array, fields: Array, is_steady: Array, misfit: Array) -> list[Plot]:
    readings = [Curve(axis, times, 1e6 * fields[:, index]) for index, axis in enumerate("xyz")]
    errors = [Curve(axis, times[is_steady], 1e6 * misfit[:, index]) for index, axis in enumerate("xyz")]
    caption = "The readings less the fit, while the currents were steady. It should show only noise."
    return [
        Plot(
            "Field",
            "The magnetometer's readings, in the laboratory's axes.",
            ("t (s)", "field (uT)"),
            readings,
        ),
        Plot("What the fit leaves", caption, ("t (s)", "field (uT)"), errors),
    ]
