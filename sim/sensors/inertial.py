"""Gyros and accelerometers."""

import math
from random import Random

from hil.geometry import IDENTITY, ZERO, Direction, Rotation, Vector3, add, clamp, dot, scale, unrotate
from hil.messages import Acceleration, AngularRate, Loads, Truth
from hil.node import Output, on
from hil.params import Params, param
from hil.sim.imperfections import quantise
from hil.sim.sensors.base import SensorModel, SensorParams


class GyroNoise(Params):
    noise_density: float = param(0.0, "rad/s^0.5", "angle random walk", at_least=0)
    bias_spread: float = param(0.0, "rad/s", "standard deviation of the bias at switch-on", at_least=0)
    bias_walk: float = param(0.0, "rad/s^1.5", "rate random walk", at_least=0)
    resolution: float = param(0.0, "rad/s", "quantisation step", at_least=0)
    range: float = param(100.0, "rad/s", "readings saturate here", above=0)


class GyroParams(GyroNoise, SensorParams):
    axis: Direction = param((0.0, 0.0, 1.0), "", "the sensitive axis, in body axes")
    bias: float = param(0.0, "rad/s", "the bias's fixed part")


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
        rate = self.random.gauss(dot(self.inertial_rate(truth), params.axis) + self._bias, self._white)
        return AngularRate(scale(params.axis, clamp(quantise(rate, params.resolution), params.range)))


class Mounting(Params):
    scale_error: Vector3 = param(ZERO, "", "of each axis: 0.01 reads 1% high")
    misalignment: Rotation = param(IDENTITY, "", "turns its axes from the body's")


class GyroErrors(GyroNoise, Mounting):
    bias: Vector3 = param(ZERO, "rad/s", "the bias's fixed part")


class AccelerometerErrors(Mounting):
    noise_density: float = param(0.0, "m/s^1.5", "velocity random walk", at_least=0)
    bias: Vector3 = param(ZERO, "m/s^2", "the bias's fixed part")
    bias_spread: float = param(0.0, "m/s^2", "standard deviation of the bias at switch-on", at_least=0)
    bias_walk: float = param(0.0, "m/s^2.5", "of the bias", at_least=0)
    resolution: float = param(0.0, "m/s^2", "quantisation step", at_least=0)
    range: float = param(1000.0, "m/s^2", "readings saturate here", above=0)


class Triad:
    """Three inertial sensors, each with white noise and a wandering bias."""

    def __init__(self, errors: GyroErrors | AccelerometerErrors, period: float, random: Random) -> None:
        self._errors, self._gauss = errors, random.gauss
        self._white, self._walk = (
            errors.noise_density / math.sqrt(period),
            errors.bias_walk * math.sqrt(period),
        )
        self._bias = [random.gauss(part, errors.bias_spread) for part in errors.bias]
        flaws = (
            self._white,
            self._walk,
            *self._bias,
            errors.resolution,
            *errors.scale_error,
            *errors.misalignment[:3],
        )
        self._is_ideal = not any(flaws)

    def read(self, exact: Vector3) -> Vector3:
        errors, gauss = self._errors, self._gauss
        if self._is_ideal and math.hypot(*exact) <= errors.range:
            return exact
        if self._walk:
            self._bias = [gauss(part, self._walk) for part in self._bias]
        x, y, z = [
            clamp(quantise(gauss(part * (1 + error) + bias, self._white), errors.resolution), errors.range)
            for part, error, bias in zip(
                unrotate(errors.misalignment, exact), errors.scale_error, self._bias, strict=True
            )
        ]
        return (x, y, z)


class ThreeAxisGyroParams(GyroErrors, SensorParams):
    pass


class ThreeAxisGyroModel(SensorModel):
    """A model for the kind gyro, with three axes."""

    kind = "gyro"
    Params = ThreeAxisGyroParams
    params: ThreeAxisGyroParams
    reading = Output(AngularRate, "~")

    def setup(self) -> None:
        super().setup()
        self._triad = Triad(self.params, self.params.period, self.random)

    def measure(self, truth: Truth) -> AngularRate:
        return AngularRate(self._triad.read((self.orbit or truth).rate))


class ForceSensing(SensorModel):
    """Averages the specific force between samples, so that no thruster pulse is missed."""

    _total, _count, _mean = ZERO, 0, ZERO

    def specific_force(self) -> Vector3:
        if self._count:
            self._mean, self._total, self._count = scale(self._total, 1 / self._count), ZERO, 0
        return self._mean

    @on("truth/loads")
    def _follow_loads(self, loads: Loads) -> None:
        self._total, self._count = add(self._total, loads.specific_force), self._count + 1


class AccelerometerParams(AccelerometerErrors, SensorParams):
    pass


class AccelerometerModel(ForceSensing):
    """A three-axis accelerometer at the centre of mass, which gives the mean over each sample."""

    kind = "accelerometer"
    Params = AccelerometerParams
    params: AccelerometerParams
    reading = Output(Acceleration, "~")

    def setup(self) -> None:
        super().setup()
        self._triad = Triad(self.params, self.params.period, self.random)

    def measure(self, truth: Truth) -> Acceleration:
        return Acceleration(self._triad.read(self.specific_force()))
