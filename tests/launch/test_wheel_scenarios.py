"""The cases of Chekuri, Mittal and Gada, against an independent simulation's figures; and wheel arrays."""

import json
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from hil.messages import Torque
from support.graphs import Bench, fly, plan_of
from support.plants import column

DOCUMENT = "nodes.control.law=document"
FOUR = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.6, 0.48, 0.64]]


class Flight:
    """What the cases speak of, at 120 s."""

    def __init__(self, *settings, inertia=(10, 5, 7.5)):
        unlimited = ("devices.wheels={max_torque: 100, driver: null}", f"plant.inertia={list(inertia)}")
        bench = fly("wheels-adaptive", "duration=120", *unlimited, *settings)
        self.times = np.array([time for time, _ in bench.since_start("truth")])
        attitudes, self.rates = (
            Rotation.from_quat(column(bench, "truth", "attitude")),
            column(bench, "truth", "rate"),
        )
        self.mrps, speeds = attitudes.as_mrp(), column(bench, "wheels/actual", "speed")
        self.speeds, self.peak = (
            speeds[-1],
            np.linalg.norm(column(bench, "wheels/motor", "torque"), axis=1).max(),
        )
        self.guess = list(bench["control/gauges"][-1].value.values())
        momentum = attitudes.apply(self.rates * inertia + 0.5 * (self.rates + speeds))[self.times >= 0]
        assert np.ptp(momentum, axis=0).max() < 1e-6

    def settling(self, values):
        return self.times[np.flatnonzero(np.linalg.norm(values, axis=1) >= 0.01)[-1]]


def test_listing():
    flight = Flight(DOCUMENT)
    assert flight.settling(flight.rates) <= 4
    assert flight.mrps[-1] == pytest.approx([0.2597, -0.2372, 0.4563], abs=0.01)
    assert flight.speeds == pytest.approx([3.893, 3.723, -4.777], abs=0.1)
    assert flight.guess == pytest.approx([0.1499, 0.1510, 0.1476], abs=0.002)


@pytest.mark.long
def test_text_units():
    flight = Flight(DOCUMENT, "plant.initial.rate=[1 deg/s, 1.75 deg/s, -2.2 deg/s]")
    assert flight.mrps[-1] == pytest.approx([0.2704, -0.3480, 0.4684], abs=0.01)
    assert flight.peak == pytest.approx(0.438, rel=0.05)


@pytest.mark.long
def test_collapse():
    flight = Flight(DOCUMENT, "nodes.control.document.attitude_gain=40")
    assert 0.58 <= np.linalg.norm(flight.mrps[-1]) <= 0.66
    assert flight.guess == pytest.approx([0, 0, 0], abs=0.005)


@pytest.mark.parametrize(
    "settings",
    [
        (),
        pytest.param(
            (DOCUMENT, "nodes.control.document={attitude_gain: 40, adaptation: 1e-4}"), marks=pytest.mark.long
        ),
    ],
)
def test_measured_and_retuned(settings):
    flight = Flight(*settings)
    assert flight.settling(flight.mrps) <= 30
    assert flight.speeds == pytest.approx([-5.195, 4.897, 0.987], abs=0.02)


@pytest.mark.long
def test_measured_heavy():
    flight = Flight(inertia=(20, 10, 15))
    assert flight.settling(flight.mrps) <= 35
    assert flight.speeds == pytest.approx([-10.012, 9.507, 1.995], abs=0.04)


def test_measured_loop():
    imu = "devices.imu.model={rate: 10, gyro: {noise_density: 3.162e-5}}"
    flight = Flight(imu, "devices.wheels={max_torque: 1, model: {rate: 10, latency: 0.1}}", "plant.step=0.1")
    assert flight.settling(flight.mrps) <= 30
    assert np.linalg.norm(flight.mrps[-1]) < 1e-3


@pytest.mark.parametrize("gain", [40, pytest.param(0.1, marks=pytest.mark.long)])
def test_the_non_adaptive_law_gives_the_closed_loop_of_its_proof(gain):
    """With the gyroscopic torque cancelled, the body's momentum a obeys a' = -c1 a - K mrp / inertia."""
    inertia = np.array([10, 5, 7.5])

    def slope(_, state):
        mrp, rate = state[:3], state[3:]
        turning = ((1 - mrp @ mrp) * rate + 2 * np.cross(mrp, rate) + 2 * mrp * (mrp @ rate)) / 4
        return [*turning, *(-1.2 * rate - gain * mrp / inertia**2)]

    flight = Flight(f"nodes.control={{law: non-adaptive, document: {{attitude_gain: {gain}}}}}")
    start, flown = [0.3, -0.4, 0.5, 0.159155, 0.278521, -0.350141], flight.times >= 0
    solution = solve_ivp(slope, (0, 121), start, t_eval=flight.times[flown], rtol=1e-8)
    assert np.abs(flight.mrps[flown] - solution.y[:3].T).max() < 2e-3
    assert flight.guess == pytest.approx(1 / inertia)


def four_wheels(*settings):
    return (
        "plant.wheels.skewed={axis: [0.6, 0.48, 0.64], inertia: 0.5, motor: wheels.3}",
        "devices.wheels={count: 4, driver: null}",
        f"nodes={json.dumps({'control': {'axes': FOUR}, 'allocation': {'axes': FOUR}})}",
        *settings,
    )


@pytest.mark.parametrize("failed", [[], [0], [3]])
def test_allocation_gives_the_torque_with_the_least_effort(failed):
    bench = Bench(plan_of("wheels-adaptive", *four_wheels(f"nodes.allocation.failed={failed}")), "allocation")
    bench.send("torque", Torque(0.3, -0.2, 0.5))
    torques, axes = np.array(bench["wheels/command"][-1].torque), np.delete(FOUR, failed, axis=0)
    assert np.dot(torques, FOUR) == pytest.approx([-0.3, 0.2, -0.5])
    assert np.delete(torques, failed) == pytest.approx(
        axes @ np.linalg.solve(axes.T @ axes, [-0.3, 0.2, -0.5])
    )


def test_allocation_scales_a_large_demand_and_warns_of_a_lost_axis():
    bench = Bench(plan_of("wheels-adaptive", "nodes.allocation={max_torque: 1, failed: [2]}"), "allocation")
    bench.send("torque", Torque(4, -2, 9))
    assert (bench["wheels/command"][-1].torque, bench.events("warning")) == (
        pytest.approx((-1, 0.5, 0)),
        ["the working wheels span only 2 of the three axes"],
    )


def test_it_settles_with_one_of_four_wheels_dead():
    dead = ("faults=[{type: lost-torque, target: wheels.1, at: 0}]", "nodes.allocation.failed=[1]")
    bench = fly("wheels-adaptive", *four_wheels(*dead))
    assert bench.engine.metrics()["settling_time"] == pytest.approx(21, abs=0.5)
    assert math.hypot(*bench["wheels"][-1].speed) > 5
