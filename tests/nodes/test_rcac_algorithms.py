"""Each form of the adaptive law against batch least squares, on random signals."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter

from hil.nodes.rcac.core import LeastSquares, OneStep, TwoStep
from hil.nodes.rcac.law import History, Law

SAMPLES = 60
RANDOM = np.random.default_rng(1)
INPUTS, ERRORS, MARKOV = (RANDOM.normal(size=shape) for shape in ((SAMPLES, 2), (SAMPLES, 3), (3, 3, 2)))
LAWS = {
    "strictly-proper": Law(2),
    "proper": Law(2, proper=True),
    "gain": Law(0, proper=True),
    "fir": Law(2, fir=True),
    "proper-fir": Law(2, proper=True, fir=True),
    "integrator": Law(2, integrator=True),
}
laws = pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)


def fed(algorithm, markov, delay):
    history = History.empty(12, 2, 3)
    for given, error in zip(INPUTS, ERRORS, strict=True):
        history.note_error(error)
        algorithm.adapt(history, markov, delay)
        command = algorithm.command(history)
        history.note_input(given)
    return algorithm.coefficients, command


def late(signal, samples):
    """A delay that ends within a sample blends two of them."""
    whole, part = int(samples), samples % 1
    return lfilter([0] * whole + [1 - part, part], 1, signal, axis=0)


def regressors(law):
    """A row for each sample: equations 2.15, 2.18, 2.21, 2.24 and 2.28."""
    inputs = [] if law.fir else [late(INPUTS, i) for i in range(1, law.order + 1)]
    errors = [late(ERRORS, i) for i in range(0 if law.proper else 1, law.order + 1)]
    return np.hstack(inputs + errors + ([ERRORS.cumsum(axis=0)] if law.integrator else []))


def batch(rows, targets, prior, forgetting):
    """The first axis of the rows and the targets is time."""
    roots = np.sqrt(forgetting ** np.arange(SAMPLES)[::-1])[:, None, None]
    size, width = rows.shape[-1], targets.shape[-1]
    left = np.vstack(
        [(roots * rows).reshape(-1, size), math.sqrt(prior * forgetting**SAMPLES) * np.eye(size)]
    )
    return np.linalg.lstsq(left, np.vstack([(roots * targets).reshape(-1, width), np.zeros((size, width))]))[
        0
    ]


@laws
@pytest.mark.parametrize(("delay", "forgetting"), [(0, 1), (2, 1), (1.3, 0.9)])
def test_two_steps(law, delay, forgetting):
    weights, h = np.array([1, 2, 0.5]), MARKOV[0]
    coefficients, command = fed(TwoStep(law, 2, weights, 100, 0.3, forgetting), MARKOV[:1], delay)
    stacked = np.vstack([np.sqrt(weights)[:, None] * h, math.sqrt(0.3) * np.eye(2)])
    wanted = np.sqrt(weights) * (late(INPUTS, 1 + delay) @ h.T - ERRORS)
    better = np.linalg.lstsq(stacked, np.vstack([wanted.T, np.zeros((2, SAMPLES))]))[0].T
    expected = batch(late(regressors(law), 1 + delay)[:, None], better[:, None], 1 / 100, forgetting).T
    assert coefficients == pytest.approx(expected, abs=1e-9)
    assert command == pytest.approx(expected @ regressors(law)[-1], abs=1e-8)


@laws
@pytest.mark.parametrize(
    ("delay", "forgetting", "denominator", "filters_errors"),
    [
        (0, 1, (), False),
        (2, 1, (), False),
        (0.5, 0.9, (), False),
        (0, 1, (-0.9, 0.3), False),
        (1.3, 0.9, (-0.5,), False),
        (0, 1, (-2, 1), True),
    ],
)
def test_one_step(law, delay, forgetting, denominator, filters_errors):
    algorithm = OneStep(law, 2, 3, 0.01, 0.3, forgetting, denominator, filters_errors)
    coefficients, _ = fed(algorithm, MARKOV, delay)
    poles = (1, *denominator)
    numerator = lfilter(poles, 1, MARKOV, axis=0)

    def filtered(signal):
        moving = sum(h @ late(signal, lag + delay) for lag, h in enumerate(numerator, 1))
        return moving if filters_errors else lfilter([1], poles, moving, axis=0)

    own = np.array([np.kron(np.eye(2), row) for row in regressors(law)])
    errors = lfilter(poles, 1, ERRORS, axis=0) if filters_errors else ERRORS
    rows = np.hstack([filtered(own), math.sqrt(0.3) * own])
    targets = np.hstack([filtered(INPUTS[..., None]) - errors[..., None], np.zeros((SAMPLES, 2, 1))])
    assert coefficients.ravel() == pytest.approx(batch(rows, targets, 0.01, forgetting).ravel(), abs=1e-8)


def test_the_two_forms_of_an_iir_filter_differ():
    recursive, two_fir = (
        fed(OneStep(Law(2), 2, 3, 1, 0, 1, (-0.9,), f), MARKOV, 0)[0] for f in (False, True)
    )
    assert np.abs(recursive - two_fir).max() > 0.05


def test_forgetting_at_rest_does_not_overflow_and_then_still_learns():
    squares = LeastSquares((2,), 100, 0.5)
    for _ in range(2000):
        squares.forget()
        squares.fit(np.zeros(2), 0.0)
    squares.fit(np.array([1.0, 0.0]), 3.0)
    assert squares.coefficients == pytest.approx([3, 0], abs=0.01)
