"""Rigid bodies as a motion-capture system streams them, and how its volume lies in the lab."""

import math
from dataclasses import dataclass
from typing import Literal

from hil.drivers import Rejected
from hil.geometry import (
    IDENTITY,
    ZERO,
    Point,
    Quaternion,
    Rotation,
    Vector3,
    add,
    compose,
    inverse,
    normalised,
    rotate,
    unrotate,
)
from hil.messages import PoseFix
from hil.params import Params, param


@dataclass(frozen=True)
class Body:
    """In metres and the volume's axes. The attitude turns the body's axes into the volume's."""

    id: int
    position: Vector3
    attitude: Quaternion
    tracked: bool
    name: str | None = None

    @property
    def label(self) -> str:
        """What the parameter `body` calls it."""
        return str(self.id) if self.name is None else self.name


@dataclass(frozen=True)
class Frame:
    number: int
    bodies: list[Body]
    time: float | None  # s, by the system's clock


class Volume(Params):
    up: Literal["y", "z"] = param("z", "", "the axis that points up in the stream")
    mounting: Rotation = param(IDENTITY, "", "the volume's axes, once z is up, to the lab's")
    origin: Point = param(ZERO, "m", "the volume's origin, in the lab")

    def fix_of(self, body: Body, time: float | None) -> PoseFix | Rejected:
        if not body.tracked:
            cause = f"body {body.label} is not tracked: its markers are hidden, or it has left the volume"
            return Rejected(cause, intact=True)
        if not math.isfinite(sum(body.position)) or not abs(math.hypot(*body.attitude) - 1) < 0.02:
            return Rejected(f"body {body.label} has no valid pose", intact=True)
        (x, y, z), (i, j, k, w) = body.position, normalised(body.attitude)
        position, attitude = ((x, -z, y), (i, -k, j, w)) if self.up == "y" else ((x, y, z), (i, j, k, w))
        return PoseFix(
            add(rotate(self.mounting, position), self.origin), time, compose(self.mounting, attitude), body.id
        )

    def as_streamed(self, position: Vector3, attitude: Quaternion) -> tuple[Vector3, Quaternion]:
        (x, y, z), (i, j, k, w) = (
            unrotate(self.mounting, add(position, self.origin, -1.0)),
            compose(inverse(self.mounting), attitude),
        )
        return ((x, z, -y), (i, k, -j, w)) if self.up == "y" else ((x, y, z), (i, j, k, w))
