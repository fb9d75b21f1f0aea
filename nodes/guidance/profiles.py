"""Smooth motion. Each profile gives a progress with its first and second time derivatives."""

import math

from hil.geometry import Quaternion, Vector3, add, compose, from_rotation_vector, scale, turn_between
from hil.messages import Reference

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
