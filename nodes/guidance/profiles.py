"""Smooth motion. Each profile gives a progress with its first and second time derivatives."""

import math

from msgspec.structs import replace

from hil.geometry import (
    AXES,
    ZERO,
    Quaternion,
    Vector3,
    add,
    compose,
    cross,
    dot,
    from_rotation_vector,
    length,
    relative,
    rotate,
    scale,
    turn_about,
    turn_between,
    unit,
    unrotate,
)
from hil.messages import Reference, State

Progress = tuple[float, float, float]
Pose = tuple[Vector3, Quaternion]


def rest_to_rest(time: float, duration: float) -> Progress:
    """From 0 to 1 in `duration`, on a raised cosine."""
    if time < 0 or time >= duration:
        return (0.0 if time < 0 else 1.0, 0.0, 0.0)
    frequency = math.pi / duration
    cosine, sine = math.cos(frequency * time), math.sin(frequency * time)
    return ((1 - cosine) / 2, frequency * sine / 2, frequency**2 * cosine / 2)


def cruise(time: float, ramp: float) -> Progress:
    """Distance at a speed that rises from 0 to 1 in `ramp`, on a raised cosine, and then stays."""
    speed, acceleration, _ = rest_to_rest(time, ramp)
    if time < 0 or time >= ramp:
        return (0.0 if time < 0 else time - ramp / 2, speed, 0.0)
    return ((time - ramp / math.pi * math.sin(math.pi * time / ramp)) / 2, speed, acceleration)


def between(start: Pose, end: Pose, progress: Progress) -> Reference:
    """Part of the way along the straight line, and the shortest turn, from one pose to another."""
    share, speed, acceleration = progress
    if share == 1:
        return Reference(position=end[0], attitude=end[1])
    move, turn = add(end[0], start[0], -1.0), turn_between(start[1], end[1])
    return Reference(
        position=add(start[0], move, share),
        velocity=scale(move, speed),
        attitude=compose(start[1], from_rotation_vector(scale(turn, share))),
        rate=scale(turn, speed),
        acceleration=scale(move, acceleration),
        angular_acceleration=scale(turn, acceleration),
    )


def around(start: Pose, end: Pose, progress: Progress, radial: Progress) -> Reference:
    """Like `between`, but the shortest way round the origin. The distance from it changes by `radial`."""
    first, last = length(start[0]), length(end[0])
    if not first or not last:
        return between(start, end, progress)
    axis, angle = sweep(start[0], end[0])
    swept, rate, acceleration = scale(progress, angle)
    gained, climb, lift = scale(radial, last - first)
    radius, outward = first + gained, turn_about(unit(start[0]), axis, swept)
    onward = cross(axis, outward)
    return replace(
        between(start, end, progress),
        position=scale(outward, radius),
        velocity=add(scale(outward, climb), onward, radius * rate),
        acceleration=add(
            scale(outward, lift - radius * rate * rate), onward, radius * acceleration + 2 * climb * rate
        ),
    )


def sweep(start: Vector3, end: Vector3) -> tuple[Vector3, float]:
    """The axis and the angle from one direction to another. Between opposites, the axis is nearest to z."""
    normal = cross(start, end)
    angle = math.atan2(length(normal), dot(start, end))
    if length(normal) <= 1e-9 * length(start) * length(end):
        normal = cross(start, cross(AXES[2], start))
    return unit(normal) if any(normal) else AXES[0], angle


def run_out(time: float, duration: float) -> Progress:
    """From 0 at a speed of 1, out and back to rest at 0 in `duration`."""
    if time >= duration:
        return ZERO
    left = 1 - time / duration
    return (time * left * left, left * (3 * left - 2), (2 - 6 * left) / duration)


def carried(frame: Reference, local: Reference) -> Reference:
    """The motion in the world of something whose motion in a moving frame is `local`."""
    sweeping = cross(frame.rate, local.position)
    acceleration = add(local.acceleration, cross(frame.angular_acceleration, local.position))
    acceleration = add(acceleration, cross(frame.rate, add(sweeping, local.velocity, 2.0)))
    rate = unrotate(local.attitude, frame.rate)
    turning = add(unrotate(local.attitude, frame.angular_acceleration), cross(rate, local.rate))
    return Reference(
        position=add(frame.position, rotate(frame.attitude, local.position)),
        velocity=add(frame.velocity, rotate(frame.attitude, add(sweeping, local.velocity))),
        attitude=compose(frame.attitude, local.attitude),
        rate=add(rate, local.rate),
        acceleration=add(frame.acceleration, rotate(frame.attitude, acceleration)),
        angular_acceleration=add(turning, local.angular_acceleration),
    )


def seen_from(frame: State, state: State) -> State:
    """A motion in the world, as it is in a moving frame."""
    position = unrotate(frame.attitude, add(state.position, frame.position, -1.0))
    velocity = unrotate(frame.attitude, add(state.velocity, frame.velocity, -1.0))
    attitude = relative(frame.attitude, state.attitude)
    rate = add(state.rate, unrotate(attitude, frame.rate), -1.0)
    return State(position, add(velocity, cross(frame.rate, position), -1.0), attitude, rate)
