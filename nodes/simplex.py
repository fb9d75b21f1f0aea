"""A linear programme small enough to solve at every step of a controller.

scipy's solver takes milliseconds to set up each problem. This one is plain arithmetic, so it also gives the
same bits on every computer.
"""

import math
from collections.abc import Sequence

TOLERANCE = 1e-9  # for a problem whose numbers are of the order of one


def minimise(
    costs: Sequence[float], columns: Sequence[Sequence[float]], uppers: Sequence[float]
) -> list[float]:
    """Return the cheapest `x`, from zero to `uppers`, whose weighted sum of the columns is zero.

    This is the dual simplex method with bounds. A variable with a negative cost needs a finite bound.
    """
    count, rows = len(costs), [list(row) for row in zip(*columns, strict=True)]
    reduced = list(costs)
    at_upper = [cost < 0 for cost in costs]
    # Each row starts with a basic variable of its own, which must be zero and never comes back.
    basis = list(range(-len(rows), 0))
    values = [-sum([row[j] * uppers[j] for j in range(count) if at_upper[j]]) for row in rows]
    for step in range(100 * (count + len(rows))):
        tops = [uppers[j] if j >= 0 else 0.0 for j in basis]
        misses = [max(-value, value - top) for value, top in zip(values, tops, strict=True)]
        if (worst := max(misses)) <= TOLERANCE:
            break
        leaving = misses.index(worst)
        if step > count + len(rows):  # Bland's rule is slower, but cannot cycle.
            leaving = basis.index(min(j for j, miss in zip(basis, misses, strict=True) if miss > TOLERANCE))
        row, left, is_above = rows[leaving], basis[leaving], values[leaving] > 0
        entering, least = None, math.inf
        for j, entry in enumerate(row):
            helps = abs(entry) > TOLERANCE and (entry > 0) == (is_above != at_upper[j])
            if helps and j != left and (ratio := abs(reduced[j] / entry)) < least - 1e-12:
                entering, least = j, ratio
        if entering is None:  # Zero is always a solution, so this miss is rounding error.
            values[leaving] = tops[leaving] if is_above else 0.0
            continue
        change = (values[leaving] - (tops[leaving] if is_above else 0.0)) / row[entering]
        rows[leaving] = pivot = [entry / row[entering] for entry in row]
        for index, other in enumerate(rows):
            if index != leaving and (factor := other[entering]):
                rows[index] = [a - factor * b for a, b in zip(other, pivot, strict=True)]
                values[index] -= factor * change
        factor = reduced[entering]
        reduced = [a - factor * b for a, b in zip(reduced, pivot, strict=True)]
        basis[leaving], values[leaving] = entering, change + (uppers[entering] if at_upper[entering] else 0.0)
        if left >= 0:
            at_upper[left] = is_above
    else:
        raise ArithmeticError("the simplex method did not converge")
    solution = [upper if is_upper else 0.0 for upper, is_upper in zip(uppers, at_upper, strict=True)]
    for j, value in zip(basis, values, strict=True):
        if j >= 0:
            solution[j] = min(value, uppers[j]) if value > TOLERANCE else 0.0
    return solution
