"""Compares states that were published at slightly different times."""

from hil.geometry import ZERO, Vector3, add, clamp, rotate, turn_between, unrotate
from hil.messages import State
from hil.node import SECOND

LONGEST_EXTRAPOLATION = 30.0  # s


def tracking_error(
    actual: State, actual_time: int, wanted: State, wanted_time: int
) -> tuple[Vector3, Vector3]:
    """The move (world axes) and the turn (body axes) from `actual` to `wanted`, at `actual_time`."""
    if actual_time == wanted_time or wanted.velocity == wanted.rate == ZERO:
        (x, y, z), (a, b, c) = wanted.position, actual.position
        return (x - a, y - b, z - c), turn_between(actual.attitude, wanted.attitude)
    age = clamp((actual_time - wanted_time) / SECOND, LONGEST_EXTRAPOLATION)
    move = add(add(wanted.position, wanted.velocity, age), actual.position, -1.0)
    return move, add(turn_between(actual.attitude, wanted.attitude), wanted.rate, age)


def rate_error(actual: State, wanted: State) -> Vector3:
    """The wanted rate less the actual one, in the actual body's axes."""
    return add(unrotate(actual.attitude, rotate(wanted.attitude, wanted.rate)), actual.rate, -1.0)
