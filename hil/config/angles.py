"""Warns of an angle or a rate that was probably meant in degrees. As a limit, it would never trip."""

import math

from hil.config.tree import Entry
from hil.config.units import has_unit
from hil.config.warnings import suspect

# A testbed's vehicle or gimbal seldom turns faster than this, in rad/s.
FASTEST_TURN = math.tau


def warn_if_degrees(
    entry: Entry, key: str, value: float | None, unit: str, *, usual: float, possible: float = math.inf
) -> None:
    """Warn of a number with no unit that is above `usual`, and of any value from `possible` up."""
    if value is None or not isinstance(entry.value, str):
        return
    is_bare, degrees = not has_unit(entry.value), unit.replace("rad", "deg")
    if abs(value) < possible and not (is_bare and abs(value) > usual):
        return
    problem = f"{value:.4g} {unit} is {math.degrees(value):.5g} {degrees}"
    hint = f"Did you mean degrees? Write `{value:g} {degrees}`." if is_bare else "Give a smaller value."
    if abs(value) >= possible:
        problem += f", and no reading can pass {math.degrees(possible):.4g} {degrees}"
    else:
        hint += f" If not, write `{value:g} {unit}`."
    suspect(problem, hint, entry.where, key)


def warn_if_bound_in_degrees(
    entry: Entry, key: str, bound: tuple[float | None, float | None], unit: str, name: str
) -> None:
    """Warn if the `min` or `max` of a field or a metric was probably meant in degrees."""
    if unit not in ("rad", "rad/s") or (unit == "rad/s" and "speed" in name):  # A wheel does turn fast.
        return
    # No two attitudes are more than half a turn apart.
    possible = math.pi if name == "error.attitude" else math.inf
    for side, value in zip(("min", "max"), bound, strict=True):
        usual = math.pi if unit == "rad" else FASTEST_TURN
        warn_if_degrees(entry.child(side), f"{key}.{side}", value, unit, usual=usual, possible=possible)
