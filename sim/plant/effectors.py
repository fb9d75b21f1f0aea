"""What the actuators and the injected disturbances do to the body. The rotors come first among them."""

import math

from hil.geometry import (
    ZERO,
    Matrix3,
    Quaternion,
    Vector3,
    add,
    clamp,
    cross,
    dot,
    scale,
    turn_about,
    unrotate,
)
from hil.sim.plant import layout as at
from hil.sim.plant.compiler import inner
from hil.sim.plant.layout import Array, Record, Records, three


@inner
def direction_of(row: Record, time: float) -> Vector3:
    direction = three(row["direction"])
    if not row["gimballed"]:
        return direction
    turned = turn_about(
        direction, three(row["axis"]), row["angle"] + row["angle_rate"] * (time - row["angle_time"])
    )
    swivel = row["swivel"] + row["swivel_rate"] * (time - row["swivel_time"])
    return turn_about(turned, direction, swivel) if swivel else turned


@inner
def level_of(row: Record, since: float) -> float:
    """Return an effector's level, `since` seconds after `level` was last updated."""
    target: float = row["target"]
    return target + (row["level"] - target) * math.exp(-since / row["lag"]) if row["lag"] else target


@inner
def _with_axis(inertia: Matrix3, axis: Vector3, moment: float) -> Matrix3:
    x, y, z = scale(axis, moment)
    return (add(inertia[0], axis, x), add(inertia[1], axis, y), add(inertia[2], axis, z))


@inner
def gyrostat(
    state: Array, vehicle: Record, effectors: Records, time: float, rigid: bool
) -> tuple[Matrix3, Vector3]:
    """An inertia and a stored momentum, such that the body's total is inertia * rate + stored.

    With `rigid`, the inertia is instead that of the vehicle with all its rotors locked.
    """
    inertia = (three(vehicle["inertia_x"]), three(vehicle["inertia_y"]), three(vehicle["inertia_z"]))
    stored = ZERO
    for index in range(vehicle["rotors"]):
        row = effectors[index]
        axis = direction_of(row, time)
        stored = add(stored, axis, state[at.SPINS + index] if row["driven"] else row["momentum"])
        if rigid or not row["driven"]:
            inertia = _with_axis(inertia, axis, row["inertia"])
        if row["transverse_inertia"]:
            inertia = _with_axis(inertia, axis, -row["transverse_inertia"])
            inertia = _with_axis(inertia, three(row["direction"]), row["transverse_inertia"])
        stored = add(stored, three(row["axis"]), row["gimbal_inertia"] * row["angle_rate"])
    return inertia, stored


@inner
def relative_speed(row: Record, spin: float, rate: Vector3, time: float) -> float:
    return float(
        spin / row["inertia"] - dot(rate, direction_of(row, time)) if row["driven"] else row["speed"]
    )


@inner
def spin_torque(row: Record, speed: float, since: float, step: float) -> float:
    """Return the motor's torque minus the bearing's.

    Dry friction fades near rest, so that no step reverses a wheel.
    """
    dry = clamp(speed * row["inertia"] / step, row["dry_friction"])
    return float(row["gain"] * level_of(row, since) - dry - row["viscous_friction"] * speed)


@inner
def lab_field(vehicle: Record, effectors: Records, since: float) -> Vector3:
    """Return the room's field plus the cage's, in world axes."""
    field = three(vehicle["room_field"])
    for index in range(vehicle["rotors"], len(effectors)):
        row = effectors[index]
        if row["kind"] == at.CAGE_COIL:
            field = add(field, three(row["direction"]), row["gain"] * level_of(row, since))
    return field


@inner
def applied_loads(
    vehicle: Record, effectors: Records, in_world: Quaternion, time: float, since: float
) -> tuple[Vector3, Vector3, Vector3, Vector3, float]:
    """Return the force, the actuators' torque, the injected torque and the dipole in body axes, and the total
    thrust.

    `in_world` is the body's attitude in the world frame.
    """
    force = torque = disturbance = dipole = ideal = ZERO
    thrust = 0.0
    for index in range(vehicle["rotors"], len(effectors)):
        row = effectors[index]
        size, kind = row["gain"] * level_of(row, since), row["kind"]
        if size == 0 or kind == at.CAGE_COIL:
            continue
        if row["frequency"]:
            size *= math.sin(row["frequency"] * (time - row["origin"]) + row["phase"])
        effect = scale(direction_of(row, time), size)
        if row["in_world"]:
            effect = unrotate(in_world, effect)
        if kind == at.THRUSTER:
            force, torque = add(force, effect, 1.0), add(torque, cross(three(row["arm"]), effect), 1.0)
            thrust += size
        elif kind == at.COIL:
            dipole = add(dipole, effect, 1.0)
        elif kind == at.IDEAL_TORQUE:
            torque = add(torque, effect, 1.0)
        elif kind == at.IDEAL_FORCE:
            ideal = add(ideal, effect, 1.0)
        elif kind == at.DISTURBING_TORQUE:
            disturbance = add(disturbance, effect, 1.0)
        else:
            force = add(force, effect, 1.0)
    return add(force, ideal, 1.0), torque, disturbance, dipole, thrust + math.sqrt(dot(ideal, ideal))
