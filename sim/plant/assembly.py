"""Turns the `plant:` section into the records of the compiled code."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.environment import sidereal_angle
from hil.geometry import AXES, ZERO, Vector3, length, rotate, scale
from hil.sim.plant import layout as at
from hil.sim.plant.constants import EARTH_RATE
from hil.sim.plant.layout import Records
from hil.sim.plant.mounts import Cmg, Mount, Rotor
from hil.sim.plant.orbit_params import Orbit
from hil.sim.plant.params import PlantParams

Fields = dict[str, Any]

_SUPPORTS = {"free": at.FREE, "table": at.TABLE, "sphere": at.SPHERE, "orbit": at.ORBITING}
STOP_FREQUENCY = 50.0  # rad/s, of a table against its pedestal, if the step allows


@dataclass(frozen=True)
class Effector:
    """One row. `source` sets its level: a device's channel, or the name of a disturbance."""

    fields: Fields
    source: str | None
    gimbal: str | None = None
    swivel: str | None = None


def records(dtype: np.dtype[np.void], rows: list[Fields]) -> Records:
    array = np.zeros(len(rows), dtype)
    for index, fields in enumerate(rows):
        for name, value in fields.items():
            array[name][index] = value
    return array


def effectors_of(params: PlantParams) -> list[Effector]:
    """The rotors come first, in the order of their motors' channels."""
    rotors = [Effector(_rotor(w, w.axis, w.inertia, True), w.motor) for w in params.wheels.values()]
    rotors += [Effector(_cmg(cmg), cmg.motor, cmg.gimbal) for cmg in params.all_cmgs.values()]
    rows = sorted(rotors, key=lambda rotor: _channel_order(rotor.source))
    for t in params.thrusters.values():
        fields = _mounted(at.THRUSTER, t, t.direction, t.gimbal_axis)
        fields |= {"gain": t.thrust, "arm": t.position, "gimballed": t.gimbal is not None}
        rows.append(Effector(fields, t.valve or t.throttle, t.gimbal, t.swivel))
    rows += [
        Effector(_mounted(at.COIL, torquer, torquer.axis), torquer.coil)
        for torquer in params.torquers.values()
    ]
    if params.flown_lab and (cage := params.flown_lab.cage):
        for coil, column in zip(cage.coils, zip(*cage.matrix, strict=True), strict=True):
            rows.append(
                Effector({"kind": at.CAGE_COIL, "gain": 1, "lag": cage.lag, "direction": column}, coil)
            )
    for kind, ideal in ((at.IDEAL_TORQUE, params.ideal_torque), (at.IDEAL_FORCE, params.ideal_force)):
        for index, column in enumerate(zip(*ideal.response, strict=True) if ideal else ()):
            assert ideal is not None
            fields = _mounted(kind, ideal, column) | {"in_world": kind == at.IDEAL_FORCE}
            rows.append(Effector(fields, f"{ideal.device}.{index}"))
    for name, d in params.disturbances.items():
        fields = {"gain": 1, "in_world": d.frame == "world", "phase": d.phase}
        fields["frequency"] = math.tau / d.period if d.period else 0.0
        for kind, vector in ((at.DISTURBING_FORCE, d.force), (at.DISTURBING_TORQUE, d.torque)):
            rows += (
                [Effector(fields | {"kind": kind, "direction": vector}, f"/{name}")] if any(vector) else []
            )
    return rows


def plates_of(params: PlantParams) -> Records:
    rows = [
        {
            "area": p.area,
            "normal": scale(p.normal, side),
            "centre": p.position,
            "specular": p.specular,
            "diffuse": p.diffuse,
        }
        for p in params.plates.values()
        for side in ((1, -1) if p.two_sided else (1,))
    ]
    return records(at.PLATE, rows)


