"""Sun sensors, under the Sun or a lamp, and an Earth sensor."""

import math

from hil.environment import EARTH_RADIUS
from hil.geometry import (
    AXES,
    ZERO,
    Direction,
    Vector3,
    dot,
    from_rotation_vector,
    length,
    rotate,
    scale,
    unrotate,
)
from hil.messages import Illumination, Sighting, Truth
from hil.node import Output
from hil.params import ParamError, param
from hil.sim.imperfections import quantise
from hil.sim.sensors.base import LabSensing, SensorModel, SensorParams, lab_of, orbit_of

FACES = tuple(scale(axis, side) for axis in AXES for side in (1.0, -1.0))
UNSEEN = Sighting(ZERO, False)


class SunSensing(LabSensing):
    @classmethod
    def check_plant(cls, params: object, plant: object) -> None:
        if not (orbit_of(plant) or ((lab := lab_of(plant)) and lab.lamp)):
            hint = "Add `plant.lab.lamp: {direction: [1, 0, 0]}`, or fly in orbit."
            raise ParamError("type", "there is no Sun and no lamp to see", hint)

    def light(self, truth: Truth) -> tuple[Vector3, float]:
        """Return the light's direction in body axes, and its strength as a share of full sunlight."""
        if self.orbit is not None:
            return unrotate(self.orbit.attitude, self.orbit.sun), self.orbit.sunlight
        return (unrotate(truth.attitude, self.lab.sun), self.lab.sunlight) if self.lab else (ZERO, 0.0)


class SunCellsParams(SensorParams):
    normals: tuple[Direction, ...] = param(
        FACES, "", "of each cell, in body axes; by default +x, -x, +y and on"
    )
    half_angle: float = param(
        math.pi / 2, "rad", "a cell is dark beyond this angle from its normal", above=0, at_most=math.pi / 2
    )
    gains: tuple[float, ...] | None = param(None, "", "each cell's reading in full sunlight; 1 by default")
    ambient: float = param(0.0, "", "light that every cell gets, as from the room", at_least=0)
    albedo: float = param(
        0.0, "", "of the Earth, about 0.3; its light comes from straight below", at_least=0, at_most=1
    )
    noise: float = param(0.0, "", "standard deviation, as a share of full sunlight", at_least=0)
    resolution: float = param(0.0, "", "quantisation step", at_least=0)

    def __post_init__(self) -> None:
        if not self.normals:
            raise ParamError("normals", "there are no cells", "For example: [[1, 0, 0], [0, 1, 0]].")
        if self.gains is not None and len(self.gains) != len(self.normals):
            raise ParamError("gains", "there must be one for each cell", f"Give {len(self.normals)} values.")


class SunCellsModel(SunSensing):
    """Coarse sun sensors: each cell reads the cosine of the light's angle from its normal."""

    kind = "sun-cells"
    Params = SunCellsParams
    params: SunCellsParams
    reading = Output(Illumination, "~")

    def measure(self, truth: Truth) -> Illumination:
        p, edge, levels = self.params, math.cos(self.params.half_angle), []
        sources = [self.light(truth)]
        if p.albedo and (orbit := self.orbit) is not None:
            radius = length(orbit.position)
            daylight = max(dot(orbit.position, orbit.sun) / radius, 0.0)
            down = unrotate(orbit.attitude, scale(orbit.position, -1 / radius))
            sources.append((down, p.albedo * daylight * (EARTH_RADIUS / radius) ** 2))
        for index, normal in enumerate(p.normals):
            light = p.ambient
            for direction, strength in sources:
                if (cosine := dot(normal, direction)) > edge:
                    light += strength * cosine
            level = self.random.gauss(light * (p.gains[index] if p.gains else 1.0), p.noise)
            levels.append(quantise(max(level, 0.0), p.resolution))
        return Illumination(tuple(levels))


class SightingParams(SensorParams):
    boresight: Direction = param((1.0, 0.0, 0.0), "", "where it looks, in body axes")
    half_angle: float = param(
        math.pi / 3, "rad", "of the cone in which it sees its target's centre", above=0, at_most=math.pi
    )
    noise: float = param(0.0, "rad", "standard deviation about each axis", at_least=0)
    bias: Vector3 = param(ZERO, "rad", "a fixed turn of the reading about the body's axes")

    def read(self, sensor: SensorModel, direction: Vector3) -> Sighting:
        if dot(direction, self.boresight) < math.cos(self.half_angle):
            return UNSEEN
        return Sighting(rotate(from_rotation_vector(sensor.noisy(self.bias, self.noise)), direction))


class SunSensorParams(SightingParams):
    threshold: float = param(0.5, "", "it sees nothing below this share of full sunlight", above=0)


class SunSensorModel(SunSensing):
    """A fine sun sensor, which gives the light's direction while that is in its field of view."""

    kind = "sun"
    Params = SunSensorParams
    params: SunSensorParams
    reading = Output(Sighting, "~")

    def measure(self, truth: Truth) -> Sighting:
        direction, strength = self.light(truth)
        return self.params.read(self, direction) if strength >= self.params.threshold else UNSEEN


class EarthSensorModel(SensorModel):
    """An infrared horizon sensor, which gives the direction of the Earth's centre by day and by night."""

    kind = "earth"
    Params = SightingParams
    params: SightingParams
    reading = Output(Sighting, "~")

    @classmethod
    def check_plant(cls, params: SightingParams, plant: object) -> None:
        if orbit_of(plant) is None:
            raise ParamError("type", "the plant is not in orbit", "Set this device to null.")

    def measure(self, truth: Truth) -> Sighting:
        if (orbit := self.orbit) is None:
            return UNSEEN
        down = scale(orbit.position, -1 / length(orbit.position))
        return self.params.read(self, unrotate(orbit.attitude, down))
