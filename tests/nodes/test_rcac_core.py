"""The adaptive controllers' models against the plants, and their parameters' mistakes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from hil.messages import GimbalState, Torque
from hil.nodes.averaging import TimeAverage
from hil.nodes.rcac.cmg import CmgParams, cmg_markov
from hil.nodes.rcac.envelope import shortfall
from hil.nodes.rcac.linkage import LinkageParams, linkage_markov
from hil.nodes.rcac.rigid import attitude_terms
from support.graphs import Bench, mistake, plan_of
from support.plants import column

SPINS, GIMBALS = np.array([[0.0, -1, 0], [0, 0, 1], [1, 0, 0]]), np.eye(3)
UNEVEN = "masses: [2, 3], inertias: [0.7, 1.2], arms: [0.5, 0.8]"


def held_momentum(a):
    return np.array([np.cos(a[2]) + np.sin(a[1]), np.sin(a[2]) - np.cos(a[0]), np.cos(a[1]) - np.sin(a[0])])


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
        ("rcac-wheels", "order: 0", "add `proper: true`"),
        ("rcac-linkage", "filter: {denominator: [1, -0.5]}", "Leave out the leading 1"),
        ("rcac-cmg", f"filter: {{denominator: {[0] * 9}}}", "over 8 poles"),
    ],
)
def test_mistakes(launch, text, problem):
    assert problem in mistake(f"nodes: {{control: {{{text}}}}}", launch)
