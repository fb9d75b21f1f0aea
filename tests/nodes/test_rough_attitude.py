"""`attitude-ekf` under vibration, handling, stray fields, a wrong first guess and late readings."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hil.messages import ImuReading, PoseFix
from hil.nodes.estimation.clock import DeviceClock
from hil.testing.stepper import SteppedNode
from support.commands import command, command_json
from support.graphs import fly, write

FIELD, WEIGHT, STEP = np.array([20e-6, 0, -45e-6]), np.array([0, 0, 9.81]), 0.02


def motion(seconds):
    """The times, the attitudes and the rates of a body that swings about a tilted axis."""
    t, axis = np.arange(0, seconds, STEP)[:, None], np.array([0.36, 0.48, 0.8])
    return t, Rotation.from_rotvec(np.sin(t / 2) * axis), np.cos(t / 2) / 2 * axis


def readings(seconds, push=lambda t: 0, stray=lambda t: 0):
    t, body, rate = motion(seconds)
    normal = np.random.default_rng(0).normal
    return np.hstack(
        [
            rate + normal(0.002, 1e-3, rate.shape),
            body.inv().apply(WEIGHT + push(t)) + normal(0, 0.05, rate.shape),
            body.inv().apply(FIELD + stray(t)) + normal(0, 2e-7, rate.shape),
        ]
    ).reshape(-1, 3, 3)


def errors_of(node, seconds):
    found = Rotation.from_quat([estimate.attitude for estimate in node["estimate"]])
    return np.degrees((found.inv() * motion(seconds)[1]).magnitude())


def filtered(rows, **params):
    """Each estimate's error in degrees, and the node."""
    node = SteppedNode("attitude-ekf", **params)
    for row in rows.tolist():
        node.advance(STEP)
        node.send("imu", ImuReading(*map(tuple, row)))
    return errors_of(node, len(rows) * STEP), node


def doubted(node):
    return {source for trust in node["node/trust"] for source in trust.doubted}


def during(t, *vector):
    return ((t > 5) & (t < 11)) * np.array(vector)


@pytest.mark.parametrize(("size", "hertz"), [(0.5, 167.3), (3, 167.3), (3, 1)])
def test_shaking_averages_out_and_is_within_the_stated_spread(size, hertz):
    errors, node = filtered(readings(14, lambda t: during(t, size, size, 0) * np.cos(math.tau * hertz * t)))
    assert errors[200:].max() < 1
    assert errors[-1] < 3 * math.degrees(node["node/gauges"][-1].value["attitude_sigma"])
    assert doubted(node) == set()


@pytest.mark.parametrize(
    ("disturbance", "source"),
    [
        ({"push": lambda t: during(t, 0, 1.5, 0)}, "the accelerometer"),
        ({"push": lambda t: during(t, 0, 0, -9.81)}, "the accelerometer"),
        ({"stray": lambda t: during(t, 0, 6e-6, 3e-6)}, "the magnetometer"),
        ({"stray": lambda t: during(t, 40e-6, 40e-6, 0)}, "the magnetometer"),
    ],
    ids=["thrust", "weightless", "motor", "magnet"],
)
def test_it_coasts_through_a_disturbance_and_names_the_sensor(disturbance, source):
    errors, node = filtered(readings(14, **disturbance))
    assert errors[200:].max() < 1.5
    assert doubted(node) == {source}
    assert source in node["node/events"][0].text


@pytest.mark.parametrize(("sensor", "turn"), [(1, [0.5, 0, 0]), (1, [0, 3, 0]), (2, [0, 0, 3])])
def test_a_wrong_first_guess_converges(sensor, turn):
    rows = readings(12)
    rows[0, sensor] = Rotation.from_rotvec(turn).apply(rows[0, sensor])
    errors, node = filtered(rows)
    assert (errors[0] > 20, errors[400:].max() < 1) == (True, True)
    assert "estimate" in doubted(node)
    assert node["node/trust"][-1].trusted


def test_it_recovers_from_a_turn_that_the_gyro_got_wrong():
    rows = readings(16)
    rows[200:205, 0, 0] += 8
    errors, _ = filtered(rows)
    assert (errors[210] > 30, errors[-100:].max() < 1) == (True, True)


