"""Embedded-model control, within the bounds of an independent simulation. Angles are in microradians."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hil.nodes.embedded.predictors import (
    DynamicPredictor,
    FramePredictor,
    StaticPredictor,
    coefficients,
    error_between,
)
from support.graphs import Bench, flown_in_parallel, fly, metrics_of_flight, mistake, plan_of, write
from support.plants import column

long = pytest.mark.long

SPLIT, RETUNED, EQUAL = [0.002] * 3 + [0.5] * 2, [0.01] * 3 + [0.5] * 2, [0.16] * 5
# The attitude loop alone, at its own pace.
LOOP = (
    "plant={step: 1, orbit: {drag: null}, thrusters: null, disturbances: {gusts: null}}",
    "devices={accelerometer: null, throttles: null}",
    "nodes.drag=null",
)
SEEDS = 6


def axes(metrics, name):
    return np.array([metrics[name.format(axis)] for axis in "xyz"]) * 1e6


def mean_of_flights(launch, *settings, seeds=SEEDS):
    plans = [plan_of(launch, *settings, seed=seed) for seed in range(seeds)]
    results = flown_in_parallel(plans) if seeds > 1 else [metrics_of_flight(plans[0])]
    return {name: np.mean([result[name] for result in results]) for name in results[0]}


def predictor(eigenvalues):
    return f"nodes.navigation={{eigenvalues: {eigenvalues}, orbit_rate: 1.1569e-3}}"


def frames(bench, topic):
    position, velocity = column(bench, topic, "position"), column(bench, topic, "velocity")
    x, y = (v / np.linalg.norm(v, axis=1)[:, None] for v in (velocity, np.cross(position, velocity)))
    return Rotation.from_matrix(np.stack([x, y, np.cross(x, y)], axis=2))


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=0))


def generator(eigenvalues=SPLIT, zonal_degree=2):
    text = f"""
        include: [rigs/slender]
        duration: 11000
        plant: {{inertia: [1, 1, 1], orbit: {{zonal_degree: {zonal_degree}}}}}
        nodes: {{guidance: {{type: orbital-frame, eigenvalues: {eigenvalues}}}}}
        metrics: {{after: 5500, pointing: {{}}}}
    """
    return write("generator.yaml", text)


def test_the_raw_frames_errors_and_the_true_frames_rate():
    bench = Bench(plan_of(generator()), "plant", "gnss").start().advance(11000)
    true, measured = frames(bench, "truth")[5500:], frames(bench, "gnss")[5500:]
    assert rms((true.inv() * measured).as_rotvec()) * 1e6 == pytest.approx([0.71, 0.74, 0.74], rel=0.05)
    swing = np.ptp((true[:-1].inv() * true[1:]).as_rotvec(), axis=0) / 2 * 1e6
    assert (swing[0] < 0.01, *swing[1:]) == (
        True,
        pytest.approx(1.73, rel=0.03),
        pytest.approx(0.388, rel=0.03),
    )


@pytest.mark.parametrize("seeds", [1, pytest.param(SEEDS, marks=long)])
@pytest.mark.parametrize(
    ("eigenvalues", "zonal_degree", "errors"),
    [
        (SPLIT, 0, (0.31, 0.32, 0.33)),
        (SPLIT, 2, (0.31, 1.79, 0.35)),
        (RETUNED, 2, (0.34, 0.36, 0.35)),
        (EQUAL, 2, (0.52, 0.54, 0.54)),
    ],
)
@pytest.mark.long
def test_the_reference_generator(eigenvalues, zonal_degree, errors, seeds):
    metrics = mean_of_flights(generator(eigenvalues, zonal_degree), seeds=seeds)
    assert axes(metrics, "reference_error_{}_rms") == pytest.approx(errors, rel=0.1)


@pytest.mark.long
def test_the_generators_rate_about_a_round_earth():
    rates = column(fly(generator(zonal_degree=0)), "reference", "rate")[5500:]
    assert rates.std(axis=0) * 1e6 == pytest.approx([0.2] * 3, rel=0.1)


def impulse_response(kind, eigenvalues, steps):
    """Of the predicted angle, to one tiny fix."""
    model, angles = kind(tuple(eigenvalues), (0, 0, 0, 1), (0, 0, 0)), []
    for step in range(steps):
        model.advance(error_between(model.attitude, (5e-7 * (step == 0), 0, 0, 1)), (0, 0, 0))
        angles.append(2e6 * model.attitude[0])
    return np.array(angles)


@pytest.mark.parametrize(
    ("eigenvalues", "overshoot", "noise"),
    [(SPLIT, 0.0225, 0.441), (RETUNED, 0.104, None), (EQUAL, 1.228, 0.732)],
)
def test_the_generators_frequency_response(eigenvalues, overshoot, noise):
    response = impulse_response(DynamicPredictor, eigenvalues, 12000)
    assert np.abs(np.fft.rfft(response, 1 << 16)).max() - 1 == pytest.approx(overshoot, rel=0.02)
    assert noise is None or np.linalg.norm(response) == pytest.approx(noise, rel=0.02)


def test_the_generators_gains():
    leak, direct, third, *rest = coefficients(tuple(SPLIT))
    assert (leak, direct, third - direct * leak, *rest) == pytest.approx(
        [1.006, 0.256012, -0.2560361, 3.008e-6, 2e-9], rel=2e-4
    )
    assert math.sqrt(direct) / math.tau == pytest.approx(0.0805, rel=0.02)


@pytest.mark.parametrize(
    ("kind", "eigenvalues"),
    [
        (StaticPredictor, [0.1, 0.3, 0.6]),
        (DynamicPredictor, [0.1, 0.2, 0.3, 0.6]),
        (DynamicPredictor, [0.1, 0.2, 0.3, 0.5, 0.7]),
    ],
)
def test_a_predictor_has_the_eigenvalues_that_it_was_given(kind, eigenvalues):
    response = impulse_response(kind, eigenvalues, 40)
    left = np.convolve(response, np.poly(np.subtract(1, eigenvalues)), "valid")
    assert np.abs(left).max() < 1e-9 * np.abs(response).max()


def gyro_and_tracker(*settings):
    """The body turns at the orbit's rate in pitch, and a torque swings it in roll."""
    text = """
        include: [rigs/free-body]
        duration: 6000
        plant:
          inertia: [1, 1, 1]
          step: 0.25
          initial: {rate: [0, 1.157e-3, 0]}
          disturbances: {swing: {torque: [3.1416e-5, 0, 0], period: 200, phase: 90 deg}}
        devices:
          tracker: {model: {rate: 1, noise: 10 urad}}
          gyro: {model: {rate: 4, noise_density: 1e-6, bias: [5e-6, -3e-6, 4e-6]}}
          actuator: {model: {rate: 1}}
        nodes: {navigation: {type: gyro-tracker, eigenvalues: [0.1, 0.005]}}
        limits: {stale: {tracker: off}}
    """
    bench = fly(write("gyro.yaml", text), *settings)
    truth, estimates = dict(bench.since_start("truth")), dict(bench.since_start("estimate"))
    true, estimated = (
        Rotation.from_quat([states[t].attitude for t in range(6000)]) for states in (truth, estimates)
    )
    biases = [[gauges.value[f"bias_{axis}"] for axis in "xyz"] for gauges in bench["navigation/gauges"]]
    return (true.inv() * estimated).as_rotvec() * 1e6, np.array(biases) * 1e6 - [5, -3, 4]


