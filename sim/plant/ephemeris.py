"""The Moon from the Earth's centre, by a short series. Axes and days are those of `hil.environment`."""

import math

from hil.environment import from_ecliptic, sun_anomaly
from hil.geometry import Vector3
from hil.sim.plant.compiler import inner

_DEGREE = math.pi / 180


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
        - 0.185 * math.sin(sun_anomaly(days))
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
    return from_ecliptic(longitude * _DEGREE, latitude * _DEGREE, kilometres * 1e3, days)
