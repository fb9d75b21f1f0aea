"""Compares the estimate with the truth, leaving out the times when motion capture had lost the body."""

import math
import statistics
from collections import deque

from hil.geometry import tracking_error
from hil.messages import State
from hil.node import SECOND

INTERVALS_KEPT = 15  # of the truth, whose median is its usual period
GAP = 1.5  # usual periods with no message
LATE_PLANT = SECOND // 10  # A plant's truth has its rates, so it can be carried forward this far.

Timed = tuple[State, int]
Error = tuple[int, tuple[float, ...] | None]  # a time and the error then, or None where a gap begins


class Knowledge:
    """A measured truth may have no rates, so an estimate waits for the next one and is compared with both."""

    def __init__(self, has_plant: bool) -> None:
        self._has_plant = has_plant
        self._truth: Timed | None = None
        self._intervals: deque[int] = deque(maxlen=INTERVALS_KEPT)
        self._waiting: list[Timed] = []

    def follows_gap(self, time: int) -> bool:
        """Whether the truth had been lost by this time."""
        silence = time - self._truth[1] if self._truth else 0
        if silence <= (LATE_PLANT if self._has_plant else 0) or not self._intervals:
            return False
        return silence > GAP * statistics.median(self._intervals)

    def take_estimate(self, estimate: Timed) -> list[Error]:
        time = estimate[1]
        if self._truth is None:
            return []
        if self.follows_gap(time):
            self._waiting.clear()
            return [(time, None)]
        if self._has_plant or time == self._truth[1]:
            return [(time, less(estimate, self._truth))]
        if self._intervals:  # The first interval may itself be a gap.
            self._waiting.append(estimate)
        return []

    def take_truth(self, truth: Timed) -> list[Error]:
        time, is_gap = truth[1], self.follows_gap(truth[1])
        before, waiting, self._truth, self._waiting = self._truth, self._waiting, truth, []
        if before is None or time <= before[1]:
            return []
        self._intervals.append(interval := time - before[1])
        if is_gap:
            return [(time, None)]
        errors: list[Error] = []
        for estimate in waiting:
            share = (estimate[1] - before[1]) / interval
            pairs = zip(less(estimate, before), less(estimate, truth), strict=True)
            errors.append((estimate[1], tuple(a + share * (b - a) for a, b in pairs)))
        return errors


def less(one: Timed, other: Timed) -> tuple[float, ...]:
    """Subtract the second state from the first, at the first one's time.

    The result is x, y, z and the turn about each body axis.
    """
    try:
        move, turn = tracking_error(*one, *other)
    except (ValueError, OverflowError):  # a run can end by its numbers blowing up
        return (math.nan,) * 6
    return (-move[0], -move[1], -move[2], -turn[0], -turn[1], -turn[2])
