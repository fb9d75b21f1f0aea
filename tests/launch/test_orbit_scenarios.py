"""The scenarios of Hall (2009) in orbit, against the thesis's bounds and an independent simulation's."""

import json
import math
import statistics

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hil.nodes import hemisphere_pair
from support.graphs import flown_in_parallel, fly, metrics_of_flight, plan_of
from support.processes import hil, hil_json, sets

DEG = math.pi / 180
# Each case's first attitude and rate, and its torque limit.
CASES = {
    "a": ([0.57, 0.57, 0.57, 0.159], [0, 0, 0], 1),
    "b": ([0, 0, 0, 1], [1, -1, 1], 1),
    "c": ([0, 0, 0, 1], [1, -1, 1], 25),
    "d": ([0.17, 0, 0, 0.98], [0, 0, 0], 1),
    "e": ([0, 0, 0, 1], [0, 0, 0], 1),
}


def two_torque(case, law="linearising", start=0):
    """Each start but the first moves every part that is not zero by about 1e-6."""
    attitude, rate, limit = CASES[case]
    nudge = np.random.default_rng(start).normal
    attitude, rate = ([part + bool(part and start) * nudge(0, 1e-6) for part in v] for v in (attitude, rate))
    return plan_of(
        "two-torque-slew",
        f"plant.initial={json.dumps({'attitude': attitude, 'rate': rate})}",
        f"nodes.control={{law: {law}, max_torque: {limit}}}",
        f"devices.actuator.limit=[0, {limit}, {limit}]",
        f"metrics.settled.attitude={5 if law == 'lyapunov' else 1} deg",
        f"plant.disturbances.steady.torque={[0.1 * (case == 'e')] * 3}",
    )


@pytest.mark.parametrize(
    ("case", "reference", "bound"), [("a", 88, 100), ("b", 216, 250), ("c", 82, 100), ("d", 71, 80)]
)
def test_the_linearising_regulator_settles(case, reference, bound):
    settled = metrics_of_flight(two_torque(case))["settling_time"]
    assert settled <= bound
    assert settled == pytest.approx(reference, abs=1)


@pytest.mark.parametrize(
    ("law", "angles", "rate"), [("linearising", (10, 60), 0.35), ("lyapunov", (150, math.inf), 1)]
)
def test_a_disturbance_leaves_both_rates_bounded_but_one_attitude_lost(law, angles, rate):
    metrics = metrics_of_flight(two_torque("e", law))
    assert angles[0] < metrics["attitude_error_max"] / DEG <= angles[1]
    assert metrics["rate_max"] <= rate


@pytest.mark.long
@pytest.mark.parametrize(("case", "bound"), [("a", 100), ("b", 400), ("c", 160), ("d", 80)])
@pytest.mark.wide
def test_the_lyapunov_regulator_settles_at_the_median_of_30_starts(case, bound):
    results = flown_in_parallel([two_torque(case, "lyapunov", start) for start in range(1, 31)])
    settled = [result.get("settling_time", math.inf) for result in results]
    print(case, statistics.median(settled), min(settled), max(settled))
    assert statistics.median(settled) <= bound


def test_the_thrust_asked_for_is_reported_before_saturation():
    """A step of 10 m asks for 30 kg times 0.01 / s^2 times that: 3 N from nozzles of 1 N."""
    step = "nodes.guidance={type: hold, period: 0.1, smooth: false, position: [12, -20, 1], attitude: 0}"
    plan = plan_of("orbit-dock", step, "plant.initial.attitude=0", "duration=1")
    assert metrics_of_flight(plan)["thrust_max"] == pytest.approx(3, rel=0.01)


def test_a_run_that_does_not_settle_says_so():
    short = ("run", "two-torque-detumble", "--no-record", *sets("duration=20"))
    assert hil_json(*short, code=1)["reason"] == "the run did not settle"
    unbounded = hil(*short, *sets("expect=null"))
    assert "did not settle: its attitude error ended at" in unbounded.stderr
    assert "did not settle" in unbounded.stdout


