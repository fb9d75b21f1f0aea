"""Gravity's accelerations, in the Earth-centred inertial frame."""

from hil.geometry import Matrix3, Vector3, add, cross, length, scale, times
from hil.sim.plant.compiler import inner
from hil.sim.plant.constants import EARTH_GM, EARTH_RADIUS, ZONALS


@inner
def earth_gravity(position: Vector3, degree: int) -> Vector3:
    """The point mass, and the zonal harmonics up to `degree`."""
    radius = length(position)
    up = scale(position, 1 / radius)
    sine = up[2]
    radial, northward = -1.0, 0.0
    before, legendre, slope, power = 1.0, sine, 1.0, EARTH_RADIUS / radius
    for n in range(2, degree + 1):
        slope = n * legendre + sine * slope
        before, legendre = legendre, ((2 * n - 1) * sine * legendre - (n - 1) * before) / n
        power *= EARTH_RADIUS / radius
        radial += ZONALS[n] * power * ((n + 1) * legendre + sine * slope)
        northward -= ZONALS[n] * power * slope
    return scale(add((0.0, 0.0, northward), up, radial), EARTH_GM / (radius * radius))


@inner
def third_body_gravity(position: Vector3, body: Vector3, gm: float) -> Vector3:
    """Return a third body's pull on the vehicle, minus its pull on the Earth."""
    toward = add(body, position, -1.0)
    return add(scale(toward, gm / length(toward) ** 3), body, -gm / length(body) ** 3)


@inner
def gradient_torque(position: Vector3, inertia: Matrix3) -> Vector3:
    """Return the gravity-gradient torque. The position from the Earth's centre is in body axes."""
    return scale(cross(position, times(inertia, position)), 3 * EARTH_GM / length(position) ** 5)
