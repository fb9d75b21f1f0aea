"""Air and sunlight on flat plates, none of which shades another."""

import math

from hil.geometry import ZERO, Vector3, add, clamp, cross, dot, length, scale
from hil.sim.plant.compiler import inner
from hil.sim.plant.constants import EARTH_RADIUS, SUN_RADIUS
from hil.sim.plant.layout import Records, three


@inner
def plate_loads(plates: Records, toward: Vector3, pressure: float, reflects: bool) -> tuple[Vector3, Vector3]:
    """The force and torque of a stream that comes from the unit vector `toward`, all in body axes."""
    force = torque = ZERO
    for index in range(len(plates)):
        plate = plates[index]
        normal = three(plate["normal"])
        cosine = dot(normal, toward)
        if cosine <= 0:
            continue
        push = toward
        if reflects:
            outward = 2 * (plate["specular"] * cosine + plate["diffuse"] / 3)
            push = add(scale(toward, 1 - plate["specular"]), normal, outward)
        push = scale(push, -pressure * plate["area"] * cosine)
        force, torque = add(force, push, 1.0), add(torque, cross(three(plate["centre"]), push), 1.0)
    return force, torque


@inner
def sunlight(position: Vector3, sun: Vector3) -> float:
    """The share of the Sun's disc that a spherical Earth leaves in view."""
    toward = add(sun, position, -1.0)
    own, earth = math.asin(SUN_RADIUS / length(toward)), math.asin(min(EARTH_RADIUS / length(position), 1.0))
    apart = math.atan2(length(cross(toward, position)), -dot(toward, position))
    if apart >= own + earth:
        return 1.0
    if apart <= abs(earth - own):
        return max(1 - (earth / own) ** 2, 0.0)
    to_chord = (apart * apart + own * own - earth * earth) / (2 * apart)
    half_chord = math.sqrt(max(own * own - to_chord * to_chord, 0.0))
    sectors = own * own * math.acos(clamp(to_chord / own, 1.0))
    sectors += earth * earth * math.atan2(half_chord, apart - to_chord)
    return 1 - (sectors - apart * half_chord) / (math.pi * own * own)