def test_a_wrong_dip_does_not_tilt_the_estimate():
    errors, node = filtered(readings(8), field=[1, 0, -1.5])
    assert (errors[200:].max() < 0.3, doubted(node)) == (True, set())


def test_it_says_so_if_it_cannot_start():
    node = SteppedNode("attitude-ekf")
    for _ in range(4):
        node.advance(1)
        node.send("imu", ImuReading((0, 0, 0), (0, 0, 9.8), (0, 0, 0)))
    assert (node["estimate"], doubted(node)) == ([], {"estimate"})


def test_poses_aid_it_and_clocks_time_readings_that_come_in_bursts():
    t, body, rate = motion(6)
    node = SteppedNode("attitude-ekf", aiding="tracker", attitude_noise=1e-3)
    for k, (time, attitude) in enumerate(zip(t[:, 0].tolist(), body.as_quat().tolist(), strict=True)):
        node.advance(STEP if k < 10 else 5 * STEP if k % 5 == 0 else 0)
        if k % 7 == 0:
            node.send("tracker", PoseFix((0, 0, 0), time + 70, tuple(attitude)))
        node.send("imu", ImuReading(tuple(rate[k].tolist()), (0, 0, 0), (0, 0, 0), None, time + 3))
    assert (errors_of(node, 6).max() < 0.1, node.node.outliers) == (True, 0)


def test_a_clock_that_wraps_or_stops_is_set_anew():
    clock = DeviceClock()
    times = [clock.measured_at(*pair) for pair in [(1, 4294.9), (1.3, 0.1), (1.5, 0.2), (1.7, 0.2)]]
    assert times == pytest.approx([1, 1.3, 1.4, 1.7], abs=1e-3)


def test_motion_capture_is_wired_to_it():
    bench = fly(
        "sphere-sda-ekf",
        "duration=1",
        "procedure={settle: {steady: 1}, shutdown: null}",
        "devices.tracker={kind: position, model: {type: pose}}",
        "nodes.navigation.aiding=tracker",
    )
    assert bench["estimate"][-1].attitude == pytest.approx(bench["truth"][-1].attitude, abs=5e-3)


@pytest.mark.realtime
def test_a_realtime_run_that_poses_aid_replays_exactly():
    write(
        "mocap.yaml",
        "version: 1\nduration: 0.3 s\n"
        "plant: {support: free, mass: 1 kg, inertia: [1, 1, 1], initial: {rate: [0.1, 0.2, 0.3]}}\n"
        "devices:\n"
        "  imu: {kind: imu, driver: {type: yei-3space, port: /dev/null}}\n"
        "  tracker:\n"
        "    {kind: position, model: {type: pose},\n"
        "     driver: {type: natnet, port: 'udp://127.0.0.1:1510', body: 1}}\n"
        "nodes: {navigation: {type: attitude-ekf, aiding: tracker}}\n",
    )
    command("run", "mocap.yaml", "--devices", "emulated", "--clock", "realtime", "--out", "mocap.mcap")
    result = command_json("replay", "mocap.mcap")
    assert (result["identical"], result["topics"]["estimate"]["compared"] > 10) == (True, True)


def test_a_log_goes_from_csv_to_a_report_against_its_truth(tmp_path):
    t, body, _ = motion(6)
    east_north_up = Rotation.from_euler("z", math.pi / 2) * body
    table = np.hstack([t, readings(6).reshape(-1, 9), east_north_up.as_quat()])
    names = [f"imu_{name}_{axis}" for name in ("rate", "acceleration", "field") for axis in "xyz"]
    names = ["time", *names, *(f"truth_attitude_{axis}" for axis in "xyzw")]
    write("trial.csv", "\n".join(",".join(map(str, row)) for row in [names, *table.tolist()]))
    command("import", "trial.csv")
    command(
        "replay", "trial.mcap", "--launch", "graphs/imu-attitude", "--node", "navigation", "--out", "e.mcap"
    )
    command("report", "e.mcap", "--out", tmp_path / "e.html")
    assert float((tmp_path / "e.html").read_text().partition("s error is ")[2].partition("°")[0]) < 0.5