@pytest.mark.long
def test_the_gyro_and_star_tracker():
    errors, bias_errors = gyro_and_tracker()
    assert rms(errors[2500:]).max() < 4 and rms(bias_errors[2500:]).max() < 0.09
    errors, _ = gyro_and_tracker("faults=[{type: dropout, target: tracker, at: 4000, duration: 300}]")
    assert np.abs(errors[4300]).max() < 100 and rms(errors[4400:]).max() < 4


@pytest.mark.long
def test_its_gate_gives_way_when_the_first_fixes_were_wrong():
    wrong = "faults=[{type: bias, target: tracker, at: 0, duration: 3, size: 0.01}]"
    errors, _ = gyro_and_tracker(wrong, "nodes.navigation.gate=0.3 mrad")
    assert np.abs(errors[1000:]).max() < 100


def test_its_gate_ignores_a_wild_fix_but_opens_after_an_outage():
    faults = (
        "{type: spike, target: tracker, at: 2000, size: 0.01}",
        "{type: dropout, target: tracker, at: 3000, duration: 100}",
        "{type: bias, target: gyro, at: 3000, duration: 50, size: 1e-4}",
    )
    errors, _ = gyro_and_tracker(f"faults=[{', '.join(faults)}]", "nodes.navigation.gate=0.3 mrad")
    assert np.abs(errors[1500:3000]).max() < 20 < 4000 < np.abs(errors[3099]).max()
    assert np.abs(errors[3103:]).max() < 40


@pytest.mark.parametrize("seeds", [1, pytest.param(SEEDS, marks=long)])
@pytest.mark.parametrize(
    ("eigenvalues", "pointing", "knowledge"),
    [([0.02] * 5, (4.3, 5.7, 2.9), (2.8, 2.4, 2.3)), ([0.03] * 3, (20.3, 12.8, 11.7), (3.2, 2.8, 2.8))],
)
def test_the_dynamic_and_static_loops(eigenvalues, pointing, knowledge, seeds):
    metrics = mean_of_flights("drag-free", *LOOP, predictor(eigenvalues), seeds=seeds)
    assert max(axes(metrics, "pointing_error_{}_rms") / pointing) <= 1.25
    assert max(axes(metrics, "knowledge_error_{}_rms") / knowledge) <= 1.25
    assert max(abs(axes(metrics, "pointing_error_{}_mean"))) < 2


