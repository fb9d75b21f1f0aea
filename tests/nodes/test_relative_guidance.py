"""Guidance beside another vehicle, against finite differences and SciPy's rotations."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hil.errors import InputError
from hil.messages import Estimate, RunState
from support.graphs import Bench, mistake, plan_of, write

STEP = 0.05
TILT, SPIN = Rotation.from_rotvec([0.3, -0.2, 0.5]), np.array([0.01, -0.02, 0.03])
OWN = Estimate((-1.0, 0.5, 0.2), (0.01, 0.0, -0.01), (0.0, 0.6, 0.0, 0.8), (0.0, 0.01, 0.02))
POINTS = [
    {"position": [1.5, 0, 0], "attitude": {"yaw": 3}, "around": True, "travel": 30, "hold": 1},
    {"position": [1, 0.2, 0], "travel": 10},
]


def plan(**guidance):
    vehicle = {"include": ["rigs/atmos", "graphs/fixed-thrusters"]}
    guidance = {"type": "relative", "target": "target", "period": STEP, "points": POINTS, **guidance}
    chaser = {**vehicle, "plant": {"initial": {"position": [3, 3]}}, "nodes": {"guidance": guidance}}
    launch = {"duration": 60, "vehicles": {"chaser": chaser, "target": vehicle}}
    return plan_of(write("two.yaml", json.dumps(launch)))


def target_at(time, noise=(0, 0, 0)):
    """It accelerates steadily, and tumbles."""
    velocity, acceleration = np.array([0.02, -0.01, 0.005]), np.array([1e-4, 2e-4, 0])
    position = velocity * time + acceleration * time**2 / 2 + noise
    attitude = (TILT * Rotation.from_rotvec(SPIN * time + noise)).as_quat()
    parts = (position, velocity + acceleration * time + noise, attitude, SPIN + noise)
    return Estimate(*(tuple(part.tolist()) for part in parts))


def references(seconds=45, noise=0.0, **guidance):
    bench, random = Bench(plan(**guidance), "chaser/guidance"), np.random.default_rng(1)
    bench.send("chaser/estimate", OWN)
    bench.send("chaser/run", RunState("running", 0, 0))
    for count in range(round(seconds / STEP)):
        bench.send("target/estimate", target_at(count * STEP, random.normal(0, noise, 3)))
        bench.advance(0).advance(STEP)
    fields = ("position", "velocity", "acceleration", "attitude", "rate", "angular_acceleration")
    return {name: np.array([getattr(r, name) for r in bench["chaser/reference"]]) for name in fields}


@pytest.mark.parametrize("axes", ["body", "world"])
def test_it_goes_from_the_vehicles_own_motion_to_the_last_point_with_consistent_derivatives(axes):
    path = references(axes=axes)
    for name in ("position", "velocity", "attitude", "rate"):
        assert path[name][0] == pytest.approx(getattr(OWN, name))
    attitudes = Rotation.from_quat(path["attitude"])
    turns = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec()
    for change, rate, bound in (
        (np.diff(path["position"], axis=0), "velocity", 4e-4),  # while it learns the target's acceleration
        (turns, "rate", 1e-4),
    ):
        assert np.abs(change / STEP - (path[rate][1:] + path[rate][:-1]) / 2).max() < bound
    for name, rate in (("velocity", "acceleration"), ("rate", "angular_acceleration")):
        assert np.abs(path[name] - path[name][0] - np.cumsum(path[rate], axis=0) * STEP).max() < 3e-3
    target = target_at(45)
    frame = Rotation.from_quat(target.attitude) if axes == "body" else Rotation.identity()
    assert path["position"][-1] == pytest.approx(target.position + frame.apply([1, 0.2, 0]), abs=1e-6)
    assert (attitudes[-1].inv() * frame * Rotation.from_rotvec([0, 0, 3])).magnitude() < 1e-6


def test_a_leg_around_keeps_clear_of_a_target_that_is_in_the_way():
    point = {"position": [1, -0.5, -0.2], "around": True}
    path = references(120, axes="world", points=[point], speed=0.1)["position"]
    offsets = path - [target_at(count * STEP).position for count in range(len(path))]
    assert np.linalg.norm(offsets, axis=1).min() > 1
    assert offsets[-1] == pytest.approx(point["position"], abs=1e-6)


@pytest.mark.parametrize("within", [0.5, 2])
def test_within_goes_straight_in_but_never_out(within):
    end = references(axes="world", points=[{"within": within}])["position"][-1] - target_at(45).position
    start = np.array(OWN.position)
    assert end == pytest.approx(start * min(within / np.linalg.norm(start), 1), abs=1e-6)


def test_the_targets_noise_hardly_reaches_the_reference():
    clean, noisy = references(), references(noise=1e-3)
    for name, share in (("position", 0.5), ("velocity", 0.2), ("acceleration", 0.05)):
        assert (noisy[name] - clean[name])[-200:].std() < share * 1e-3


@pytest.mark.parametrize(
    ("name", "problem"), [("targit", "there is no other vehicle 'targit'"), ("chaser", "is its own vehicle")]
)
def test_the_target_must_be_another_vehicle(name, problem):
    with pytest.raises(InputError, match=problem) as raised:
        plan(target=name)
    assert "vehicles.chaser.nodes.guidance" in str(raised.value)


def test_a_launch_file_of_one_vehicle_is_told_what_it_lacks():
    text = "nodes: {guidance: {type: relative, target: other, points: [{position: [1, 0]}]}}"
    assert "`vehicles:`" in mistake(text, "atmos-course")
