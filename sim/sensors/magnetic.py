"""Magnetometers."""

from hil.geometry import AXES, ZERO, Tensor, Vector3, add, times, unrotate
from hil.messages import MagneticField, Truth
from hil.node import Output
from hil.params import ParamError, Params, param
from hil.sim.sensors.base import SensorModel, SensorParams, orbit_of

LAB_FIELD = (20e-6, 0.0, -45e-6)


class MagnetometerErrors(Params):
    field: Vector3 | None = param(
        None, "T", "a uniform field in world axes; by default the plant's in orbit, else [20, 0, -45] uT"
    )
    noise: float = param(0.0, "T", "standard deviation on each axis", at_least=0)
    bias: Vector3 = param(ZERO, "T", "hard iron, in body axes")
    soft_iron: Tensor = param(AXES, "", "the reading is this matrix times the field, plus the bias")
    resolution: float = param(0.0, "T", "quantisation step", at_least=0)
    range: float = param(1.0, "T", "each axis saturates here", above=0)

    def check_plant(self, plant: object, key: str) -> None:
        if self.field is None and (orbit := orbit_of(plant)) and not orbit.magnetic_degree:
            hint = "Set plant.orbit.magnetic_degree: 13, or give a uniform `field`."
            raise ParamError(key, "the orbit has no magnetic field", hint)

    def read(self, sensor: SensorModel, truth: Truth) -> Vector3:
        if self.field is None and sensor.orbit is not None:
            exact = unrotate(sensor.orbit.attitude, sensor.orbit.field)
        else:
            exact = unrotate(truth.attitude, self.field or LAB_FIELD)
        return sensor.noisy(
            add(times(self.soft_iron, exact), self.bias), self.noise, self.resolution, self.range
        )


class MagnetometerParams(MagnetometerErrors, SensorParams):
    pass


class MagnetometerModel(SensorModel):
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
