"""Magnetometers."""

import math

from hil.geometry import AXES, ZERO, Point, Tensor, Vector3, add, dot, length, scale, times, unrotate
from hil.messages import MagneticField, RodTruth, Truth
from hil.node import Output, on
from hil.params import ParamError, Params, param
from hil.sim.plant.lab_params import USUAL_FIELD
from hil.sim.sensors.base import LabSensing, SensorParams, lab_of, orbit_of

PERMEABILITY_OVER_4_PI = 1e-7  # T m / A
NEAREST_ROD = 0.005  # m


class FieldSensing(LabSensing):
    rods: RodTruth | None = None

    @on("truth/rods", optional=True)
    def _follow_rods(self, rods: RodTruth) -> None:
        self.rods = rods


class MagnetometerErrors(Params):
    field: Vector3 | None = param(
        None, "T", "a uniform field in world axes; by default the plant's, else [20, 0, -45] uT"
    )
    position: Point = param(ZERO, "m", "in body axes, for the field of the torquers that have a position")
    noise: float = param(0.0, "T", "standard deviation on each axis", at_least=0)
    bias: Vector3 = param(ZERO, "T", "hard iron, in body axes")
    soft_iron: Tensor = param(AXES, "", "the reading is this matrix times the field, plus the bias")
    resolution: float = param(0.0, "T", "quantisation step", at_least=0)
    range: float = param(1.0, "T", "each axis saturates here", above=0)

    def check_plant(self, plant: object, key: str) -> None:
        if (lab := lab_of(plant)) and self.field not in (None, lab.field):
            hint = "Remove it, and give the field once, as `plant.lab.field`."
            raise ParamError(key, "the laboratory has another field, which the torquers push against", hint)
        for name, rod in getattr(plant, "torquers", {}).items():
            if rod.position is not None and math.dist(rod.position, self.position) < NEAREST_ROD:
                hint = "Give the magnetometer's `position`, in body axes."
                raise ParamError(key.replace("field", "position"), f"it is inside the torquer '{name}'", hint)
        if self.field is None and (orbit := orbit_of(plant)) and not orbit.magnetic_degree:
            hint = "Set plant.orbit.magnetic_degree: 13, or give a uniform `field`."
            raise ParamError(key, "the orbit has no magnetic field", hint)

    def read(self, sensor: FieldSensing, truth: Truth) -> Vector3:
        if sensor.lab is not None:
            exact = unrotate(truth.attitude, sensor.lab.field)
        elif self.field is None and sensor.orbit is not None:
            exact = unrotate(sensor.orbit.attitude, sensor.orbit.field)
        else:
            exact = unrotate(truth.attitude, self.field or USUAL_FIELD)
        if (rods := sensor.rods) is not None:
            for position, moment in zip(rods.position, rods.moment, strict=True):
                exact = add(exact, dipole_field(moment, add(self.position, position, -1.0)))
        return sensor.noisy(
            add(times(self.soft_iron, exact), self.bias), self.noise, self.resolution, self.range
        )


def dipole_field(moment: Vector3, offset: Vector3) -> Vector3:
    distance = length(offset)
    shape = add(scale(offset, 3 * dot(moment, offset) / distance**2), moment, -1.0)
    return scale(shape, PERMEABILITY_OVER_4_PI / distance**3)


def stated_field(model: object) -> Vector3 | None:
    """Return the uniform field that the parameters of a magnetometer's or an IMU's model give."""
    errors = getattr(model, "magnetometer", model)
    return errors.field if isinstance(errors, MagnetometerErrors) else None


class MagnetometerParams(MagnetometerErrors, SensorParams):
    pass


class MagnetometerModel(FieldSensing):
    """A three-axis magnetometer."""

    kind = "magnetometer"
    Params = MagnetometerParams
    params: MagnetometerParams
    reading = Output(MagneticField, "~")

    @classmethod
    def check_plant(cls, params: MagnetometerParams, plant: object) -> None:
        params.check_plant(plant, "field")

    def measure(self, truth: Truth) -> MagneticField:
        return MagneticField(self.params.read(self, truth))
