"""The sensors that a spacecraft carries, against their stated statistics and geometry."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hil.messages import ValveState
from support.graphs import fly
from support.plants import GM, RADIUS, column, released, wheel_device

LOW = {"elements": {"altitude": 500e3, "inclination": 0.5}}
BESIDE_TARGET = {"orbit": LOW | {"relative": "two-body", "magnetic_degree": 2}, "inertia": [9, 8, 6]}
N = math.sqrt(GM / (RADIUS + 500e3) ** 3)


def sensing(kind, model, seconds=30, **plant):
    return released({"it": {"kind": kind, "model": model}}, "it", **{"step": 0.01, **plant}).advance(seconds)


def test_a_three_axis_gyro_has_its_noise_bias_scale_and_misalignment():
    model = {
        "type": "three-axis-gyro",
        "noise_density": 1e-4,
        "bias": [0.01, 0, -0.02],
        "scale_error": [0, 0.1, 0],
    }
    bench = sensing(
        "gyro", model | {"misalignment": {"roll": 0.5}}, inertia=[9, 8, 6], initial={"rate": [0, 0, 0.2]}
    )
    rates = column(bench, "it", "rate")
    assert rates.mean(0) == pytest.approx(
        [0.01, 1.1 * 0.2 * math.sin(0.5), 0.2 * math.cos(0.5) - 0.02], abs=1e-4
    )
    assert rates.std(0) == pytest.approx([1e-3] * 3, rel=0.05)


def test_beside_a_target_each_sensor_keeps_its_own_frame():
    def last(kind, **model):
        bench = sensing(
            kind, {"rate": 1, **model}, 100, **BESIDE_TARGET, step=1, initial={"position": [0, 7, 0]}
        )
        return bench["it"][-1], bench["truth/orbit"][-1]

    assert last("gyro", type="three-axis-gyro")[0].rate == pytest.approx((0, 0, N), abs=1e-12)
    assert (
        last("position")[0].position
        == last("gnss", frame="world")[0].position
        == pytest.approx((0, 7, 0), abs=1e-4)
    )
    assert math.hypot(*last("gnss")[0].position) == pytest.approx(RADIUS + 500e3)
    assert last("attitude", frame="world")[0].attitude == pytest.approx((0, 0, 0, 1), abs=1e-9)
    assert last("attitude")[0].attitude == pytest.approx(Rotation.from_euler("XZ", [0.5, 100 * N]).as_quat())
    reading, orbit = last("magnetometer")
    assert Rotation.from_quat(orbit.attitude).apply(reading.field) == pytest.approx(orbit.field, abs=1e-15)


def test_an_accelerometer_misses_no_pulse_and_feels_no_gravity_in_orbit():
    devices = {
        "it": {"kind": "accelerometer", "model": {"rate": 10}},
        "valves": {"kind": "valves", "channels": ["a"]},
    }
    jet = {"position": [0, 0], "direction": [0, 1, 0], "thrust": 5, "valve": "valves.a"}
    bench = released(
        devices, "it", step=0.02, orbit=LOW, thrusters={"a": jet}, initial={"attitude": {"yaw": 1}}
    )
    bench.advance(0.131).send("valves/actual", ValveState({"a": True}))
    bench.advance(0.003).send("valves/actual", ValveState({"a": False}))
    assert column(bench.advance(1), "it", "acceleration").sum(0) * 0.1 == pytest.approx(
        [0, 0.05 * 0.003, 0], abs=1e-15
    )


def test_on_a_table_an_accelerometer_feels_the_floor_and_not_its_slope():
    bench = fly("table-hop", "duration=3", "nodes=null", "limits=null", "devices.it={kind: accelerometer}")
    readings = dict(bench.since_start("it"))
    assert readings[1].acceleration == pytest.approx((-3.854e-4, -2.225e-4, 9.80665))
    assert readings[2.5].acceleration == pytest.approx((0, 0, 9.80665))


def test_a_star_tracker_is_worse_about_its_boresight():
    bench = sensing(
        "attitude", {"noise": 1e-5, "boresight": [1, 0, 0], "boresight_noise": 1e-4, "bias": [0, 2e-5, 0]}
    )
    errors = Rotation.from_quat(column(bench, "it", "attitude")).as_rotvec()
    assert (*errors.std(0), errors[:, 1].mean()) == pytest.approx((1e-4, 1e-5, 1e-5, 2e-5), rel=0.05)


@pytest.mark.parametrize(
    ("model", "sees"),
    [
        ({"boresight": [1, 0.5, 0], "sun_exclusion": 0.5}, False),
        ({"boresight": [1, 0.6, 0], "sun_exclusion": 0.5}, True),
        (
            {"boresight": [0, 1, 0], "earth_exclusion": 0.4},
            False,
        ),  # the limb is 0.384 rad below the horizontal
        ({"boresight": [0, 1, 0], "earth_exclusion": 0.36}, True),
        ({"max_rate": 0.9e-3}, False),
        ({"max_rate": 1.1e-3}, True),
    ],
)
def test_a_star_tracker_is_blinded(model, sees):
    orbit = LOW | {"epoch": "2025-03-20T09:01:00"}
    assert bool(sensing("attitude", model, 0.1, orbit=orbit, initial={"rate": [1e-3, 0, 0]})["it"]) == sees


def test_the_noise_of_gnss_of_relative_position_and_of_wheel_encoders():
    bench = sensing("gnss", {"noise": 5, "velocity_noise": 0.01}, orbit=LOW)
    for field, noise in (("position", 5), ("velocity", 0.01)):
        assert (column(bench, "it", field) - column(bench, "truth", field)).std(0) == pytest.approx(
            [noise] * 3, rel=0.05
        )
    bench = sensing(
        "position", {"noise": 0.01, "range_noise": 0.002}, **BESIDE_TARGET, initial={"position": [0, 20]}
    )
    assert column(bench, "it", "position").std(0) == pytest.approx([0.05] * 3, rel=0.05)
    devices = {"it": wheel_device(1) | {"model": {"noise": 0.5, "bias": [2], "resolution": 0.1}}}
    wheel = {"axis": [0, 0, 1], "inertia": 0.05, "motor": "it.0", "speed": 50}
    speeds = column(
        released(devices, "it", "it.model", inertia=[9, 8, 6], wheels={"z": wheel}).advance(30), "it", "speed"
    )
    assert (speeds.mean(), speeds.std(), np.abs(speeds * 10 - (speeds * 10).round()).max()) == pytest.approx(
        (52, 0.5, 0), abs=0.03
    )
