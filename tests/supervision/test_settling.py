"""A run has settled only once its errors have stayed small for a dwell."""

import math

import pytest

from support.graphs import fly, write

# The body drifts through the reference at 1 mrad/s, and is within 5 mrad of it from 45 s to 55 s.
DRIFT = """
    include: [rigs/free-body]
    duration: 54
    plant: {inertia: [1, 1, 1], initial: {attitude: {yaw: -50 mrad}, rate: [0, 0, 1e-3]}}
    nodes:
      guidance: {type: hold, attitude: 0, smooth: false, period: 0.1}
      navigation: {type: direct}
    metrics: {settled: {attitude: 5 mrad}}
"""


def settling_time(*settings):
    bench = fly(write("drift.yaml", DRIFT), *settings)
    found = bench.engine.metrics().get("settling_time")
    assert any("did not settle" in event.text for event in bench["scorer/events"]) == (found is None)
    return found


def test_the_dwell_is_a_tenth_of_the_run_unless_it_is_given():
    assert settling_time("duration=51") == pytest.approx(45, abs=0.11)
    assert settling_time("duration=49") is None
    assert settling_time("duration=49", "metrics.settled.dwell=3 s") == pytest.approx(45, abs=0.11)
    assert settling_time("metrics.settled.dwell=10 s") is None


def test_a_slow_swing_has_not_settled_though_each_stay_is_long():
    # It swings by 5.5 mrad every 40 s, and so is within 5 mrad for 14.5 s at a time.
    rate, frequency = 5.5e-3 * math.tau / 40, math.tau / 40
    swing = f"{{swing: {{torque: [0, 0, {-rate * frequency}], period: 40}}}}"
    plant = f"plant={{initial: {{attitude: {{yaw: 0}}, rate: [0, 0, {rate}]}}, disturbances: {swing}}}"
    assert settling_time(plant, "duration=65") is None


def test_a_noisy_regulator_that_keeps_leaving_has_not_settled():
    noise = "devices={tracker: {model: {noise: 0.01 deg}}, gyro: {model: {noise_density: 3e-5}}}"
    assert "settling_time" not in fly("two-torque-slew", noise, logged=False).engine.metrics()
