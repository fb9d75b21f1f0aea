"""The two algorithms. Each adapts the coefficients of a linear law.

It picks those that would, in hindsight, have made the errors least. All that it knows of the
plant is its Markov parameters: the errors at one, two or more samples after a unit of input.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from hil.nodes.rcac.law import Array, History, Law

LARGEST_COVARIANCE = 10.0  # times the first


class Algorithm(Protocol):
    def adapt(self, history: History, markov: Array, delay: float) -> None:
        """`markov` is a stack of matrices, from errors by inputs. `delay` is the loop's, in samples."""

    def command(self, history: History) -> Array: ...


class LeastSquares:
    """Recursive least squares, for one or more rows of coefficients that share their regressors."""

    def __init__(self, shape: tuple[int, ...], covariance: float, forgetting: float) -> None:
        self.coefficients, self._covariance = np.zeros(shape), covariance * np.eye(shape[-1])
        self._forgetting, self._largest_trace = forgetting, LARGEST_COVARIANCE * covariance * shape[-1]

    def forget(self) -> None:
        """At rest nothing new is learnt, so the covariance would grow until it overflowed."""
        if self._forgetting < 1 and self._covariance.trace() < self._largest_trace:
            self._covariance /= self._forgetting

    def fit(self, row: Array, target: Array | float, weight: float = 1.0) -> None:
        """One row at a time keeps the covariance exactly symmetric. A block update can diverge."""
        gain = self._covariance @ row
        divisor = 1 / weight + row @ gain
        self.coefficients += np.multiply.outer(target - self.coefficients @ row, gain / divisor)
        self._covariance -= gain[:, None] * gain / divisor


class TwoStep:
    """Finds the input that would have cancelled the error, and fits the law to it by least squares."""

    def __init__(
        self,
        law: Law,
        inputs: int,
        weights: Array,
        covariance: float,
        input_weight: float,
        forgetting: float = 1.0,
    ) -> None:
        self._law, self._weights, self._penalty = law, weights, input_weight * np.eye(inputs)
        self._squares = LeastSquares((inputs, law.size(inputs, len(weights))), covariance, forgetting)
        self.coefficients = self._squares.coefficients

    def adapt(self, history: History, markov: Array, delay: float) -> None:
        (given,), (past,) = _acting(self._law, history, delay, 1)
        weighted = markov[0].T * self._weights
        better = np.linalg.solve(
            weighted @ markov[0] + self._penalty, weighted @ (markov[0] @ given - history.errors[0])
        )
        self._squares.forget()
        self._squares.fit(past, better)

    def command(self, history: History) -> Array:
        return self.coefficients @ self._law.regressor(history)


class OneStep:
    """Minimises the retrospective errors and the inputs over the coefficients directly.

    The retrospective filter's response begins with the Markov parameters. With a `denominator`, whose
    coefficients are those of 1/q, 1/q^2 and so on after a leading 1, it goes on as those poles say.
    """

    def __init__(
        self,
        law: Law,
        inputs: int,
        errors: int,
        coefficient_weight: float,
        input_weight: float,
        forgetting: float = 1.0,
        denominator: Sequence[float] = (),
        filters_errors: bool = False,
    ) -> None:
        self._law, self._input_weight = law, input_weight
        size = inputs * law.size(inputs, errors)
        self._squares = LeastSquares((size,), 1 / coefficient_weight, forgetting)
        self.coefficients = self._squares.coefficients.reshape(inputs, -1)
        self._denominator, self._filters_errors = np.array(denominator), filters_errors
        self._filtered = np.zeros((len(denominator), errors, size + 1))  # regressors, each with its input

    def adapt(self, history: History, markov: Array, delay: float) -> None:
        rows, targets = self._retrospect(history, markov, delay)
        self._squares.forget()
        for row, target in zip(rows, targets, strict=True):
            self._squares.fit(row, target)
        if self._input_weight:
            for row in np.kron(np.eye(len(self.coefficients)), self._law.regressor(history)):
                self._squares.fit(row, 0.0, self._input_weight)

    def command(self, history: History) -> Array:
        return self.coefficients @ self._law.regressor(history)

    def _retrospect(self, history: History, markov: Array, delay: float) -> tuple[Array, Array]:
        """Return rows and targets. The retrospective errors are rows @ coefficients - targets."""
        numerator, denominator, error = markov.copy(), self._denominator, history.errors[0]
        for lag, coefficient in enumerate(denominator, 1):
            numerator[lag:] += coefficient * markov[:-lag]
        given, regressors = _acting(self._law, history, delay, len(markov))
        rows = np.einsum("hzu,hr->zur", numerator, regressors).reshape(len(error), -1)
        caused = np.einsum("hzu,hu->z", numerator, given)
        if self._filters_errors:
            error = error + denominator @ history.errors[1 : 1 + len(denominator)]
        elif len(denominator):
            both = np.column_stack((rows, caused)) - np.tensordot(denominator, self._filtered, 1)
            self._filtered = np.concatenate((both[None], self._filtered[:-1]))
            rows, caused = both[:, :-1], both[:, -1]
        return rows, caused - error


class Decentralised:
    """One algorithm for each input, which sees only every third error: those about its own axis."""

    def __init__(self, axes: list[TwoStep]) -> None:
        self._axes = axes

    def adapt(self, history: History, markov: Array, delay: float) -> None:
        for i, axis in enumerate(self._axes):
            axis.adapt(self._own(history, i), markov[:, i::3, i : i + 1], delay)

    def command(self, history: History) -> Array:
        return np.concatenate([axis.command(self._own(history, i)) for i, axis in enumerate(self._axes)])

    @staticmethod
    def _own(history: History, axis: int) -> History:
        inputs, errors, sums = history
        return History(inputs[:, axis : axis + 1], errors[:, axis::3], sums[:, axis::3])


def _acting(law: Law, history: History, delay: float, count: int) -> tuple[Array, Array]:
    """Return the inputs that acted in each of the last samples, and the regressors that gave them.

    When the delay ends within a sample, two inputs share each one. That gives the plant a zero, which
    reaches -1 at half a sample. A law that is not told of it tries to cancel it, and diverges.
    """
    whole, part = int(delay), delay % 1
    ages = range(whole, whole + count + bool(part))
    given = history.inputs[ages.start : ages.stop]
    regressors = np.array([law.regressor(history, 1 + age) for age in ages])
    if not part:
        return given, regressors
    return (1 - part) * given[:-1] + part * given[1:], (1 - part) * regressors[:-1] + part * regressors[1:]
