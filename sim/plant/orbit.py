"""The orbit's part of the equations of motion, and the Hill frame of a target."""

import math

from hil.environment import magnetic_field, sun_position
from hil.geometry import (
    IDENTITY,
    ZERO,
    Matrix3,
    Quaternion,
    Vector3,
    add,
    compose,
    cross,
    dot,
    from_axes,
    inverse,
    length,
    rotate,
    unit,
    unrotate,
)
from hil.sim.plant import layout as at
from hil.sim.plant.compiler import inner
from hil.sim.plant.constants import ASTRONOMICAL_UNIT, DAY, EARTH_RATE, MOON_GM, SOLAR_PRESSURE, SUN_GM
from hil.sim.plant.ephemeris import moon_position
from hil.sim.plant.gravity import earth_gravity, gradient_torque, third_body_gravity
from hil.sim.plant.layout import Array, Record, Records, four, put, three
from hil.sim.plant.surfaces import plate_loads, sunlight


@inner
def _elapsed(vehicle: Record, time: float) -> float:
    return 0.0 if vehicle["stage"] == at.WAITING else float(time - vehicle["start"])


@inner
def _days(vehicle: Record, time: float) -> float:
    return float(vehicle["days"] + _elapsed(vehicle, time) / DAY)


@inner
def _gravity(vehicle: Record, position: Vector3, time: float) -> Vector3:
    total = earth_gravity(position, vehicle["zonal_degree"])
    if vehicle["sun"]:
        total = add(total, third_body_gravity(position, sun_position(_days(vehicle, time)), SUN_GM), 1.0)
    if vehicle["moon"]:
        total = add(total, third_body_gravity(position, moon_position(_days(vehicle, time)), MOON_GM), 1.0)
    return total


@inner
def _airflow(vehicle: Record, position: Vector3, velocity: Vector3) -> tuple[Vector3, float]:
    """The direction of travel through the air, and the dynamic pressure."""
    through_air = add(velocity, (position[1], -position[0], 0.0), vehicle["air_rate"])
    thinning = math.exp((vehicle["density_radius"] - length(position)) / vehicle["scale_height"])
    return unit(through_air), vehicle["density"] * thinning * dot(through_air, through_air) / 2


@inner
def _target_acceleration(state: Array, vehicle: Record, time: float) -> Vector3:
    position = three(state, at.TARGET_POSITION)
    total = _gravity(vehicle, position, time)
    if vehicle["target_drag"]:
        onward, pressure = _airflow(vehicle, position, three(state, at.TARGET_VELOCITY))
        total = add(total, onward, -pressure * vehicle["target_drag"])
    return total


@inner
def world_frame(state: Array, vehicle: Record, time: float) -> tuple[Quaternion, Vector3]:
    """Return the frame's inertial attitude, and its rate in its own axes.

    A Hill frame is radial, along-track and normal.
    """
    if vehicle["relative"] == at.ALONE:
        return IDENTITY, ZERO
    position = three(state, at.TARGET_POSITION)
    momentum = cross(position, three(state, at.TARGET_VELOCITY))
    radial, normal, radius = unit(position), unit(momentum), length(position)
    rolling = radius * dot(_target_acceleration(state, vehicle, time), normal) / length(momentum)
    return from_axes(radial, cross(normal, radial)), (rolling, 0.0, length(momentum) / (radius * radius))


@inner
def inertial_motion(
    state: Array, vehicle: Record, frame: Quaternion, spin: Vector3
) -> tuple[Vector3, Vector3]:
    position, velocity = three(state, at.POSITION), three(state, at.VELOCITY)
    if vehicle["relative"] == at.LINEAR:
        position, velocity = rotate(frame, position), rotate(frame, add(velocity, cross(spin, position), 1.0))
    return (
        add(position, three(state, at.TARGET_POSITION), 1.0),
        add(velocity, three(state, at.TARGET_VELOCITY), 1.0),
    )


