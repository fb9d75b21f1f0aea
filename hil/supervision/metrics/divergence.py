"""Tells a motion that diverges from one that is only fast."""

import math
from itertools import pairwise

# In an unstable loop, the slope doubles whenever the size does, so it grows 8 times in three doublings. It
# does not grow under a steady push, grows only once when a push starts, and 2.8 times if the push is a ramp.
DOUBLINGS = 3
LEAST_GROWTH, LEAST_GROWTH_IN_EACH = 4.5, 1.2
# An unstable oscillation has no steady slope, but it falls back between doublings, as a spin-up does not.
LEAST_SWINGS = 2
FIRST_SHARE = 1 / 256  # of the threshold, from which doublings are timed
ABSURD = 300  # times the threshold, to which no motion should grow in any way


class Growth:
    """Times each doubling of a size. It needs to hear only of a size outside `low` and `high`."""

    def __init__(self, name: str, unit: str, threshold: float) -> None:
        self._name, self._unit, self._threshold = name, unit, threshold
        self.low, self.high = 0.0, threshold * FIRST_SHARE
        self._marks: list[tuple[float, float]] = []  # the size and the time at the latest doublings
        self._swings: list[bool] = []  # for each, whether the size fell back before it

    def note(self, size: float, time: float) -> str | None:
        """Return how the size has diverged, if it has."""
        if not math.isfinite(size):
            return f"its {self._name} is not finite"
        if size < self.low:
            self.low = 0.0
        if size < self.high:
            return None
        self._swings = [*self._swings[-DOUBLINGS:], bool(self._marks) and not self.low]
        self._marks = [*self._marks[-DOUBLINGS - 1 :], (size, time)]
        self.low, self.high = size / 2, size * 2
        is_unstable = sum(self._swings) >= LEAST_SWINGS or self._is_exponential()
        if len(self._marks) == 1 or size <= self._threshold * (1 if is_unstable else ABSURD):
            return None
        first, since = self._marks[0]
        return (
            f"its {self._name} grew from {first:.3g} to {size:.3g} {self._unit} in {time - since:.3g} s. "
            "Check the controller's gains, signs and delays. "
            f"If this motion is meant, raise `metrics.diverged.{self._name}`"
        )

    def _is_exponential(self) -> bool:
        slopes = [(size - before) / (time - since) for (before, since), (size, time) in pairwise(self._marks)]
        return (
            len(slopes) > DOUBLINGS
            and slopes[-1] >= LEAST_GROWTH * slopes[0]
            and all(later >= LEAST_GROWTH_IN_EACH * earlier for earlier, later in pairwise(slopes))
        )
