"""What the sensor models share."""

import math
from typing import Any

from hil.drivers import Model
from hil.geometry import Vector3, clamp
from hil.messages import LabTruth, Message, OrbitTruth, Truth
from hil.node import Output, every, on
from hil.params import param
from hil.sim.imperfections import SampledParams, quantise
from hil.sim.plant.lab_params import Lab
from hil.sim.plant.orbit_params import Orbit


class SensorParams(SampledParams):
    jitter: float = param(0.0, "s", "further delay, uniform from zero to this", at_least=0, at_most=60)
    dropout: float = param(0.0, "", "chance that a sample is lost", at_least=0, at_most=1)


class SensorModel(Model):
    params: SensorParams
    reading: Output[Any]

    def setup(self) -> None:
        super().setup()
        self.orbit: OrbitTruth | None = None
        self._truth: Truth | None = None
        self._is_prompt = not (self.params.latency or self.params.jitter or self.params.dropout)

    def measure(self, truth: Truth) -> Message | None:
        raise NotImplementedError

    def inertial_rate(self, truth: Truth) -> Vector3:
        return truth.rate if self.orbit is None else self.orbit.rate

    def noisy(self, exact: Vector3, noise: float, resolution: float = 0.0, limit: float = 1e300) -> Vector3:
        (x, y, z), gauss = exact, self.random.gauss
        if noise or resolution:
            x, y, z = gauss(x, noise), gauss(y, noise), gauss(z, noise)
        if resolution:
            x, y, z = quantise(x, resolution), quantise(y, resolution), quantise(z, resolution)
        return (
            (x, y, z) if math.hypot(x, y, z) <= limit else (clamp(x, limit), clamp(y, limit), clamp(z, limit))
        )

    @on("truth/orbit", optional=True)
    def _follow_orbit(self, orbit: OrbitTruth) -> None:
        self.orbit = orbit

    @on("truth")
    def _follow(self, truth: Truth) -> None:
        self._truth = truth

    @every("period")
    def _sample(self) -> None:
        if (truth := self._truth) is None or (reading := self.measure(truth)) is None:
            return
        if self._is_prompt:
            self.reading.send(reading)
        elif not ((params := self.params).dropout and self.random.random() < params.dropout):
            delay = params.latency + (self.random.uniform(0, params.jitter) if params.jitter else 0.0)
            self.after(delay, self.reading.send, reading)


class LabSensing(SensorModel):
    lab: LabTruth | None = None

    @on("truth/lab", optional=True)
    def _follow_lab(self, lab: LabTruth) -> None:
        self.lab = lab


def lab_of(plant: object) -> Lab | None:
    """Return the laboratory from the parameters of any plant."""
    return getattr(plant, "flown_lab", None)


def orbit_of(plant: object) -> Orbit | None:
    """Return the orbit from the parameters of any plant."""
    return getattr(plant, "flown_orbit", None)