@inner
def field_at(position: Vector3, vehicle: Record, harmonics: Array, time: float) -> Vector3:
    greenwich = vehicle["greenwich"] + EARTH_RATE * _elapsed(vehicle, time)
    return magnetic_field(position, greenwich, harmonics, vehicle["magnetic_degree"])


@inner
def environment_loads(
    vehicle: Record,
    plates: Records,
    position: Vector3,
    velocity: Vector3,
    attitude: Quaternion,
    inertia: Matrix3,
    time: float,
) -> tuple[Vector3, Vector3]:
    """The force and torque of the air, sunlight and the gravity gradient, in body axes."""
    force = torque = ZERO
    if vehicle["density"]:
        onward, pressure = _airflow(vehicle, position, velocity)
        force, torque = plate_loads(
            plates, unrotate(attitude, onward), pressure * vehicle["drag_coefficient"], False
        )
    if vehicle["solar_pressure"]:
        sun = sun_position(_days(vehicle, time))
        toward = add(sun, position, -1.0)
        pressure = SOLAR_PRESSURE * sunlight(position, sun) * (ASTRONOMICAL_UNIT / length(toward)) ** 2
        push, twist = plate_loads(plates, unrotate(attitude, unit(toward)), pressure, True)
        force, torque = add(force, push, 1.0), add(torque, twist, 1.0)
    if vehicle["gravity_gradient"]:
        torque = add(torque, gradient_torque(unrotate(attitude, position), inertia), 1.0)
    return force, torque


@inner
def translate(
    state: Array, vehicle: Record, frame: Quaternion, pushed: Vector3, time: float, out: Array
) -> None:
    """The rates of both bodies' motion. `pushed` is the vehicle's specific force, in inertial axes."""
    if vehicle["stage"] == at.WAITING:
        return
    position, velocity = three(state, at.POSITION), three(state, at.VELOCITY)
    target = ZERO
    if vehicle["relative"] != at.ALONE:
        target = _target_acceleration(state, vehicle, time)
        put(out, at.TARGET_POSITION, three(state, at.TARGET_VELOCITY))
        put(out, at.TARGET_VELOCITY, target)
    if vehicle["relative"] == at.LINEAR:  # Clohessy and Wiltshire (1960)
        n = vehicle["mean_motion"]
        drift = (3 * n * n * position[0] + 2 * n * velocity[1], -2 * n * velocity[0], -n * n * position[2])
        pushed = unrotate(frame, pushed)
    else:
        drift = add(
            _gravity(vehicle, add(position, three(state, at.TARGET_POSITION), 1.0), time), target, -1.0
        )
    put(out, at.POSITION, velocity)
    put(out, at.VELOCITY, add(drift, pushed, 1.0))


@inner
def observe_orbit(state: Array, vehicle: Record, harmonics: Array, time: float, seen: Array) -> None:
    """Fill in the inertial state and the surroundings, and turn the truth into the world frame."""
    frame, spin = world_frame(state, vehicle, time)
    position, velocity = inertial_motion(state, vehicle, frame, spin)
    attitude, rate, sun = four(state, at.ATTITUDE), three(vehicle["rate"]), sun_position(_days(vehicle, time))
    put(seen, at.ORBIT, position + velocity + attitude + rate)
    put(seen, at.FIELD, field_at(position, vehicle, harmonics, time))
    put(seen, at.SUN, unit(add(sun, position, -1.0)))
    seen[at.SUNLIGHT] = sunlight(position, sun)
    offset, drift = three(state, at.POSITION), three(state, at.VELOCITY)
    if vehicle["relative"] == at.TWO_BODY:
        offset = unrotate(frame, offset)
        drift = add(unrotate(frame, drift), cross(spin, offset), -1.0)
    offset, attitude = add(offset, three(vehicle["target_position"]), 1.0), compose(inverse(frame), attitude)
    put(seen, at.TRUTH, offset + drift + attitude + add(rate, unrotate(attitude, spin), -1.0))
