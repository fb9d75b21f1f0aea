"""A spherical rig's imbalance, from a free swing: the change of its momentum is the torque of its weight."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from hil.errors import InputError
from hil.tools.calibration.fitting import (
    Calibration,
    Curve,
    Finding,
    Plot,
    UndeterminedError,
    regress_stretches,
    without_trends,
)
from hil.tools.calibration.source import Source

STRETCH = 4.0  # s; each has its own first momentum
CLEARANCE = np.radians(2)  # from the pedestal, whose push is not modelled
FLOOR = 2e-4  # N m
LEAST_STRETCHES = 3
ADVICE = "let it swing through 10 deg or more about both level axes, clear of the pedestal, for longer"


def calibrate_imbalance(source: Source) -> Calibration:
    plant = source.launch.get("plant") or {}
    if plant.get("support") != "sphere":
        raise InputError("this run was not on a spherical bearing", "Record calibration/swing.")
    span = source.free_flight()
    _check_rotors_are_still(source, span)
    times, rates, forces = source.readings(source.choose(("imu",)), "rate", "acceleration", span=span)
    up, momentum = forces / np.linalg.norm(forces, axis=1, keepdims=True), rates @ np.array(plant["inertia"])
    weight, turned, gyroscopic = (
        cumulative_trapezoid(v, times, axis=0, initial=0) for v in (up, rates, np.cross(rates, momentum))
    )
    is_clear = up[:, 2] > np.cos(plant["sphere"]["tilt_limit"] - CLEARANCE)
    stretches = np.array_split(np.arange(len(times)), max(round(np.ptp(times) / STRETCH), 1))
    stretches = [rows for rows in stretches if is_clear[rows].all()]
    if len(stretches) < LEAST_STRETCHES:
        raise UndeterminedError(
            f"it was clear of the pedestal for only {len(stretches) * STRETCH:g} s: {ADVICE}"
        )
    # The fourth unknown is the bearing's friction.
    columns = [*(np.cross(weight, axis) for axis in np.eye(3)), -turned, momentum + gyroscopic]
    table = without_trends(np.stack(columns, axis=2), times, stretches, 0)
    solution, sigma, fitted = regress_stretches(table, stretches)
    if up[:, :2].std(axis=0).max() < 3 * np.diff(up, axis=0).std():  # the noise would pass for tilt
        sigma[2] = np.inf
    finding = Finding("imbalance", solution[:3], sigma[:3], "N*m", FLOOR, ADVICE)
    used = np.concatenate(stretches)
    curves = [Curve("xyz"[axis], times[used], table[used, axis, -1]) for axis in range(3)]
    curves += [Curve("fit", times[used], fitted[used, axis], True) for axis in range(3)]
    caption = f"The table's angular momentum, less its mean in each stretch of {STRETCH:g} s, and the fit."
    plot = Plot("Momentum", caption, ("t (s)", "momentum (N m s)"), curves)
    moves = ", ".join(f"{-part / 9.80665 * 1e6:+.3g}" for part in solution[:3])
    notes = []
    if finding.is_determined:
        notes.append(f"to balance it, move counterweights by [{moves}] g mm along the body's axes")
    notes += ["it is in proportion to plant.inertia, which is taken as right"]
    return Calibration([finding], {"plant.sphere.imbalance": solution[:3]}, [plot], notes)


def _check_rotors_are_still(source: Source, span: tuple[float, float]) -> None:
    """Their momentum would have to be known better than the imbalance's."""
    devices = source.launch.get("devices", {})
    wheels = [name for name, device in devices.items() if device["kind"] == "wheels"]
    for name, device in devices.items():
        field, most = {
            "wheels": ("speed", 0.02 * device.get("max_speed", 0)),
            "gimbals": ("angle", 0.02),
        }.get(device["kind"], ("", 0))
        columns = source.whole(name) if field else None
        if columns is not None and field in columns:
            values = columns[field][(columns.t >= span[0]) & (columns.t <= span[1])]
            values = values if name in wheels else values - values[:1]
            if np.abs(values).max(initial=0) > most:
                raise UndeterminedError(f"{name} moved: record a free swing with every actuator idle")
