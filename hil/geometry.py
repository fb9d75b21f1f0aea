"""Vectors and rotations on plain tuples, which at this size are far quicker than arrays.

Quaternions are Hamilton, [x, y, z, w], and take body axes to world axes.
"""

import math
from typing import Annotated

Vector3 = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
Matrix3 = tuple[Vector3, Vector3, Vector3]

# Parameter types for which a launch file may use a shorter form.
Point = Annotated[Vector3, "point"]  # [x, y] means z = 0
Direction = Annotated[Vector3, "direction"]  # scaled to unit length
Rotation = Annotated[Quaternion, "rotation"]  # or {roll, pitch, yaw}
Tensor = Annotated[Matrix3, "tensor"]  # three numbers are a diagonal

ZERO: Vector3 = (0.0, 0.0, 0.0)
IDENTITY: Quaternion = (0.0, 0.0, 0.0, 1.0)


def add(a: Vector3, b: Vector3, times: float = 1.0) -> Vector3:
    """a + times * b."""
    return (a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2])


def scale(a: Vector3, factor: float) -> Vector3:
    return (a[0] * factor, a[1] * factor, a[2] * factor)


def dot(a: Vector3, b: Vector3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def rotate(q: Quaternion, v: Vector3) -> Vector3:
    """The body-axis vector `v` in world axes."""
    x, y, z, w = q
    tx, ty, tz = 2 * (y * v[2] - z * v[1]), 2 * (z * v[0] - x * v[2]), 2 * (x * v[1] - y * v[0])
    return (
        v[0] + w * tx + y * tz - z * ty,
        v[1] + w * ty + z * tx - x * tz,
        v[2] + w * tz + x * ty - y * tx,
    )


def inverse(q: Quaternion) -> Quaternion:
    return (-q[0], -q[1], -q[2], q[3])


def compose(a: Quaternion, b: Quaternion) -> Quaternion:
    """The rotation `b` followed by `a`."""
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def from_rotation_vector(v: Vector3) -> Quaternion:
    angle = math.hypot(*v)
    factor = math.sin(angle / 2) / angle if angle else 0.0
    return (v[0] * factor, v[1] * factor, v[2] * factor, math.cos(angle / 2))


def turn_between(start: Quaternion, end: Quaternion) -> Vector3:
    """The shortest rotation vector, in the body axes of `start`, that takes it to `end`."""
    x, y, z, w = compose(inverse(start), end)
    sine = math.hypot(x, y, z)
    factor = math.copysign(2 * math.atan2(sine, abs(w)) / sine, w) if sine else 0.0
    return (x * factor, y * factor, z * factor)


def from_heading(angle: float) -> Quaternion:
    return (0.0, 0.0, math.sin(angle / 2), math.cos(angle / 2))


def from_euler(roll: float, pitch: float, yaw: float) -> Quaternion:
    """Yaw about z, then pitch about the new y, then roll about the new x."""
    tilt = compose(from_rotation_vector((0.0, pitch, 0.0)), from_rotation_vector((roll, 0.0, 0.0)))
    return compose(from_heading(yaw), tilt)


def heading(q: Quaternion) -> float:
    """The direction of the body's x axis, counter-clockwise from the world's, seen from above."""
    x, y, z, w = q
    return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


def turn_in_plane(x: float, y: float, angle: float) -> tuple[float, float]:
    cosine, sine = math.cos(angle), math.sin(angle)
    return (cosine * x - sine * y, sine * x + cosine * y)


def wrap(angle: float) -> float:
    """The same angle within ±π."""
    return math.remainder(angle, math.tau)


def clamp(value: float, limit: float) -> float:
    return limit if value > limit else -limit if value < -limit else value
