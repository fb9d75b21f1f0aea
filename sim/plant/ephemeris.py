"""The Sun and the Moon from the Earth's centre, by short series. Axes are the equator and equinox of date.

Time is in days from noon on 1 January 2000.
"""

import math

from hil.geometry import Vector3, scale, turn_about
from hil.sim.plant.compiler import inner
from hil.sim.plant.constants import ASTRONOMICAL_UNIT

_DEGREE = math.pi / 180


@inner
def _from_ecliptic(longitude: float, latitude: float, distance: float, days: float) -> Vector3:
    level = math.cos(latitude)
    direction = (level * math.cos(longitude), level * math.sin(longitude), math.sin(latitude))
    return scale(turn_about(direction, (1.0, 0.0, 0.0), (23.439 - 3.6e-7 * days) * _DEGREE), distance)


@inner
def _sun_anomaly(days: float) -> float:
    return (357.529 + 0.98560028 * days) * _DEGREE


@inner
def sun_position(days: float) -> Vector3:
    anomaly = _sun_anomaly(days)
    longitude = 280.459 + 0.98564736 * days + 1.915 * math.sin(anomaly) + 0.020 * math.sin(2 * anomaly)
    distance = 1.00014 - 0.01671 * math.cos(anomaly) - 0.00014 * math.cos(2 * anomaly)
    return _from_ecliptic(longitude * _DEGREE, 0.0, distance * ASTRONOMICAL_UNIT, days)


@inner
def moon_position(days: float) -> Vector3:
    anomaly = (134.963 + 13.06499295 * days) * _DEGREE
    from_node = (93.272 + 13.22935024 * days) * _DEGREE
    twice_from_sun = 2 * (297.850 + 12.19074912 * days) * _DEGREE
    longitude = (
        218.316
        + 13.17639648 * days
        + 6.289 * math.sin(anomaly)
        + 1.274 * math.sin(twice_from_sun - anomaly)
        + 0.658 * math.sin(twice_from_sun)
        + 0.214 * math.sin(2 * anomaly)
        - 0.185 * math.sin(_sun_anomaly(days))
        - 0.114 * math.sin(2 * from_node)
    )
    latitude = (
        5.128 * math.sin(from_node)
        + 0.281 * math.sin(anomaly + from_node)
        + 0.278 * math.sin(anomaly - from_node)
        + 0.173 * math.sin(twice_from_sun - from_node)
    )
    kilometres = (
        385001
        - 20905 * math.cos(anomaly)
        - 3699 * math.cos(twice_from_sun - anomaly)
        - 2956 * math.cos(twice_from_sun)
        - 570 * math.cos(2 * anomaly)
    )
    return _from_ecliptic(longitude * _DEGREE, latitude * _DEGREE, kilometres * 1e3, days)


def sidereal_angle(days: float) -> float:
    """Return the angle of Greenwich from the inertial x axis."""
    return math.radians((280.46061837 + 360.98564736629 * days) % 360)
