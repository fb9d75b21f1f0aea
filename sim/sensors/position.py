"""Sensors of position."""

import math
from typing import Any, Literal

from hil.geometry import ZERO, Point, add, compose, from_rotation_vector
from hil.messages import MotionFix, PoseFix, PositionFix, Truth
from hil.node import Output
from hil.params import ParamError, param
from hil.sim.imperfections import quantise
from hil.sim.sensors.base import SensorModel, SensorParams, orbit_of


class PositionParams(SensorParams):
    noise: float = param(0.0, "m", "standard deviation of the white error on each axis", at_least=0)
    range_noise: float = param(0.0, "", "more of it, as a share of the distance from the origin", at_least=0)
    drift: float = param(0.0, "m", "standard deviation of a slow error on each axis", at_least=0)
    drift_time: float = param(10.0, "s", "the slow error's correlation time", above=0)
    bias: Point = param(ZERO, "m", "world axes")
    resolution: float = param(0.0, "m", "quantisation step", at_least=0)
    range: float = param(1e12, "m", "there is no fix farther than this from the origin", above=0)


class PositionModel(SensorModel):
    """Fixes of the centre of mass, as from indoor positioning or, beside a target, relative navigation."""

    kind = "position"
    Params = PositionParams
    params: PositionParams
    reading: Output[Any] = Output(PositionFix, "~")

    def setup(self) -> None:
        super().setup()
        self._memory = math.exp(-self.params.period / self.params.drift_time)
        self._drift = [self.random.gauss(0, self.params.drift) for _ in range(3)]

    def measure(self, truth: Truth) -> PositionFix | None:
        params, gauss = self.params, self.random.gauss
        if (distance := math.hypot(*truth.position)) > params.range:
            return None
        noise = params.noise + params.range_noise * distance
        if params.drift:
            kick = params.drift * math.sqrt(1 - self._memory**2)
            self._drift = [gauss(self._memory * error, kick) for error in self._drift]
        pairs = zip(add(truth.position, params.bias), self._drift, strict=True)
        x, y, z = [quantise(gauss(part + drift, noise), params.resolution) for part, drift in pairs]
        return PositionFix((x, y, z))


class PoseParams(PositionParams):
    attitude_noise: float = param(0.0, "rad", "standard deviation about each axis", at_least=0)


class PoseModel(PositionModel):
    """A model for the kind position that also gives the attitude, as motion capture does."""

    Params = PoseParams
    params: PoseParams
    reading = Output(PoseFix, "~")

    def measure(self, truth: Truth) -> PoseFix | None:
        if (fix := super().measure(truth)) is None:
            return None
        error = from_rotation_vector(self.noisy(ZERO, self.params.attitude_noise))
        return PoseFix(fix.position, attitude=compose(truth.attitude, error))


class GnssParams(SensorParams):
    noise: float = param(
        0.0, "m", "standard deviation of the position's white error on each axis", at_least=0
    )
    velocity_noise: float = param(0.0, "m/s", "likewise for the velocity", at_least=0)
    frame: Literal["inertial", "world"] = param(
        "inertial", "", "world gives motion relative to a target, or in a lab"
    )


class GnssModel(SensorModel):
    """The position and velocity of the centre of mass."""

    kind = "gnss"
    Params = GnssParams
    params: GnssParams
    reading = Output(MotionFix, "~")

    @classmethod
    def check_plant(cls, params: GnssParams, plant: object) -> None:
        if params.frame == "inertial" and orbit_of(plant) is None:
            raise ParamError("frame", "the plant is not in orbit", "Set `frame: world`.")

    def measure(self, truth: Truth) -> MotionFix:
        p = self.params
        state = self.orbit if self.orbit is not None and p.frame == "inertial" else truth
        return MotionFix(self.noisy(state.position, p.noise), self.noisy(state.velocity, p.velocity_noise))
