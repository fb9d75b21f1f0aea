"""A three-level switch with hysteresis."""

import math


class SchmittTrigger:
    """Gives ±`level` once the input's size passes `on`, and zero once it falls below `off`."""

    def __init__(self, on: float, off: float, level: float) -> None:
        self._on, self._off, self._level = on, off, level
        self._output = 0.0

    def __call__(self, value: float) -> float:
        if abs(value) > self._on:
            self._output = math.copysign(self._level, value)
        elif abs(value) < self._off or value * self._output < 0:
            self._output = 0.0
        return self._output
