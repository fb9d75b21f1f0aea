"""Whether a small torque can bring a spacecraft from its first attitude to the orbital frame."""

import math
from typing import Any

from hil.geometry import (
    IDENTITY,
    Vector3,
    add,
    cross,
    from_rotation_vector,
    length,
    orbital_frame,
    relative,
    scale,
    times,
    turn_between,
    unrotate,
)
from hil.params import ParamError

STEPS = 200  # along the turn


def first_turn(plant: Any) -> Vector3 | None:
    """Return the turn from the orbital frame to the first attitude, if the plant orbits with no target."""
    orbit = getattr(plant, "flown_orbit", None)
    if orbit is None or orbit.relative:
        return None
    frame = IDENTITY if plant.initial.relative_to == "orbital-frame" else orbital_frame(*orbit.motion())
    return turn_between(IDENTITY, relative(frame, plant.initial.attitude))


def reach_warnings(plant: Any, max_torque: float) -> list[ParamError]:
    """Warn if the torque cannot keep the body to the shortest and quickest turn to the orbital frame."""
    if (turn := first_turn(plant)) is None or not (angle := length(turn)):
        return []
    axis = scale(turn, 1 / angle)
    acceleration = max_torque / length(times(plant.inertia, axis))
    lasting = [own.torque for own in plant.disturbances.values() if not own.duration]
    disturbing = [sum(abs(torque[index]) for torque in lasting) for index in range(3)]
    for step in range(1, STEPS + 1):
        part = angle * step / STEPS
        rate = scale(axis, -math.sqrt(2 * acceleration * min(part, angle - part)))
        holding = _holding_torque(plant, scale(axis, part), rate)
        if any(more < max_torque < abs(own) + more for own, more in zip(holding, disturbing, strict=True)):
            problem = (
                f"the vehicle starts {math.degrees(angle):.3g} deg from the orbital frame, but from "
                f"{math.degrees(part):.3g} deg the gravity gradient, the orbit's turning and the "
                f"disturbances need more than {max_torque:g} N m, so it may never get there"
            )
            hint = "Start nearer, or acquire the frame with more torque first, as `mission-modes` does."
            return [ParamError("", problem, hint)]
    return []


def _holding_torque(plant: Any, turn: Vector3, rate: Vector3) -> Vector3:
    """Return the torque that the orbit adds to a motion in its frame, whose z is up and y the normal."""
    attitude, orbit, inertia = from_rotation_vector(turn), plant.flown_orbit, plant.inertia
    spin, up = (unrotate(attitude, axis) for axis in ((0.0, orbit.mean_motion, 0.0), (0.0, 0.0, 1.0)))
    turning = add(cross(spin, times(inertia, add(spin, rate))), cross(rate, times(inertia, spin)))
    turning = add(turning, times(inertia, cross(spin, rate)))
    gradient = 3 * orbit.mean_motion**2 if orbit.gravity_gradient else 0.0
    return add(turning, cross(up, times(inertia, up)), -gradient)