def vehicle_of(params: PlantParams, effectors: list[Effector]) -> Records:
    step = min([params.step, *(seconds / 2 for seconds in _time_constants(params, effectors))])
    table, sphere, damper = params.table, params.sphere, params.damper
    fields: Fields = {
        "support": _SUPPORTS[params.support],
        "rotors": sum(effector.fields["kind"] == at.ROTOR for effector in effectors),
        "mass": params.mass,
        "step": step,
        **dict(zip(("inertia_x", "inertia_y", "inertia_z"), params.inertia, strict=True)),
        "slope": table.slope,
        "ripple": table.ripple,
        "ripple_length": table.ripple_length,
        "imbalance": sphere.imbalance,
        "bearing_friction": sphere.friction,
        "tilt_limit": sphere.tilt_limit,
        "stop_frequency": min(STOP_FREQUENCY, 0.5 / step),
        "room_field": params.flown_lab.room_field if params.flown_lab else ZERO,
        "residual_dipole": params.residual_dipole,
        "damper_inertia": damper.inertia if damper else 0.0,
        "damper_friction": damper.friction if damper else 0.0,
    }
    return records(at.VEHICLE, [fields | (_orbit(params.flown_orbit) if params.flown_orbit else {})])


def _time_constants(params: PlantParams, effectors: list[Effector]) -> list[float]:
    """Return the time constants of all that might be faster than the step."""
    rows = [effector.fields for effector in effectors]
    found = [row["lag"] for row in rows if row.get("lag")]
    found += [1 / row["frequency"] for row in rows if row.get("frequency")]
    found += [
        row["inertia"] / row["viscous_friction"]
        for row in rows
        if row.get("driven") and row["viscous_friction"]
    ]
    if params.damper and params.damper.friction:
        found.append(params.damper.inertia / params.damper.friction)
    return [max(seconds, 1e-5) for seconds in found]


def _orbit(orbit: Orbit) -> Fields:
    names = (
        "zonal_degree",
        "magnetic_degree",
        "gravity_gradient",
        "sun",
        "moon",
        "solar_pressure",
        "days",
        "mean_motion",
    )
    fields = {name: getattr(orbit, name) for name in names}
    fields["relative"] = {None: at.ALONE, "linear": at.LINEAR, "two-body": at.TWO_BODY}[orbit.relative]
    fields["greenwich"] = sidereal_angle(orbit.days) if orbit.greenwich is None else orbit.greenwich
    fields["target_position"] = orbit.target_position if orbit.relative else ZERO
    if (drag := orbit.drag) is None:
        return fields
    return fields | {
        "density": drag.density,
        "density_radius": length(orbit.motion()[0]),
        "scale_height": drag.scale_height,
        "drag_coefficient": drag.coefficient,
        "air_rate": EARTH_RATE * drag.rotating,
        "target_drag": drag.coefficient * drag.target_area_per_mass,
    }


def _mounted(kind: int, mount: Mount, direction: Vector3, axis: Vector3 = AXES[2]) -> Fields:
    turned = {"direction": rotate(mount.misalignment, direction), "axis": rotate(mount.misalignment, axis)}
    return {"kind": kind, "gain": 1.0, "lag": mount.lag, **turned}


def _rotor(rotor: Rotor, axis: Vector3, inertia: float, driven: bool, gimbal_axis: Vector3 = ZERO) -> Fields:
    own = {name: getattr(rotor, name) for name in ("speed", "dry_friction", "viscous_friction")}
    return _mounted(at.ROTOR, rotor, axis, gimbal_axis) | own | {"inertia": inertia, "driven": driven}


def _cmg(cmg: Cmg) -> Fields:
    return _rotor(cmg, cmg.spin_axis, cmg.inertia, cmg.motor is not None, cmg.gimbal_axis) | {
        "gimballed": True,
        "momentum": cmg.momentum or 0.0,
        "transverse_inertia": cmg.transverse_inertia,
        "gimbal_inertia": cmg.gimbal_inertia,
    }


def _channel_order(channel: str | None) -> tuple[str, int]:
    device, _, index = (channel or ".0").partition(".")
    return device, int(index)
