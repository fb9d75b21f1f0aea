"""The on-board models of the Sun and of the Earth's field."""

from hil.environment import DAY, days_of, gauss_coefficients, magnetic_field, sidereal_angle, sun_position
from hil.geometry import Vector3, add, length, scale, unit
from hil.messages import Environment, MotionFix
from hil.node import SECOND, Node, Output, on
from hil.params import Params, param


class AlmanacParams(Params):
    epoch: str = param("2026-01-01T00:00:00", "", "the date and time at t = 0, in UTC")
    magnetic_degree: int = param(6, "", "of the IGRF: 1 for a tilted dipole", at_least=1, at_most=13)
    greenwich: float | None = param(
        None, "rad", "its angle from inertial x at t = 0; by default from the epoch"
    )

    def __post_init__(self) -> None:
        days_of(self.epoch, needs_field=True)


class Almanac:
    """Times are in seconds from t = 0, and vectors are in inertial axes."""

    def __init__(self, params: AlmanacParams) -> None:
        self._days, self._degree = days_of(params.epoch), params.magnetic_degree
        self._coefficients = gauss_coefficients(self._days)
        self._turned = 0.0 if params.greenwich is None else params.greenwich - sidereal_angle(self._days)

    def field(self, position: Vector3, time: float) -> Vector3:
        greenwich = sidereal_angle(self._days + time / DAY) + self._turned
        x, y, z = map(float, magnetic_field(position, greenwich, self._coefficients, self._degree))
        return (x, y, z)

    def sun(self, position: Vector3, time: float) -> Vector3:
        return unit(add(sun_position(self._days + time / DAY), position, -1.0))


class Ephemeris(Node):
    """Turn each inertial GNSS fix into the field and the directions of the Sun and the Earth there."""

    Params = AlmanacParams
    params: AlmanacParams
    environment = Output(Environment)

    def setup(self) -> None:
        self._almanac = Almanac(self.params)

    @on("gnss")
    def _locate(self, fix: MotionFix) -> None:
        time = 0.0 if self.start_time is None else (self.sent - self.start_time) / SECOND
        position, almanac = fix.position, self._almanac
        if radius := length(position):  # A receiver with no fix may report zeros.
            nadir = scale(position, -1 / radius)
            self.environment.send(
                Environment(almanac.field(position, time), almanac.sun(position, time), nadir)
            )
