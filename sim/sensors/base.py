"""What the sensor models share."""

from typing import Any

from hil.geometry import Vector3, clamp
from hil.messages import Message, OrbitTruth, Truth
from hil.node import Output, every, on
from hil.params import param
from hil.sim.imperfections import Model, SampledParams, quantise
from hil.sim.plant.orbit_params import Orbit


class SensorParams(SampledParams):
    jitter: float = param(0.0, "s", "further delay, uniform from zero to this", at_least=0, at_most=60)
    dropout: float = param(0.0, "", "chance that a sample is lost", at_least=0, at_most=1)


class SensorModel(Model):
    params: SensorParams
    reading: Output[Any]
    orbit: OrbitTruth | None = None
    _truth: Truth | None = None

    def measure(self, truth: Truth) -> Message | None:
        raise NotImplementedError

    def inertial_rate(self, truth: Truth) -> Vector3:
        return truth.rate if self.orbit is None else self.orbit.rate

    def noisy(self, exact: Vector3, noise: float, resolution: float = 0.0, limit: float = 1e300) -> Vector3:
        if not (noise or resolution) and max(map(abs, exact)) <= limit:
            return exact
        gauss = self.random.gauss
        x, y, z = [clamp(quantise(gauss(part, noise), resolution), limit) for part in exact]
        return (x, y, z)

    @on("truth/orbit", optional=True)
    def _follow_orbit(self, orbit: OrbitTruth) -> None:
        self.orbit = orbit

    @on("truth")
    def _follow(self, truth: Truth) -> None:
        self._truth = truth

    @every("period")
    def _sample(self) -> None:
        if self._truth is None:
            return
        params, reading = self.params, self.measure(self._truth)
        if reading is None or (params.dropout and self.random.random() < params.dropout):
            return
        delay = params.latency + (self.random.uniform(0, params.jitter) if params.jitter else 0.0)
        self.after(delay, self.reading.send, reading)


def orbit_of(plant: object) -> Orbit | None:
    """From the parameters of any plant."""
    return getattr(plant, "flown_orbit", None)
