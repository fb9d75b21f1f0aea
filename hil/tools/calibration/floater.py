"""A floater's thrusts and its floor's slope, from any flight: the fixes follow what those two accelerate."""

from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from hil.errors import InputError
from hil.tools.calibration.fitting import (
    Array,
    Calibration,
    Curve,
    Finding,
    Plot,
    UndeterminedError,
    regress_stretches,
    without_trends,
)
from hil.tools.calibration.source import Source

STRETCH = 30.0  # s; each has its own first position and velocity
STEP = 0.002  # s, of the integration
FLOOR = 1e-4  # m/s²
LEAST_STRETCHES = 4
ADVICE = "fly for longer, using each thruster often and in many directions, as table-circle-precise does"


def calibrate_floater(source: Source) -> Calibration:
    plant = source.launch.get("plant") or {}
    thrusters = {name: t for name, t in plant.get("thrusters", {}).items() if t.get("valve")}
    if plant.get("support") != "table" or not thrusters:
        raise InputError("this run had no floater with thrusters", "Record table-circle-precise.")
    times, fixes = source.readings(source.choose(("position",)), "position", span=source.free_flight())
    stretches = np.array_split(np.arange(len(times)), max(round(np.ptp(times) / STRETCH), 1))
    if len(stretches) < LEAST_STRETCHES:
        raise UndeterminedError(f"it flew for only {np.ptp(times):.0f} s: {ADVICE}")
    grid = np.arange(times[0], times[-1] + STEP, STEP)
    pushes = [_push(source, thruster, grid) / plant["mass"] for thruster in thrusters.values()]
    pushes += [np.tile(axis, (len(grid), 1)) for axis in np.eye(2)]
    travelled = np.stack(pushes, axis=2)
    for _ in range(2):
        travelled = cumulative_trapezoid(travelled, grid, axis=0, initial=0)
    at_fixes = np.column_stack(
        [np.interp(times, grid, column) for column in travelled.reshape(len(grid), -1).T]
    )
    table = np.concatenate([at_fixes.reshape(len(times), 2, -1), fixes[:, :2, None]], axis=2)
    table = without_trends(table, times, stretches, 1)
    solution, sigma, fitted = regress_stretches(table, stretches)
    findings = [
        Finding(f"thrust of {name}", solution[i], sigma[i], "N", 0, ADVICE)
        for i, name in enumerate(thrusters)
    ]
    findings.append(Finding("slope", solution[-2:], sigma[-2:], "m/s^2", FLOOR, ADVICE))
    settings: dict[str, Any] = {
        f"plant.thrusters.{name}.thrust": solution[i] for i, name in enumerate(thrusters)
    }
    settings["plant.table.slope"] = solution[-2:]
    believers = [name for name, node in source.launch.get("nodes", {}).items() if "thrust" in node]
    settings |= {f"nodes.{name}.thrust": solution[:-2].mean() for name in believers}
    seen, fitted = table[:, :, -1] * 1e3, fitted * 1e3
    caption = (
        f"How far the fixes stray from a straight flight, in stretches of about {STRETCH:g} s, and the fit."
    )
    plots = [
        Plot(
            f"Along {name}",
            caption,
            ("t (s)", f"{name} (mm)"),
            [Curve("fixes", times, seen[:, i]), Curve("fit", times, fitted[:, i], True)],
        )
        for i, name in enumerate("xy")
    ]
    notes = ["the thrusts are in proportion to plant.mass, and a slow valve shows as less thrust"]
    return Calibration(findings, settings, plots, notes)


def _push(source: Source, thruster: dict[str, Any], grid: Array) -> Array:
    """One thruster's unit force in the floor's axes, while its valve is open."""
    device, _, valve = thruster["valve"].partition(".")
    valves, estimate = source.whole(device), source.whole("estimate")
    open_time = np.concatenate([[0], np.cumsum(valves[f"open_{valve}"][:-1] * np.diff(valves.t))])
    share = (
        np.interp(grid + STEP / 2, valves.t, open_time) - np.interp(grid - STEP / 2, valves.t, open_time)
    ) / STEP
    angle = np.zeros(len(grid))
    if thruster["gimbal"]:
        device, _, index = thruster["gimbal"].partition(".")
        gimbals = source.whole(device)
        angle = np.interp(grid, gimbals.t, gimbals.angle[:, int(index)])
    known = np.isfinite(estimate.attitude).all(axis=1)
    heading = np.unwrap(2 * np.arctan2(estimate.attitude[known, 2], estimate.attitude[known, 3]))
    turns = (
        np.outer(np.interp(grid, estimate.t[known], heading), [0, 0, 1]),
        np.outer(angle, thruster["gimbal_axis"]),
    )
    direction = (Rotation.from_rotvec(turns[0]) * Rotation.from_rotvec(turns[1])).apply(thruster["direction"])
    return np.asarray(direction[:, :2] * share[:, None])
