"""The two algorithms. Each adapts a linear law of past inputs and errors.

It picks the coefficients that would, in hindsight, have made the errors least. All that it knows of the
plant is its Markov parameters: the errors at one, two or more samples after a unit of input.
"""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class History(NamedTuple):
    """A row for each past sample, the latest first. The inputs are those after any saturation."""

    inputs: Array
    errors: Array

    def regressor(self, order: int, age: int = 0) -> Array:
        """Return what the law acted on, this many samples ago."""
        return np.concatenate((self.inputs[age : age + order], self.errors[age : age + order]), axis=None)

    def push(self, given: Array, error: Array) -> None:
        for rows, newest in zip(self, (given, error), strict=True):
            rows[1:] = rows[:-1]
            rows[0] = newest


class Algorithm(Protocol):
    def adapt(self, history: History, error: Array, markov: Array, delay: int) -> None:
        """`markov` is a stack of matrices, from errors by inputs. `delay` is the loop's, in samples."""

    def command(self, history: History) -> Array: ...


class TwoStep:
    """Finds the input that would have cancelled the error, and fits the law to it by least squares."""

    def __init__(
        self, inputs: int, weights: Array, order: int, covariance: float, input_weight: float
    ) -> None:
        size = order * (inputs + len(weights))
        self._order, self._weights, self._penalty = order, weights, input_weight * np.eye(inputs)
        self.coefficients, self._covariance = np.zeros((inputs, size)), covariance * np.eye(size)

    def adapt(self, history: History, error: Array, markov: Array, delay: int) -> None:
        weighted, past = markov[0].T * self._weights, history.regressor(self._order, 1 + delay)
        better = np.linalg.solve(
            weighted @ markov[0] + self._penalty, weighted @ (markov[0] @ history.inputs[delay] - error)
        )
        gain = self._covariance @ past
        divisor = 1 + past @ gain
        self.coefficients += (better - self.coefficients @ past)[:, None] * (gain / divisor)
        self._covariance -= gain[:, None] * gain / divisor

    def command(self, history: History) -> Array:
        return self.coefficients @ history.regressor(self._order)


class OneStep:
    """Minimises the retrospective errors and the inputs over the coefficients directly."""

    def __init__(
        self, inputs: int, errors: int, order: int, coefficient_weight: float, input_weight: float
    ) -> None:
        size = order * (inputs + errors)
        self._order, self._input_weight = order, input_weight
        self.coefficients = np.zeros((inputs, size))
        self._covariance = np.eye(inputs * size) / coefficient_weight

    def adapt(self, history: History, error: Array, markov: Array, delay: int) -> None:
        ages = range(delay, delay + len(markov))
        regressors = np.array([history.regressor(self._order, 1 + age) for age in ages])
        filtered = np.einsum("hzu,hr->zur", markov, regressors).reshape(len(error), -1)
        targets = np.einsum("hzu,hu->z", markov, history.inputs[ages.start : ages.stop]) - error
        for row, target in zip(filtered, targets, strict=True):
            self._fit(row, target, 1.0)
        if self._input_weight:
            for row in np.kron(np.eye(len(self.coefficients)), history.regressor(self._order)):
                self._fit(row, 0.0, self._input_weight)

    def command(self, history: History) -> Array:
        return self.coefficients @ history.regressor(self._order)

    def _fit(self, row: Array, target: float, weight: float) -> None:
        """One row at a time keeps the covariance exactly symmetric. A block update can diverge."""
        stacked, gain = self.coefficients.reshape(-1), self._covariance @ row
        divisor = 1 / weight + row @ gain
        stacked += gain * ((target - row @ stacked) / divisor)
        self._covariance -= gain[:, None] * gain / divisor


class Decentralised:
    """One algorithm for each input, which sees only every third error: those about its own axis."""

    def __init__(self, axes: list[TwoStep]) -> None:
        self._axes = axes

    def adapt(self, history: History, error: Array, markov: Array, delay: int) -> None:
        for i, axis in enumerate(self._axes):
            axis.adapt(self._own(history, i), error[i::3], markov[:, i::3, i : i + 1], delay)

    def command(self, history: History) -> Array:
        return np.concatenate([axis.command(self._own(history, i)) for i, axis in enumerate(self._axes)])

    @staticmethod
    def _own(history: History, axis: int) -> History:
        return History(history.inputs[:, axis : axis + 1], history.errors[:, axis::3])