def test_the_dynamic_predictor_finds_the_disturbance():
    bench = fly("drag-free", *LOOP, predictor([0.02] * 5))
    loads, estimates = dict(bench.since_start("truth/loads")), dict(bench.since_start("estimate"))
    misses = [
        2700 * estimates[t].unmodelled_acceleration[1] - loads[t].disturbance[1] for t in range(2500, 8000)
    ]
    assert rms(misses) <= 1.25 * 2.7e-6


@pytest.mark.long
def test_without_rejection_the_disturbance_leaves_an_offset():
    metrics = mean_of_flights(
        "drag-free", *LOOP, predictor([0.03] * 3), "nodes.control.rejects=false", seeds=1
    )
    assert axes(metrics, "pointing_error_{}_mean") == pytest.approx([111, 62, 63], rel=0.1)


class Loop:
    def __init__(self, *settings):
        bench = fly("drag-free", *LOOP, *settings)
        self.metrics, first = bench.engine.metrics(), [t for t, _ in bench.since_start("truth")].index(0)
        turns = frames(bench, "truth").inv() * Rotation.from_quat(column(bench, "truth", "attitude"))
        self.errors = np.abs(turns.as_rotvec()[first:]).max(axis=1) * 1e6
        torques = np.array([(torque.x, torque.y, torque.z) for torque in bench["actuator/command"]])
        self.saturated = np.mean(np.abs(torques[2500:]) >= 5e-4, axis=0)


@pytest.mark.long
def test_the_loop_in_the_orbital_frame():
    loop = Loop()
    for name, figures in (
        ("pointing_error", (16.4, 10.1, 9.4)),
        ("relative_pointing_error", (3.9, 3.8, 3.5)),
        ("rate_error", (0.087,) * 3),
        ("acceleration_error", (7.2e-3, 7.6e-3, 7.2e-3)),
    ):
        assert axes(loop.metrics, name + "_{}_rms") / figures == pytest.approx([1] * 3, abs=0.25)
    assert not loop.saturated.any()


@pytest.mark.long
def test_quicker_eigenvalues_trade_lag_for_thruster_noise():
    loop = Loop(predictor([0.1] * 4))
    assert axes(loop.metrics, "pointing_error_{}_rms") == pytest.approx([3.9, 3.8, 3.3], rel=0.25)
    assert axes(loop.metrics, "acceleration_error_{}_rms") == pytest.approx([0.054] * 3, rel=0.1)
    assert 0 < loop.saturated.max() < 0.04


def test_it_recovers_from_saturation():
    loop = Loop("plant.initial.attitude={roll: 5 mrad, pitch: 5 mrad, yaw: 5 mrad}", "duration=3000")
    assert loop.errors[100] > 1000 and loop.errors[500:].max() < 50


@pytest.mark.long
def test_it_rides_out_an_outage():
    outage = (
        "faults=[{type: dropout, target: tracker, at: 3000, duration: 100}]",
        "limits.stale.tracker=off",
    )
    loop = Loop(*outage)
    assert 40 < loop.errors[3000:].max() < 200 and loop.errors[3600:].max() < 40


def one_axis(*settings):
    text = """
        include: [rigs/free-body]
        duration: 1000
        plant: {inertia: [2500, 2500, 2500], step: 1, disturbances: {step: {torque: [0.25 mN*m, 0, 0]}}}
        devices: {tracker: {model: {rate: 1}}, gyro: null, actuator: {model: {rate: 1}}}
        nodes:
          guidance: {type: turn, period: 1, rate: [0, 0, 0]}
          navigation: {type: attitude-predictor, inertia: [2500, 2500, 2500]}
          control:
            type: embedded-model
            inertia: [2500, 2500, 2500]
            max_torque: 1
            topics: {torque: actuator/command}
    """
    bench = fly(write("axis.yaml", text), *settings)
    angles = [2e6 * truth.attitude[0] for t, truth in bench.since_start("truth") if t >= 0]
    return np.array(angles), np.array([torque.x for torque in bench["actuator/command"]])


def test_a_step_of_disturbance():
    angles, torques = one_axis()
    found = (
        angles.max(),
        angles.argmax(),
        np.flatnonzero(np.abs(angles) > 5)[-1],
        np.abs(torques).max() * 1e3,
    )
    assert found == pytest.approx((192, 108, 341, 0.403), rel=0.05)
    assert one_axis("nodes.control.rejects=false")[0][-1] == pytest.approx(111, rel=0.05)