def test_orbit_circle_flies_the_tables_graph_round_its_target():
    table, orbit = plan_of("table-circle-thrusters").launch, plan_of("orbit-circle").launch
    assert orbit["nodes"] == table["nodes"]
    assert orbit["plant"]["orbit"]["target_position"] == orbit["nodes"]["guidance"]["center"]
    bench = fly("orbit-circle", "duration=12")
    held = [truth for time, truth in bench.since_start("truth") if time <= 10]
    assert np.array([truth.position + truth.attitude for truth in held]) == pytest.approx(
        np.tile([2.5, 2, 0, 0, 0, 0, 1], (len(held), 1)), abs=1e-9
    )
    inertial = [state.position for time, state in bench.since_start("truth/orbit") if time in (0, 10)]
    assert math.dist(*inertial) == pytest.approx(76.1e3, rel=1e-3)


def test_the_dock_follows_its_linear_attitude_law_under_a_turning_reference():
    """Feedback linearisation leaves the error quaternion's vector part critically damped at 0.1 rad/s."""
    turn = "nodes.guidance.points.1={travel: 100 s, attitude: {roll: 1, yaw: 2}}"
    fast = [
        "plant.step=0.02",
        "nodes.guidance.period=0.02",
        *(f"devices.{d}.model.rate=50" for d in ("tracker", "gyro", "gnss")),
    ]
    bench = fly("orbit-dock", "duration=60", turn, *fast)
    truth, reference = dict(bench.since_start("truth")), dict(bench.since_start("reference"))
    for t in (10, 25, 50):
        error = Rotation.from_quat(reference[t].attitude).inv() * Rotation.from_quat(truth[t].attitude)
        assert error.as_quat(True)[:3] == pytest.approx(
            [0.5 / math.sqrt(3) * (1 + t / 10) * math.exp(-t / 10)] * 3, abs=3e-4
        )


@pytest.mark.long
@pytest.mark.wide
@pytest.mark.parametrize(("launch", "seeds"), [("orbit-circle", 10), ("orbit-dock-rough", 20)])
def test_every_seed_meets_the_expectations(launch, seeds):
    plans = [plan_of(launch, seed=seed) for seed in range(1, seeds + 1)]
    results = flown_in_parallel(plans)
    for name, bound in plans[0].expect.items():
        print(name, statistics.fmean(r[name] for r in results), max(r[name] for r in results))
        assert max(result[name] for result in results) <= bound.max


@given(*[st.tuples(*[st.floats(-1, 1)] * 3)] * 2)
def test_the_hemispherical_allocation_is_exact(force, torque):
    given_force, given_torque = np.zeros(3), np.zeros(3)
    for nozzle, share in enumerate(hemisphere_pair.split(force, torque, 0.5)):
        tilt, swivel = hemisphere_pair.aim(nozzle, share)
        line = np.array([2 * nozzle - 1.0, 0, 0])
        pushed = (Rotation.from_rotvec(line * swivel) * Rotation.from_euler("z", tilt)).apply(
            line
        ) * math.hypot(*share)
        assert max(abs(tilt), abs(swivel)) <= math.pi / 2
        assert np.multiply(
            hemisphere_pair.direction(nozzle, tilt, swivel), math.hypot(*share)
        ) == pytest.approx(pushed, abs=1e-12)
        given_force, given_torque = given_force + pushed, given_torque + np.cross(-0.5 * line, pushed)
    assert (*given_force, *given_torque) == pytest.approx((*force, 0, *torque[1:]), abs=1e-9)


@pytest.mark.long
@pytest.mark.parametrize("seed", [1, 2])
def test_the_formation_holds_for_an_orbit_on_little_propellant(seed):
    bench = fly("orbit-formation", seed=seed)
    leader, follower = (bench.since_start(f"{name}/truth") for name in ("leader", "follower"))
    apart = [math.dist(a.position, b.position) for (_, a), (_, b) in zip(leader, follower, strict=True)]
    assert (bench.reason, bench.events("warning")) == (None, [])
    assert leader[-1][0] >= math.tau / 0.0011
    assert 9.95 <= min(apart) <= max(apart) <= 10.05
    # Staying 6 m from the orbit's plane takes an acceleration of 6 m n^2.
    assert 1 <= follower[-1][1].delta_v / (6 * 0.0011**2 * follower[-1][0]) <= 1.7
    metrics = bench.engine.metrics()
    assert (metrics["separation_min"], metrics["separation_max"]) == pytest.approx(
        (min(apart), max(apart)), abs=1e-3
    )
    assert max(metrics[f"{name}/attitude_error_max"] for name in ("leader", "follower")) <= DEG
