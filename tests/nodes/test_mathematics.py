import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm, solve_continuous_are

from hil.nodes import nozzle_pair
from hil.nodes.allocation.schmitt import SchmittTrigger
from hil.nodes.control.gains import from_poles, lqr
from hil.nodes.estimation.filters import DisturbanceFilter, HeadingFilter
from support.graphs import Bench, plan_of


@pytest.mark.parametrize("weights", [(26, 0.01, 0.002, 0.159), (0.4, 0.3, 0.05, 2.0)])
def test_lqr_gains_solve_the_riccati_equation(weights):
    inertia, error, rate_error, effort = weights
    b = np.array([[0], [1 / inertia]])
    p = solve_continuous_are([[0, 1], [0, 0]], b, np.diag([error**-2, rate_error**-2]), [[effort**-2]])
    assert lqr(*weights) == pytest.approx((effort**2 * b.T @ p)[0])


def test_the_classic_graphs_weights_give_the_published_gains():
    control = Bench(plan_of("table-circle"), "control").engine.nodes["control"]
    assert (*control.translation, *control.rotation) == pytest.approx((15.9, 84.54, 1.388, 1.743), rel=5e-4)


def test_pole_placement():
    stiffness, damping = from_poles(26, 0.5, 0.8)
    assert sorted(np.roots([26, damping, stiffness]), key=np.imag) == pytest.approx(
        [-0.4 - 0.3j, -0.4 + 0.3j]
    )


def discretise(a, b, density, span):
    """By matrix exponentials (Van Loan 1978)."""
    size = len(a)
    blocks = expm(np.block([[-a, density], [0 * a, a.T]]) * span)
    transition = blocks[size:, size:].T
    return (
        transition,
        expm(np.block([[a, b], [np.zeros((1, size + 1))]]) * span)[:size, size],
        transition @ blocks[:size, size:],
    )


@pytest.mark.parametrize("which", ["heading", "disturbance"])
def test_filters_agree_with_the_matrix_form(which):
    if which == "heading":
        mine, a, b = HeadingFilter(0.0, 0.01, 0.02, 0.03, 0.04), np.array([[0, -1.0], [0, 0]]), [[1], [0]]
        covariance, density, names = (
            np.diag([0.01, 0.02]) ** 2,
            np.diag([0.03, 0.04]) ** 2,
            ("heading", "bias"),
        )
    else:
        mine, a, b = DisturbanceFilter(0.0, 0.01, 0.02, 0.03, 0.04), np.eye(3, k=1), [[0], [1], [0]]
        covariance, density = np.diag([0.01, 0, 0.02]) ** 2, np.diag([0, 0.03, 0.04]) ** 2
        names = ("position", "velocity", "disturbance")
    state, random = np.zeros(len(a)), np.random.default_rng(0)
    for span, drive, measured in random.uniform(0.01, 0.3, (50, 3)):
        transition, gain, noise = discretise(a, np.array(b), density, span)
        state, covariance = transition @ state + gain * drive, transition @ covariance @ transition.T + noise
        kalman = covariance[:, 0] / (covariance[0, 0] + 0.01**2)
        state, covariance = (
            state + kalman * (measured - state[0]),
            covariance - np.outer(kalman, covariance[0]),
        )
        mine.predict(drive, span, *([True] if which == "disturbance" else []))
        mine.update(measured)
    assert [getattr(mine, name) for name in names] == pytest.approx(state, rel=1e-7)
    assert mine.covariance == pytest.approx(covariance[np.triu_indices(len(a))], rel=1e-7)


def test_the_heading_filter_wraps_its_innovation():
    heading = HeadingFilter(3.1, 0.01, 0, 0, 0)
    heading.update(-3.1)
    assert abs(heading.heading) == pytest.approx(math.pi)


@given(*[st.floats(-1, 1)] * 3)
def test_the_nozzles_give_exactly_the_demand_from_within_their_travel(x, y, torque):
    shares = nozzle_pair.split((x, y), torque, 0.15)
    a, b = (nozzle_pair.aim(nozzle, share) for nozzle, share in enumerate(shares))
    fa = -math.hypot(*shares[0]) * np.array([math.cos(a), math.sin(a)])
    fb = math.hypot(*shares[1]) * np.array([math.cos(b), math.sin(b)])
    assert [*(fa + fb), 0.15 * (fa[1] - fb[1])] == pytest.approx([x, y, torque], abs=1e-12)
    assert max(abs(a), abs(b)) <= math.pi / 2


def test_schmitt_trigger_has_hysteresis():
    trigger = SchmittTrigger(on=2, off=1, level=5)
    assert [trigger(v) for v in (1.5, 2.1, 1.5, 0.9, 1.5, -3, -1.5, 1.5)] == [0, 5, 5, 0, 0, -5, -5, 0]