def is_stable(eigenvalue, delay=0, inertia_ratio=1.0):
    """Of one axis with a held command, by the growth of its free motion."""
    model, (on_rate, on_angle) = (
        FramePredictor((eigenvalue,) * 4, (0, 0, 0, 1)),
        coefficients((eigenvalue,) * 2),
    )
    angle, rate, pending, sizes = 1e-9, 0.0, [0.0] * delay, []
    for _ in range(round(120 / eigenvalue)):
        pending.append(push := -on_angle * model.angles[0] - on_rate * model.turn[0] - model.disturbance[0])
        model.advance((angle - model.angles[0], 0, 0), (push, 0, 0))
        push = pending.pop(0) * inertia_ratio
        angle, rate = angle + rate + push / 2, rate + push
        sizes.append(abs(angle))
    _, _, earlier, later = np.array_split(sizes, 4)
    return later.max() < earlier.max()


@pytest.mark.parametrize(
    ("eigenvalue", "delay", "least", "most"), [(0.03, 17, 0.27, 3.4), (0.1, 5, 0.28, 2.8)]
)
def test_the_margins(eigenvalue, delay, least, most):
    assert (is_stable(eigenvalue, delay - 1), is_stable(eigenvalue, delay + 2)) == (True, False)
    ratios = (0.9 * least, 1.1 * least, 0.9 * most, 1.1 * most)
    assert [is_stable(eigenvalue, 0, ratio) for ratio in ratios] == [False, True, True, False]


def test_the_drag_free_axis():
    steady = (
        "plant.orbit.drag=null",
        "plant.disturbances.drag.force=[-8 mN, 0, 0]",
        "devices.accelerometer.model.noise_density=0",
    )
    metrics = metrics_of_flight(plan_of("drag-free", *steady, "duration=500", "metrics.after=100"))
    assert metrics["residual_acceleration_x_rms"] * math.sqrt(2) / 2e-6 == pytest.approx(2.47e-4, rel=0.05)


def modes_of(bench):
    return list(dict.fromkeys(run.step for run in bench["run"] if run.state == "running"))


@pytest.mark.parametrize("fault", ["type: dropout", "type: freeze", "type: bias, size: 1 deg"])
@pytest.mark.long
def test_a_failed_tracker_sends_the_mission_to_safe_mode_and_to_the_sun(fault):
    bench = fly("mission-modes", f"faults=[{{{fault}, target: tracker, at: 900}}]")
    assert (modes_of(bench), bench.reason) == (["damping", "acquisition", "slew", "fine", "safe"], None)
    assert 900 < next(t for t, run in bench.since_start("run") if run.step == "safe") < 910
    last = bench["truth/orbit"][-1]
    assert Rotation.from_quat(last.attitude).apply([0, 0, 1]) @ last.sun > math.cos(math.radians(1))
    assert math.hypot(*last.rate) < 1e-4


@pytest.mark.long
def test_with_no_fault_the_mission_ends_in_fine_pointing():
    bench = fly("mission-modes", "faults=[]")
    metrics = bench.engine.metrics()
    assert modes_of(bench) == ["damping", "acquisition", "slew", "fine"]
    assert (metrics["mode_fine_completed"], metrics["mode_safe_time"]) == (1, 0)
    error = frames(bench, "truth")[-2].inv() * Rotation.from_quat(bench["truth"][-2].attitude)
    assert error.magnitude() < 30e-6


def test_a_slews_rate_and_acceleration_are_its_attitudes_and_within_its_limits():
    bench = fly(
        "mission-modes", "duration=670", "faults=[]", "nodes.frame.eigenvalues=[0.01, 0.01, 0.01, 0.01, 0.01]"
    )
    began = next(t for t, run in bench.since_start("run") if run.step == "slew")
    slew = [reference for t, reference in bench.since_start("reference") if began + 1 < t < began + 200]
    attitudes = Rotation.from_quat([reference.attitude for reference in slew])
    rates, accelerations = (
        np.array([getattr(r, name) for r in slew]) for name in ("rate", "angular_acceleration")
    )
    assert (attitudes[:-2].inv() * attitudes[2:]).as_rotvec() / 2 == pytest.approx(rates[1:-1], abs=2e-6)
    assert (rates[2:] - rates[:-2]) / 2 == pytest.approx(accelerations[1:-1], abs=2e-7)
    assert np.linalg.norm(rates, axis=1).max() == pytest.approx(math.radians(1), abs=1.2e-3)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("navigation: {eigenvalues: [0.1, 0.1]}", "Give three, four or five"),
        ("navigation: {eigenvalues: [0.1, 0.1, -0.1]}", "more than 0"),
        ("guidance: {latency: 2 s}", "within one step"),
        ("navigation: {type: direct}", "no node publishes its input 'gyro'"),
    ],
)
def test_mistakes(text, problem):
    assert problem in mistake(f"nodes: {{{text}}}", "drag-free")
