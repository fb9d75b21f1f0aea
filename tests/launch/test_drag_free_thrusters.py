"""All-propulsion control against its linear theory, and the eigenvalues that a limited thrust allows."""

import math

import numpy as np
import pytest
from scipy.signal import welch

from hil.messages import Throttles
from hil.nodes.embedded.thrust_limit import ThrustLimit
from support.graphs import Bench, fly, metrics_of_flight, mistake, plan_of
from support.plants import column
from support.processes import hil_json, sets

LAUNCH = "drag-free-thrusters"
PERIOD, GAMMA, MASS = 0.2, 0.3, 1000
SHORT = ("duration=500", "metrics={after: 100, pointing: {segment: 40, band: [0.5, 1]}}")


def passed(frequency):
    """The share of a force at this frequency that the drag's predictor leaves."""
    step = np.exp(2j * np.pi * frequency * PERIOD) - 1
    return np.abs(step / (step + GAMMA)) ** 2


def test_a_gust_is_cancelled_along_each_axis_as_the_theory_says():
    quiet = "devices={throttles: {model: {noise_density: 0, resolution: 0}}}"
    metrics = metrics_of_flight(plan_of(LAUNCH, *SHORT, quiet, "plant.disturbances.gusts.period=20"))
    left = [metrics[f"residual_acceleration_{axis}_rms"] * math.sqrt(2) * MASS for axis in "xyz"]
    assert left == pytest.approx(passed(1 / 20) * np.array([2e-3, 3e-4, 2e-4]), rel=0.03)


def test_the_thrusters_noise_is_shaped_by_the_loop_and_the_metric_is_its_peak():
    bench = fly(LAUNCH, *SHORT, "devices.throttles.model.resolution=0")
    felt = np.array([loads.specific_force[0] for t, loads in bench.since_start("truth/loads") if t >= 100])
    frequencies, power = welch(felt, 1 / PERIOD, nperseg=200)
    band = (frequencies >= 0.5) & (frequencies <= 1)
    ion = 1e-4 * 20e-3 / MASS
    assert np.mean(power[band] / passed(frequencies[band]) ** 2) ** 0.5 == pytest.approx(ion, rel=0.1)
    measured = bench.engine.metrics()["residual_acceleration_density_x_max"]
    assert measured == pytest.approx(power[band].max() ** 0.5, rel=0.02)
    levels = column(bench, "throttles/actual", "level")
    assert levels.min() == 0 and levels.max() < 1


@pytest.mark.long
@pytest.mark.parametrize(("device", "wait"), [("throttles", 0.05), ("accelerometer", 0.15)])
def test_a_known_latency_costs_little(device, wait):
    late = (f"devices.{device}.model.latency=0.05", f"nodes.drag.latency={wait}", "duration=1400")
    assert metrics_of_flight(plan_of(LAUNCH, *late))["residual_acceleration_density_x_max"] < 2.5e-8


def test_noise_is_not_reported_and_stops_with_the_thruster():
    bench = Bench(plan_of(LAUNCH), "throttles", "throttles.model").start()
    bench.send("throttles/command", Throttles((0.5, 1.0, *[0.0] * 7)))
    bench.advance(0.3)
    actual = bench["throttles/actual"][-1].level
    assert bench["throttles"][-1].level[:3] == (0.5, 1, 0)
    assert 0 < abs(actual[0] - 0.5) < 1e-3 and actual[1] <= 1 and not any(actual[2:])
    bench.stop()
    assert not any(bench.advance(1)["throttles/actual"][-1].level)


@pytest.mark.long
def test_it_recovers_from_more_drag_than_it_can_cancel():
    storm = "plant.disturbances.storm={force: [-30 mN, 0, 0], at: 600, duration: 20}"
    metrics = metrics_of_flight(plan_of(LAUNCH, storm, "duration=1600", "metrics.after=1200"))
    assert metrics["saturated_time"] == pytest.approx(20, abs=2)
    assert metrics["attitude_error_max"] < 5e-5 and metrics["residual_acceleration_x_rms"] < 5e-9


@pytest.mark.long
def test_it_replays():
    hil_json("run", LAUNCH, "--out", "run.mcap", *sets("duration=30", "metrics.after=0", "expect=null"))
    assert hil_json("replay", "run.mcap")["identical"]


def test_the_notes_example_of_a_thrust_limit():
    """The notes print 0.033, which needs 0.539 mN m."""
    limit = ThrustLimit(error=1e-4, disturbance=2.5e-4, orbit_rate=1e-3)
    assert limit.eigenvalue(5e-4, 2500, 1) == pytest.approx(math.sqrt(1e-6 + 1e-3) - 1e-3)
    assert limit.eigenvalue(5.39e-4, 2500, 1) == pytest.approx(0.033, rel=1e-3)
    assert limit.eigenvalue(1e3, 2500, 1) == pytest.approx(1)


def test_a_transient_asks_for_all_the_torque_at_the_chosen_eigenvalue():
    """The error drifts freely for one time constant, and many draws of the noise give its spread."""
    period, moment = 0.5, 2500
    limit = ThrustLimit(error=1e-4, disturbance=2.5e-4, rate_error=1e-7, torque_noise=2e-4)
    gamma = limit.eigenvalue(5e-4, moment, period)
    steps, per_torque = round(1 / gamma), period**2 / moment
    rates = np.random.default_rng(0).normal(0, 2e-4 * per_torque, (steps, 5000)).cumsum(axis=0)
    angle, rate = 1e-4 + 1e-7 * period * steps + rates.sum(axis=0).std(), 1e-7 * period + rates[-1].std()
    assert (gamma**2 * angle + 2 * gamma * rate) / per_torque == pytest.approx(2.5e-4, rel=0.02)


def test_mistakes():
    assert "takes all of `max_torque`" in mistake(
        "nodes: {control: {thrust_limit: {disturbance: 1}}}", LAUNCH
    )
    (warning,) = plan_of(LAUNCH, "nodes.control.eigenvalues=[0.1, 0.1]").warnings
    assert "`thrust_limit` chooses them" in warning
    valves = "nodes: {feedback: {type: applied-thrust, thrusters: '${plant.thrusters}'}}"
    assert "only throttled thrusters" in mistake(valves, "atmos-course")
