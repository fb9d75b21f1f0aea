"""The `plant.orbit` and `plant.plates` sections."""

import math
from typing import Literal

from hil.environment import EARTH_GM, EARTH_RADIUS, days_of
from hil.geometry import (
    ZERO,
    Direction,
    Point,
    Vector3,
    add,
    cross,
    dot,
    from_euler,
    length,
    rotate,
    scale,
    turn_in_plane,
)
from hil.params import ParamError, Params, param

LINEAR_ECCENTRICITY = 1e-3


class Elements(Params):
    altitude: float | None = param(
        None, "m", "the semi-major axis, less the equator's radius", above=0, at_most=1e9
    )
    semi_major_axis: float | None = param(None, "m", "in place of `altitude`", above=0, at_most=1e9)
    eccentricity: float = param(0.0, "", "0 for a circle", at_least=0, at_most=0.99)
    inclination: float = param(0.0, "rad", "to the equator", at_least=0, at_most=math.pi)
    ascending_node: float = param(0.0, "rad", "its right ascension")
    argument_of_perigee: float = param(0.0, "rad", "from the ascending node")
    true_anomaly: float = param(0.0, "rad", "from the perigee, at t = 0")

    def __post_init__(self) -> None:
        if (self.altitude is None) == (self.semi_major_axis is None):
            hint = "Give one, and set the other to null."
            raise ParamError("altitude", "an orbit needs an altitude or a semi_major_axis", hint)

    def motion(self) -> tuple[Vector3, Vector3]:
        e, anomaly = self.eccentricity, self.true_anomaly
        latus = (self.semi_major_axis or EARTH_RADIUS + (self.altitude or 0.0)) * (1 - e * e)
        radius, speed = latus / (1 + e * math.cos(anomaly)), math.sqrt(EARTH_GM / latus)
        plane, angle = (
            from_euler(self.inclination, 0.0, self.ascending_node),
            self.argument_of_perigee + anomaly,
        )
        velocity = turn_in_plane(speed * e * math.sin(anomaly), speed * latus / radius, angle)
        return rotate(plane, (*turn_in_plane(radius, 0.0, angle), 0.0)), rotate(plane, (*velocity, 0.0))


class StateVector(Params):
    position: Vector3 = param(unit="m", doc="Earth-centred inertial")
    velocity: Vector3 = param(unit="m/s", doc="Earth-centred inertial")


class Drag(Params):
    density: float = param(unit="kg/m^3", doc="of the air at the orbit's first altitude", at_least=0)
    scale_height: float = param(60e3, "m", "over which it thins by a factor of e", at_least=1e3)
    coefficient: float = param(2.2, "", "of every plate", at_least=0)
    rotating: bool = param(True, "", "the air turns with the Earth")
    target_area_per_mass: float = param(
        0.0, "m^2/kg", "a two-body target's frontal area over its mass", at_least=0
    )


class Plate(Params):
    area: float = param(unit="m^2", doc="of one face", at_least=0)
    normal: Direction = param(doc="outward, in body axes")
    position: Point = param(ZERO, "m", "of its centre, from the centre of mass")
    two_sided: bool = param(False, "", "as a fin or a panel is")
    specular: float = param(0.0, "", "the share of sunlight that it mirrors", at_least=0, at_most=1)
    diffuse: float = param(0.0, "", "the share that it scatters; it absorbs the rest", at_least=0, at_most=1)

    def __post_init__(self) -> None:
        if self.specular + self.diffuse > 1:
            raise ParamError(
                "diffuse", "it reflects more light than it gets", "Keep specular + diffuse within 1."
            )


class Orbit(Params):
    elements: Elements | None = None
    state: StateVector | None = None
    epoch: str = param("2026-01-01T00:00:00", "", "the date and time at t = 0, in UTC")
    greenwich: float | None = param(
        None, "rad", "its angle from inertial x at t = 0; by default from the epoch"
    )
    relative: Literal["linear", "two-body"] | None = param(
        None, "", "the orbit is a target's, and the world is its Hill frame"
    )
    target_position: Point = param(
        ZERO, "m", "where the target is in that frame, for a graph made for a table"
    )
    zonal_degree: Literal[0, 2, 3, 4] = param(0, "", "the last zonal harmonic of gravity; 0 for a point mass")
    gravity_gradient: bool = param(False, "", "its torque")
    sun: bool = param(False, "", "its gravity")
    moon: bool = param(False, "", "its gravity")
    solar_pressure: bool = param(False, "", "on the plates, with the Earth's shadow")
    drag: Drag | None = None
    magnetic_degree: int = param(
        0, "", "of the IGRF: 0 for no field, 1 for a tilted dipole", at_least=0, at_most=13
    )

    def __post_init__(self) -> None:
        if (self.elements is None) == (self.state is None):
            raise ParamError(
                "elements", "an orbit needs elements or a state", "Give one, and set the other to null."
            )
        days_of(self.epoch, needs_field=bool(self.magnetic_degree))
        self._check_shape()

    def motion(self) -> tuple[Vector3, Vector3]:
        """The position and velocity at t = 0."""
        if self.elements is not None:
            return self.elements.motion()
        assert self.state is not None
        return self.state.position, self.state.velocity

    @property
    def mean_motion(self) -> float:
        position, velocity = self.motion()
        return math.sqrt(EARTH_GM * max(2 / length(position) - dot(velocity, velocity) / EARTH_GM, 0.0) ** 3)

    @property
    def days(self) -> float:
        """The days from noon on 1 January 2000 to t = 0."""
        return days_of(self.epoch)

    def _check_shape(self) -> None:
        (position, velocity), key = self.motion(), "state" if self.elements is None else "elements"
        units = "Bare numbers are metres: write 7000 km, or 7.5 km/s."
        if length(position) <= EARTH_RADIUS:
            raise ParamError(key, "this starts inside the Earth", units)
        momentum = cross(position, velocity)
        eccentricity = length(
            add(scale(cross(velocity, momentum), 1 / EARTH_GM), position, -1 / length(position))
        )
        if (perigee := dot(momentum, momentum) / EARTH_GM / (1 + eccentricity) - EARTH_RADIUS) < 50e3:
            raise ParamError(
                key, f"the perigee's altitude is {perigee / 1e3:.4g} km, too low for an orbit", units
            )
        if self.relative != "linear":
            return
        hint = "Set `relative: two-body`."
        if eccentricity > LINEAR_ECCENTRICITY:
            raise ParamError("relative", "the linear equations hold only about a circular orbit", hint)
        if self.zonal_degree or self.sun or self.moon or (self.drag and self.drag.target_area_per_mass):
            raise ParamError(
                "relative",
                "the linear equations take no force on the target but the Earth's point mass",
                hint,
            )
