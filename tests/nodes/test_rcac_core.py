"""The adaptive algorithms against direct solutions, and their models against the plants."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from hil.messages import GimbalState, Torque
from hil.nodes.averaging import TimeAverage
from hil.nodes.rcac.cmg import CmgParams, cmg_markov
from hil.nodes.rcac.core import History, OneStep, TwoStep
from hil.nodes.rcac.envelope import shortfall
from hil.nodes.rcac.linkage import LinkageParams, linkage_markov
from hil.nodes.rcac.rigid import attitude_terms
from support.graphs import Bench, mistake, plan_of
from support.plants import column

SPINS, GIMBALS = np.array([[0.0, -1, 0], [0, 0, 1], [1, 0, 0]]), np.eye(3)
UNEVEN = "masses: [2, 3], inertias: [0.7, 1.2], arms: [0.5, 0.8]"


def held_momentum(a):
    return np.array([np.cos(a[2]) + np.sin(a[1]), np.sin(a[2]) - np.cos(a[0]), np.cos(a[1]) - np.sin(a[0])])


def fed(algorithm, markov, delay):
    """Random signals of two inputs and three errors, and the regressor of order two at any sample."""
    random = np.random.default_rng(1)
    inputs, errors = (np.vstack([random.normal(size=(40, n)), np.zeros((10, n))]) for n in (2, 3))
    history = History(np.zeros((8, 2)), np.zeros((8, 3)))
    for k in range(40):
        algorithm.adapt(history, errors[k], markov, delay)
        history.push(inputs[k], errors[k])
    return (
        inputs,
        errors,
        lambda k: np.concatenate([inputs[k - 1], inputs[k - 2], errors[k - 1], errors[k - 2]]),
    )


@pytest.mark.parametrize("delay", [0, 2])
def test_two_steps_give_the_batch_least_squares(delay):
    markov, weights = np.random.default_rng(2).normal(size=(1, 3, 2)), np.array([1, 2, 0.5])
    algorithm, h = TwoStep(2, weights, 2, 100, 0.3), markov[0]
    inputs, errors, regressor = fed(algorithm, markov, delay)
    stacked = np.vstack([np.sqrt(weights)[:, None] * h, math.sqrt(0.3) * np.eye(2)])
    better = [
        np.linalg.lstsq(stacked, [*np.sqrt(weights) * (h @ inputs[k - 1 - delay] - errors[k]), 0, 0])[0]
        for k in range(40)
    ]
    rows = np.array([regressor(k - 1 - delay) for k in range(40)])
    expected = np.linalg.solve(rows.T @ rows + np.eye(10) / 100, rows.T @ better).T
    assert algorithm.coefficients == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("delay", [0, 2])
def test_one_step_solves_the_normal_equations(delay):
    markov, algorithm = np.random.default_rng(2).normal(size=(3, 3, 2)), OneStep(2, 3, 2, 0.01, 0.3)
    inputs, errors, regressor = fed(algorithm, markov, delay)
    normal, right = 0.01 * np.eye(20), np.zeros(20)
    for k in range(40):
        pairs = list(zip(markov, range(k - 1 - delay, -99, -1), strict=False))
        filtered, own = (
            sum(h @ np.kron(np.eye(2), regressor(j)) for h, j in pairs),
            np.kron(np.eye(2), regressor(k)),
        )
        normal += filtered.T @ filtered + 0.3 * own.T @ own
        right += filtered.T @ (sum(h @ inputs[j] for h, j in pairs) - errors[k])
    assert algorithm.coefficients.ravel() == pytest.approx(np.linalg.solve(normal, right), abs=1e-9)


@given(st.tuples(*[st.floats(-3, 3)] * 3))
def test_the_attitude_terms_are_those_of_the_matrix(turn):
    e, a = Rotation.from_rotvec(turn).as_matrix(), np.array([1.0, 2.0, 3.5])
    expected = sum(a[i] * np.cross(e.T[:, i], np.eye(3)[i]) for i in range(3))
    assert attitude_terms(Rotation.from_rotvec(turn).as_quat(), a) == pytest.approx(
        [*expected, a @ (1 - np.diag(e))]
    )


def test_the_linkages_markov_parameters_are_its_plants_response():
    markov = linkage_markov(LinkageParams())
    assert markov[[0, 19]] == pytest.approx([-1.2458e-3, 3.5520e-2], rel=1e-4)
    uneven = f"{UNEVEN}, stiffness: 1.5, damping: 0.2"
    plan = plan_of("rcac-linkage", f"plant={{{uneven}}}", f"nodes.control={{{uneven}}}")
    bench = Bench(plan, "plant", "control").start()
    bench.send("actuator/actual", Torque(z=1e-3))
    bench.advance(0.1).send("actuator/actual", Torque())
    angles = [truth.heading * 1e3 for truth in bench.advance(2.9)["truth"][1:]]
    assert angles == pytest.approx(linkage_markov(bench.engine.nodes["control"].params), abs=1e-6)


def test_the_linkage_keeps_its_energy_and_momentum():
    """Both are summed over the two bodies' own motions, with the centre of mass at rest."""
    start = f"plant={{{UNEVEN}, angles: [2, 0], rates: [1, -0.5], step: 0.01}}"
    bench = Bench(plan_of("rcac-linkage", start), "plant").start().advance(30)
    bend, base_rate = np.array([list(gauges.value.values()) for gauges in bench["truth/linkage"]]).T
    rate = column(bench, "truth", "rate")[:, 2]
    apart, parting = 0.5 * np.exp(1j * bend) + 0.8, 1j * (0.5 * np.exp(1j * bend) * base_rate + 0.8 * rate)
    energy = 0.7 * base_rate**2 + 1.2 * rate**2 + (2 * 0.6**2 + 3 * 0.4**2) * abs(parting) ** 2 + bend**2
    momentum = 0.7 * base_rate + 1.2 * rate + 1.2 * (apart.conj() * parting).imag
    assert np.ptp(bend) > 4
    assert (np.ptp(energy), np.ptp(momentum)) == pytest.approx((0, 0), abs=1e-6)


