"""What a law acts on: past inputs, present and past errors, and the errors' sum (Cruz 2015, section 2.2)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class History(NamedTuple):
    """A row for each sample, the latest first.

    The errors and their sums begin at this sample. The inputs begin at the one before, and are those after
    any saturation.
    """

    inputs: Array
    errors: Array
    sums: Array

    @classmethod
    def empty(cls, rows: int, inputs: int, errors: int) -> "History":
        return cls(np.zeros((rows, inputs)), np.zeros((rows + 1, errors)), np.zeros((rows + 1, errors)))

    def note_error(self, error: Array, *, is_summed: bool = True) -> None:
        _push(self.errors, error)
        _push(self.sums, self.sums[0] + error if is_summed else self.sums[0])

    def note_input(self, given: Array) -> None:
        _push(self.inputs, given)


class Law(NamedTuple):
    """A law's form. Its command is a matrix of coefficients times its regressor."""

    order: int
    proper: bool = False
    fir: bool = False
    integrator: bool = False

    def size(self, inputs: int, errors: int) -> int:
        return len(self.regressor(History.empty(self.order, inputs, errors)))

    def regressor(self, history: History, age: int = 0) -> Array:
        """Return what the law acted on, this many samples ago."""
        end = age + self.order
        parts = [history.errors[age if self.proper else age + 1 : end + 1]]
        if not self.fir:
            parts.insert(0, history.inputs[age:end])
        if self.integrator:
            parts.append(history.sums[age])
        return np.concatenate(parts, axis=None)


def _push(rows: Array, newest: Array) -> None:
    rows[1:] = rows[:-1]
    rows[0] = newest
