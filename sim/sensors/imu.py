"""An inertial measurement unit."""

from hil.geometry import ZERO, compose, from_rotation_vector
from hil.messages import ImuReading, Truth
from hil.node import Output
from hil.params import param
from hil.sim.sensors.base import SensorParams
from hil.sim.sensors.inertial import AccelerometerErrors, ForceSensing, GyroErrors, Triad
from hil.sim.sensors.magnetic import FieldSensing, MagnetometerErrors


class ImuParams(SensorParams):
    gyro: GyroErrors = GyroErrors()
    accelerometer: AccelerometerErrors = AccelerometerErrors()
    magnetometer: MagnetometerErrors = MagnetometerErrors()
    attitude_noise: float = param(
        0.0, "rad", "white, about each axis; the unit's own filter is not modelled", at_least=0
    )


class ImuModel(ForceSensing, FieldSensing):
    """A gyro, an accelerometer and a magnetometer at the centre of mass, with an attitude of its own."""

    kind = "imu"
    Params = ImuParams
    params: ImuParams
    reading = Output(ImuReading, "~")

    @classmethod
    def check_plant(cls, params: ImuParams, plant: object) -> None:
        params.magnetometer.check_plant(plant, "magnetometer.field")

    def setup(self) -> None:
        super().setup()
        p = self.params
        self._gyro, self._accelerometer = (
            Triad(errors, p.period, self.random) for errors in (p.gyro, p.accelerometer)
        )

    def measure(self, truth: Truth) -> ImuReading:
        p, attitude = self.params, truth.attitude
        if p.attitude_noise:
            attitude = compose(attitude, from_rotation_vector(self.noisy(ZERO, p.attitude_noise)))
        return ImuReading(
            self._gyro.read(self.inertial_rate(truth)),
            self._accelerometer.read(self.specific_force()),
            p.magnetometer.read(self, truth),
            attitude,
        )
