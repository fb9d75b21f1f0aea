"""Models of the gyro, the magnetometer and indoor positioning. Each samples the latest truth."""

import math
from typing import Any

from hil.geometry import ZERO, Direction, Point, Vector3, add, clamp, dot, inverse, rotate, scale
from hil.messages import AngularRate, MagneticField, Message, PositionFix, Truth
from hil.node import Output, every, on
from hil.params import param
from hil.sim.imperfections import Model, SampledParams, quantise


class SensorParams(SampledParams):
    jitter: float = param(0.0, "s", "further delay, uniform from zero to this", at_least=0, at_most=60)
    dropout: float = param(0.0, "", "chance that a sample is lost", at_least=0, at_most=1)


class SensorModel(Model):
    params: SensorParams
    reading: Output[Any]
    _truth: Truth | None = None

    def measure(self, truth: Truth) -> Message | None:
        raise NotImplementedError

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


class GyroParams(SensorParams):
    axis: Direction = param((0.0, 0.0, 1.0), "", "the sensitive axis, in body axes")
    noise_density: float = param(0.0, "rad/s^0.5", "angle random walk", at_least=0)
    bias: float = param(0.0, "rad/s", "the bias's fixed part")
    bias_spread: float = param(0.0, "rad/s", "standard deviation of the bias at switch-on", at_least=0)
    bias_walk: float = param(0.0, "rad/s^1.5", "rate random walk", at_least=0)
    resolution: float = param(0.0, "rad/s", "quantisation step", at_least=0)
    range: float = param(100.0, "rad/s", "readings saturate here", above=0)


class GyroModel(SensorModel):
    """A one-axis rate gyro with white noise and a wandering bias."""

    kind = "gyro"
    Params = GyroParams
    params: GyroParams
    reading = Output(AngularRate, "~")

    def setup(self) -> None:
        super().setup()
        root_period = math.sqrt(self.params.period)
        self._white, self._walk = self.params.noise_density / root_period, self.params.bias_walk * root_period
        self._bias = self.random.gauss(self.params.bias, self.params.bias_spread)

    def measure(self, truth: Truth) -> AngularRate:
        params = self.params
        self._bias = self.random.gauss(self._bias, self._walk)
        rate = self.random.gauss(dot(truth.rate, params.axis) + self._bias, self._white)
        return AngularRate(scale(params.axis, clamp(quantise(rate, params.resolution), params.range)))


class MagnetometerParams(SensorParams):
    field: Vector3 = param((20e-6, 0.0, -45e-6), "T", "the local field, in world axes")
    noise: float = param(0.0, "T", "standard deviation on each axis", at_least=0)
    bias: Vector3 = param(ZERO, "T", "hard iron, in body axes")
    resolution: float = param(0.0, "T", "quantisation step", at_least=0)
    range: float = param(1.0, "T", "each axis saturates here", above=0)


class MagnetometerModel(SensorModel):
    """A three-axis magnetometer in a uniform field."""

    kind = "magnetometer"
    Params = MagnetometerParams
    params: MagnetometerParams
    reading = Output(MagneticField, "~")

    def measure(self, truth: Truth) -> MagneticField:
        params, gauss = self.params, self.random.gauss
        exact = add(rotate(inverse(truth.attitude), params.field), params.bias)
        x, y, z = [
            clamp(quantise(gauss(part, params.noise), params.resolution), params.range) for part in exact
        ]
        return MagneticField((x, y, z))


class PositionParams(SensorParams):
    noise: float = param(0.0, "m", "standard deviation of the white error on each axis", at_least=0)
    drift: float = param(0.0, "m", "standard deviation of a slow error on each axis", at_least=0)
    drift_time: float = param(10.0, "s", "the slow error's correlation time", above=0)
    bias: Point = param(ZERO, "m", "world axes")
    resolution: float = param(0.0, "m", "quantisation step", at_least=0)
    range: float = param(1e12, "m", "there is no fix farther than this from the origin", above=0)


class PositionModel(SensorModel):
    """Fixes of the centre of mass, as from indoor positioning."""

    kind = "position"
    Params = PositionParams
    params: PositionParams
    reading = Output(PositionFix, "~")

    def setup(self) -> None:
        super().setup()
        self._memory = math.exp(-self.params.period / self.params.drift_time)
        self._drift = [self.random.gauss(0, self.params.drift) for _ in range(3)]

    def measure(self, truth: Truth) -> PositionFix | None:
        params, gauss = self.params, self.random.gauss
        if math.hypot(*truth.position) > params.range:
            return None
        if params.drift:
            kick = params.drift * math.sqrt(1 - self._memory**2)
            self._drift = [gauss(self._memory * error, kick) for error in self._drift]
        pairs = zip(add(truth.position, params.bias), self._drift, strict=True)
        x, y, z = [quantise(gauss(part + drift, params.noise), params.resolution) for part, drift in pairs]
        return PositionFix((x, y, z))