def test_the_cmgs_markov_parameter_is_the_plants_response():
    angles, rate, inertia = (0.3, -1.0, 2.0), (0.02, -0.01, 0.03), [10, 8, 5]
    massless = (
        f"plant.cmgs.{axis}={{inertia: 0, transverse_inertia: 0, gimbal_inertia: 0}}" for axis in "xyz"
    )
    plan = plan_of(
        "rcac-cmg", *massless, f"plant={{inertia: {inertia}, step: 0.01, initial: {{rate: {list(rate)}}}}}"
    )

    def rate_after(gimbal_rates):
        bench = Bench(plan, "plant")
        bench.send("cmg/actual", GimbalState(angles, tuple(gimbal_rates)))
        return np.array(bench.start().advance(0.02)["truth"][-1].rate)

    params = CmgParams(inertia=np.diag(inertia), momentum=12, period=0.02)
    spins = Rotation.from_rotvec(np.diag(angles)).apply(SPINS)
    response = [(rate_after(1e-3 * axis) - rate_after([0, 0, 0])) * 1e3 for axis in np.eye(3)]
    assert cmg_markov(params, list(spins), rate)[0][:3] == pytest.approx(np.transpose(response), abs=2e-5)


@given(st.tuples(*[st.floats(-4, 4)] * 3))
def test_any_momentum_that_the_gimbals_give_is_reachable(angles):
    assert shortfall(held_momentum(angles), SPINS, GIMBALS) < 2e-3


def test_the_shortfall_is_that_of_a_general_search():
    random = np.random.default_rng(0)
    for wanted in [(2.5, 0, 0), (0, 0, 0), *random.normal(0, 1.5, (6, 3))]:
        fits = [
            least_squares(lambda a, w=wanted: held_momentum(a) - w, a) for a in random.uniform(-3, 3, (12, 3))
        ]
        assert shortfall(wanted, SPINS, GIMBALS) == pytest.approx(
            min(np.linalg.norm(f.fun) for f in fits), abs=2e-3
        )


@pytest.mark.parametrize(("note", "mean"), [("note_change", 2.0), ("note_sample", 5.0), ("note_point", 3.5)])
def test_a_time_average(note, mean):
    average = TimeAverage()
    assert average.take(0) is None
    getattr(average, note)([1.0], 10)
    getattr(average, note)([5.0], 40)
    assert (average.take(50), average.take(70)) == ([mean], [5.0])


@pytest.mark.parametrize(
    ("launch", "text", "problem"),
    [
        ("rcac-thrusters", "inertia: [1, -1, 1]", "not all positive"),
        ("rcac-thrusters", "latency: 100", "over 100 periods"),
        ("rcac-wheels", "axes: [[1, 0, 0], [0, 1, 0], [1, 1, 0]]", "one plane"),
        ("rcac-cmg", "spin_axes: [[1, 0, 0], [0, 1, 0], [1, 0, 0]]", "not perpendicular"),
        ("rcac-linkage", "order: 1000", "at most 60"),
    ],
)
def test_mistakes(launch, text, problem):
    assert problem in mistake(f"nodes: {{control: {{{text}}}}}", launch)
