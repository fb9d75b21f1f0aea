"""Flights with real rclpy nodes. All that touches DDS runs in a namespace that has only loopback."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import hil as api
from support.can import EXAMPLE as WHEEL
from support.processes import HIL, in_few_processes, sets, wait_for
from support.ros import EXAMPLE, FAR_ENDS, RCLPY, Lab

pytestmark = [pytest.mark.long, pytest.mark.realtime, pytest.mark.filterwarnings("ignore:.*is cut short")]

HERE = Path(__file__).parent
GRAPH = in_few_processes("control", "gyro", "magnetometer", "igps")
PATIENT = sets("startup_timeout=80")
FLOODED = "devices.igps.driver={type: ros, topic: /flood}"
WITHOUT_ROS = (
    "import sys; sys.modules.update(cyclonedds=None, rosbags=None); from hil.cli.entry import main; main()"
)


@pytest.fixture
def lab():
    pytest.importorskip("cyclonedds", reason="make test-long installs the extra `ros`")
    with Lab() as own:
        yield own


def assert_replays_without_ros(recording, topic, at_least):
    command = [sys.executable, "-c", WITHOUT_ROS, "replay", recording, "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert json.loads(done.stdout)["topics"][topic]["compared"] >= at_least


def seconds(stamp):
    return stamp["sec"] + stamp["nanosec"] / 1e9


def test_an_rclpy_node_flies_the_hop_and_the_run_replays(lab, runs):
    lab.start(RCLPY, EXAMPLE / "controller.py")
    run = runs.start(EXAMPLE / "launch.yaml", *GRAPH, *PATIENT, within=lab.within())
    bridge = run.wait_until().nodes["control"]
    addresses = [address for address, row in lab.udp_addresses() if f"pid={bridge}," in row]
    assert addresses and all("%lo:" in address for address in addresses)
    metrics = run.finish(0)["metrics"]
    assert metrics["position_error_mean"] < 5e-3
    assert api.Recording(run.recording)["truth"].position[-1, 0] == pytest.approx(2.15, abs=5e-3)
    assert_replays_without_ros(run.recording, "force", 500)


def test_a_run_waits_for_its_rclpy_node_and_goes_safe_when_that_is_killed(lab, runs):
    run = runs.start(EXAMPLE / "launch.yaml", *GRAPH, *PATIENT, *sets("release=0"), within=lab.within())
    cause = "waiting for the ROS node of control; likely cause: a wrong domain"
    wait_for(lambda: cause in " ".join(run.stderr.split()), "the cause")
    controller = lab.start(RCLPY, EXAMPLE / "controller.py")
    run.wait_until()

    def is_flying():
        recording = api.Recording(run.recording)
        return "force" in recording and len(recording["force"].t) > 20

    wait_for(is_flying, "forces")
    controller.process.kill()
    reason = run.finish(3)["reason"]
    assert "stale input: nothing new on" in reason and "from control for 0.2 s" in reason
    recording = api.Recording(run.recording)
    valves = recording["valves/actual"]
    assert valves.open_air.any() and not (valves.open_air[-1] or valves.open_a[-1] or valves.open_b[-1])


def test_a_pose_is_the_floaters_sensor_and_a_ros_node_its_guidance(lab, runs):
    tf = lab.start(sys.executable, HERE / "tf_listener.py")
    lab.start(RCLPY, FAR_ENDS, "mocap", "guidance")
    viewer = lab.far_end("viewer")
    Path("lab.yaml").write_text(
        """
        include: [table-hop]
        duration: 6 s
        release: 0 s
        expect: null
        devices: {igps: {driver: {type: ros, topic: /vrpn/floater/pose}}}
        nodes:
          guidance:
            type: ros-node
            reads: [estimate]
            writes: {reference: Reference}
            names: {estimate: /odom, reference: /goal}
            period: 0.4 s
            expiry: 1 s
            types: {reference: PoseStamped}
        ros:
          publish: {truth: 40, estimate: 5, gyro: 5, magnetometer: 5, cmg: 5, force: 5, valves: 5}
          names: {gyro: /imu/data}
        """
    )
    began, graph = time.time(), in_few_processes("guidance", "gyro", "magnetometer", "igps")
    run = runs.start("lab.yaml", "--device", "igps=real", *graph, *PATIENT, within=lab.within())
    run.finish(0)
    recording = api.Recording(run.recording)
    fixes, truth = recording["igps"], recording["truth"]
    assert set(fixes.position[:, 0]) <= set(truth.position[:, 0]) and truth.position[-1, 0] > 2.01
    assert began < fixes.source_time[0] < fixes.source_time[-1] < time.time()
    assert recording["estimate"].position[-1, 0] == pytest.approx(truth.position[-1, 0], abs=2e-3)
    assert_replays_without_ros(run.recording, "igps", 80)

    imu, field, cmg, force = (viewer.heard(t)[-1] for t in ("/imu/data", "/magnetometer", "/cmg", "/force"))
    transform = tf.heard("/tf")[-1]
    assert imu["angular_velocity"]["z"] in recording["gyro"].rate[:, 2]
    assert imu["header"]["frame_id"] == "base_link"
    assert field["magnetic_field"]["z"] in recording["magnetometer"].field[:, 2]
    assert cmg["name"] == ["cmg_0"] and cmg["position"][0] in recording["cmg"].angle[:, 0]
    assert force["wrench"]["force"]["x"] in recording["force"].x and force["header"]["frame_id"] == "map"
    assert (transform["header"]["frame_id"], transform["child_frame_id"]) == ("map", "base_link")
    assert transform["transform"]["translation"]["x"] in recording["estimate"].position[:, 0]
    assert '"air":true' in "".join(text["data"] for text in viewer.heard("/valves"))
    stamps = [seconds(message["header"]["stamp"]) for message in viewer.heard("/imu/data")]
    assert len(stamps) <= 5 * (stamps[-1] - stamps[0]) + 3
    assert began < seconds(viewer.heard("/clock")[-1]["clock"]) < time.time()
    assert "the subscriber of /estimate has geometry_msgs/msg/Twist" in " ".join(run.stderr.split())


def test_a_ros_actuator_needs_arming_obeys_its_limit_and_is_made_safe_by_its_standby(lab, runs):
    driver = (
        "{type: ros, topic: /joint_states, joints: [yaw], "
        "command: /wheel/commands, command_message: Float64MultiArray}"
    )
    settings = sets(f"devices.wheels.driver={driver}", "devices.wheels.max_torque=0.01", "duration=80")
    settings += sets("limits.stale.wheels=1")
    flight = (WHEEL / "launch.yaml", "--device", "wheels=real", *settings, *PATIENT)
    unarmed = runs.start(*flight, within=lab.within())
    assert unarmed.process.wait(90) == 2 and "is not armed" in unarmed.stderr
    wheel = lab.far_end("wheel")
    run = runs.start(*flight, "--arm", within=lab.within())
    adapter = run.wait_until().nodes["wheels.adapter"]

    def torques():
        return np.array([command["data"][0] for command in wheel.heard("/wheel/commands")])

    wait_for(lambda: np.count_nonzero(torques()) > 20, "torques")
    os.kill(adapter, signal.SIGKILL)
    assert "wheels" in run.finish(3)["reason"]
    wait_for(lambda: torques()[-1] == 0, "the safe command")
    assert (torques()[0], abs(torques()).max()) == (0, 0.01)
    speeds = api.Recording(run.recording)["wheels"].speed[:, 0]
    assert speeds[0] == 0 and speeds.min() < 0


def test_the_likely_cause_of_silence_is_named_and_so_is_a_flood(lab):
    lab.far_end("misfits")
    probe = lab.start(HIL, "probe", "igps", "--seconds", "80", *sets(FLOODED))
    wait_for(lambda: "/flood is flooded: messages beyond 2000 a second" in probe.output, "the refusal")
    probe.process.terminate()
    findings = lab.start(sys.executable, HERE / "diagnose.py")
    expected = (
        "a wrong type: the publisher of /twist has geometry_msgs/msg/Twist",
        "did you mean /twist?",
        "a wrong QoS: the subscriber of /latched differs in its durability",
        "a wrong domain: no ROS node is in domain 7",
    )
    wait_for(
        lambda: any(all(map(str.__contains__, causes, expected)) for causes in findings.heard("causes")),
        expected,
    )
