"""The Earth, the Sun and the Moon, in SI."""

from hil.environment import ASTRONOMICAL_UNIT as ASTRONOMICAL_UNIT
from hil.environment import DAY as DAY
from hil.environment import EARTH_GM as EARTH_GM
from hil.environment import EARTH_RADIUS as EARTH_RADIUS

EARTH_RATE = 7.2921159e-5
ZONALS = (0.0, 0.0, 1.08262668e-3, -2.53265649e-6, -1.61962159e-6)  # by degree
STANDARD_GRAVITY = 9.80665

SUN_GM = 1.32712440018e20
SUN_RADIUS = 6.957e8
MOON_GM = 4.9028e12
SOLAR_PRESSURE = 1361.0 / 299792458.0  # at one astronomical unit
