"""The pose estimator, against motion in closed form."""

import math
import random

import pytest

from hil.geometry import ZERO, from_heading, wrap
from hil.messages import ImuReading, PoseFix
from hil.testing.stepper import SteppedNode
from support.thrusters import canted_ring, on_valves

PULL = (1e-3, -5e-4)  # m/s^2


def sliding(time):
    """The x, y and heading of a vehicle that slides down the floor, and turns through half a turn."""
    return 1 + 0.03 * time + PULL[0] * time**2 / 2, 2 + PULL[1] * time**2 / 2, 2 + 0.2 * time


def fly(pose_at, seconds=20, gyro=None, **params):
    """`pose_at` gives the pose that arrives at a time, if any, and its time by the sensor's clock."""
    node = SteppedNode(
        "pose-kalman", mass=10, inertia=[1, 1, 1], thrusters=on_valves(canted_ring(3, 1)), **params
    )
    noise = random.Random(1).gauss
    for step in range(round(seconds * 100)):
        pose, source_time = pose_at(step / 100)
        if pose is not None:
            x, y, heading = noise(pose[0], 3e-4), noise(pose[1], 3e-4), noise(pose[2], 1e-3)
            node.send("mocap", PoseFix((x, y, 0.3), source_time, from_heading(heading)))
        if gyro is not None:
            node.send("imu", ImuReading((0.0, 0.0, noise(gyro(step / 100), 1e-3)), ZERO, ZERO))
        node.advance(0.01)
    return node


def assert_on_track(node, time):
    estimate, (x, y, heading) = node["estimate"][-1], sliding(time)
    assert estimate.position == pytest.approx((x, y, 0), abs=4e-4)
    assert wrap(estimate.heading - heading) == pytest.approx(0, abs=1.5e-3)
    assert estimate.disturbance[:2] == pytest.approx(PULL, abs=1.5e-4)


def test_late_missing_and_wild_poses_leave_it_on_track_and_it_learns_the_pull():
    def pose_at(time):
        x, y, heading = sliding(time - 0.12)
        is_wild = round(time * 100) % 37 == 36
        return None if 15 < time < 15.9 or time > 19.7 else (
            x + 0.2 * is_wild,
            y,
            heading + math.pi * is_wild,
        ), None

    node = fly(pose_at, latency=0.12)
    assert_on_track(node, 20)
    assert all(trust.trusted for trust in node["node/trust"])


def test_the_sensors_own_clock_removes_a_varying_delay():
    def pose_at(time):
        measured = time - 0.08 * (1 - math.cos(math.pi * time))
        return sliding(measured), 5000 + measured

    assert_on_track(fly(pose_at, 19), 19)


def test_a_biased_gyro_carries_the_heading_through_a_gap_in_which_the_rate_changes():
    node = fly(lambda t: (sliding(t) if t < 10 else None, None), 12, lambda t: 0.21 + 0.01 * max(t - 10, 0))
    assert wrap(node["estimate"][-1].heading - sliding(12)[2]) == pytest.approx(0.02, abs=0.003)
    assert node["node/trust"][-1].doubted == ("mocap",)


def test_it_says_so_when_the_pose_jumps_and_then_follows_it():
    node = fly(lambda time: ((1 + 0.5 * (time > 2), 1, 0), None), 6)
    assert [doubted for doubted in dict.fromkeys(t.doubted for t in node["node/trust"]) if doubted] == [
        ("mocap",),
        ("estimate",),
    ]
    assert node["node/trust"][-1].trusted
    assert node["estimate"][-1].position[0] == pytest.approx(1.5, abs=1e-3)


def test_it_coasts_past_a_frozen_pose_and_says_so():
    node = fly(lambda time: (sliding(time), None), 10)
    for _ in range(150):
        node.send("mocap", PoseFix((*sliding(10)[:2], 0.0), None, from_heading(sliding(10)[2])))
        node.advance(0.01)
    assert node["estimate"][-1].position[:2] == pytest.approx(sliding(11.5)[:2], abs=1e-3)
    assert node["node/trust"][-1].doubted == ("mocap",)
