"""Attitude from directions that are measured in body axes and known in the world's (Wahba's problem)."""

import itertools
import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from hil.geometry import (
    ZERO,
    Quaternion,
    Vector3,
    cross,
    dot,
    from_axes,
    from_rotation_vector,
    length,
    scale,
    unrotate,
)
from hil.messages import AttitudeFix, Environment, MagneticField, Sighting
from hil.node import SECOND, Input, Output, inputs
from hil.nodes.estimation.kalman import OUTLIER_GATE, vector
from hil.nodes.estimation.trust import ITSELF, Estimator
from hil.params import ParamError, Params, param

LEAST_ANGLE = math.radians(5)  # between two directions, for them to fix an attitude


class KnownDirection(Params):
    of: Literal["field", "sun", "nadir"] = param(doc="the vector of `environment` that it measures")
    noise: float = param(unit="rad", doc="of one reading, with the error of that vector", above=0)
    optional: bool = param(False, "", "whether a rig may lack this topic")


class DirectionsParams(Params):
    directions: dict[str, KnownDirection] = param({}, "", "by topic: a magnetic field, or a sighting")
    max_age: float = param(1.0, "s", "readings further apart than this are not put together", above=0)


@dataclass(frozen=True)
class Observation:
    """Two unit vectors, the standard deviation of the angle between them, and the time in seconds."""

    body: Vector3
    world: Vector3
    noise: float
    time: float


def solve_wahba(observations: Collection[Observation]) -> tuple[Quaternion, float] | None:
    """Return the attitude that fits best, and its standard deviation about the worst axis.

    Return None if the directions are all nearly parallel, or if the angles between them are not the known
    ones. The method is the singular value decomposition (Markley 1988).
    """
    pairs = list(itertools.combinations(observations, 2))
    if not any(length(cross(a.world, b.world)) > math.sin(LEAST_ANGLE) for a, b in pairs):
        return None
    for a, b in pairs:
        if not (_angle(a.body, b.body) - _angle(a.world, b.world)) ** 2 <= OUTLIER_GATE * (
            a.noise**2 + b.noise**2
        ):
            return None
    profile = np.sum([np.outer(own.world, own.body) / own.noise**2 for own in observations], axis=0)
    left, values, right = np.linalg.svd(profile)
    sign = math.copysign(1.0, np.linalg.det(left @ right))
    if not (weakest := values[1] + sign * values[2]) > 0:
        return None
    rotation = left * (1.0, 1.0, sign) @ right
    return from_axes(vector(rotation[:, 0]), vector(rotation[:, 1])), 1 / math.sqrt(weakest)


def _angle(a: Vector3, b: Vector3) -> float:
    return math.atan2(length(cross(a, b)), dot(a, b))


class DirectionReader(Estimator):
    """Pairs each measured direction with the known one. Subclasses implement `take_direction`."""

    params: DirectionsParams
    _environment = Environment()

    @inputs
    def __inputs(cls, params: Any) -> list[Input]:
        found = [
            Input(topic, MagneticField if own.of == "field" else Sighting, "_note_direction", own.optional)
            for topic, own in params.directions.items()
        ]
        return [*found, Input("environment", Environment, "_note_environment")] if found else []

    def setup(self) -> None:
        self._observations: dict[str, Observation] = {}

    def take_direction(self, source: str, observation: Observation | None) -> None:
        """`observation` is None while the source sees nothing."""
        raise NotImplementedError

    def fix(self, rate: Vector3 = ZERO) -> tuple[Quaternion, float] | None:
        """Solve for the attitude from the recent directions, each carried forward at this body rate."""
        now, recent = self.sent / SECOND, []
        for own in self._observations.values():
            if (age := now - own.time) <= self.params.max_age:
                recent.append(replace(own, body=unrotate(from_rotation_vector(scale(rate, age)), own.body)))
        return solve_wahba(recent)

    def _note_environment(self, environment: Environment) -> None:
        self._environment = environment

    def _note_direction(self, reading: MagneticField | Sighting) -> None:
        source = self.input_topic
        known = self.params.directions[source]
        self.heard(source)
        body = (
            reading.field if isinstance(reading, MagneticField) else scale(reading.direction, reading.visible)
        )
        world = getattr(self._environment, known.of)
        if 0 < (size := length(body)) < math.inf and 0 < (known_size := length(world)) < math.inf:
            units = (scale(body, 1 / size), scale(world, 1 / known_size))
            self._observations[source] = Observation(*units, known.noise, self.sent / SECOND)
        else:
            self._observations.pop(source, None)
        self.take_direction(source, self._observations.get(source))


class DirectionAttitudeParams(DirectionsParams):
    def __post_init__(self) -> None:
        check_directions(self)


def check_directions(params: DirectionsParams) -> None:
    if len({own.of for own in params.directions.values()}) < 2:
        hint = "For example: {magnetometer: {of: field, noise: 1 deg}, sun: {of: sun, noise: 0.2 deg}}."
        raise ParamError("directions", "an attitude needs two different directions or more", hint)


class DirectionAttitude(DirectionReader):
    """Attitude from two or more directions, with no gyro and no filter. It serves as a `tracker`."""

    Params = DirectionAttitudeParams
    params: DirectionAttitudeParams
    tracker = Output(AttitudeFix)
    _fixed_at: int | None = None

    def doubts(self) -> dict[str, str]:
        if (self.now - (self._fixed_at or 0)) / SECOND <= self.params.max_age:
            return {}
        return {ITSELF: "it has no two directions that agree and are not parallel"}

    def take_direction(self, source: str, observation: Observation | None) -> None:
        if observation is not None and (fix := self.fix()) is not None:
            self._fixed_at = self.now
            self.tracker.send(AttitudeFix(fix[0]))
        if self.running:
            self.report_trust()
