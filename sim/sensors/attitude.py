"""Star trackers, and other sensors of attitude."""

import math
from typing import Literal

from hil.geometry import (
    ZERO,
    Direction,
    Vector3,
    add,
    compose,
    dot,
    from_rotation_vector,
    length,
    rotate,
    scale,
)
from hil.messages import AttitudeFix, Truth
from hil.node import Output
from hil.params import ParamError, param
from hil.sim.plant.constants import EARTH_RADIUS
from hil.sim.sensors.base import SensorModel, SensorParams, orbit_of


class TrackerParams(SensorParams):
    frame: Literal["inertial", "world"] = param("inertial", "", "they differ only beside a target")
    noise: float = param(0.0, "rad", "standard deviation about each axis", at_least=0)
    boresight: Direction = param((0.0, 0.0, 1.0), "", "where it looks, in body axes")
    boresight_noise: float | None = param(None, "rad", "in place of `noise`, about that axis", at_least=0)
    bias: Vector3 = param(ZERO, "rad", "a fixed turn about the body's axes")
    max_rate: float | None = param(None, "rad/s", "there is no fix above this rate", above=0)
    sun_exclusion: float = param(
        0.0, "rad", "nor with the Sun this near the boresight", at_least=0, at_most=math.pi
    )
    earth_exclusion: float | None = param(
        None, "rad", "nor with the Earth's limb this near it", at_least=0, at_most=math.pi
    )


class TrackerModel(SensorModel):
    """A star tracker, or any other measurement of attitude."""

    kind = "attitude"
    Params = TrackerParams
    params: TrackerParams
    reading = Output(AttitudeFix, "~")

    @classmethod
    def check_plant(cls, params: TrackerParams, plant: object) -> None:
        if orbit_of(plant) is None and (params.sun_exclusion or params.earth_exclusion is not None):
            key = "sun_exclusion" if params.sun_exclusion else "earth_exclusion"
            raise ParamError(key, "the plant is not in orbit", "Remove it.")

    def setup(self) -> None:
        super().setup()
        p = self.params
        self._can_lose_sight = (
            p.max_rate is not None or bool(p.sun_exclusion) or p.earth_exclusion is not None
        )
        self._errs = any((*p.bias, p.noise, p.boresight_noise))

    def measure(self, truth: Truth) -> AttitudeFix | None:
        if self._can_lose_sight and self._is_blinded(truth):
            return None
        orbit = self.orbit
        exact = truth.attitude if orbit is None or self.params.frame == "world" else orbit.attitude
        return AttitudeFix(compose(exact, from_rotation_vector(self._error())) if self._errs else exact)

    def _error(self) -> Vector3:
        p = self.params
        error = self.noisy(p.bias, p.noise)
        if p.boresight_noise is not None:
            drawn = dot(add(error, p.bias, -1.0), p.boresight)
            error = add(error, p.boresight, self.random.gauss(0.0, p.boresight_noise) - drawn)
        return error

    def _is_blinded(self, truth: Truth) -> bool:
        p, orbit = self.params, self.orbit
        if p.max_rate is not None and math.hypot(*self.inertial_rate(truth)) > p.max_rate:
            return True
        if orbit is None or not (p.sun_exclusion or p.earth_exclusion is not None):
            return False
        looking, radius = rotate(orbit.attitude, p.boresight), length(orbit.position)
        if orbit.sunlight and dot(looking, orbit.sun) > math.cos(p.sun_exclusion):
            return True
        limb = math.asin(min(EARTH_RADIUS / radius, 1.0))
        down = scale(orbit.position, -1 / radius)
        return p.earth_exclusion is not None and dot(looking, down) > math.cos(
            min(limb + p.earth_exclusion, math.pi)
        )
