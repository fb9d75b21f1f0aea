"""Attitude from directions, alone and in the Kalman filter, and what gives those directions."""

import math
from datetime import datetime

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hil.messages import Environment, Illumination, ImuReading, MagneticField, MotionFix, Sighting
from hil.nodes.estimation.directions import Observation, solve_wahba
from support.plants import angle_between

FIELD, SUN = np.array([2e-5, 0, -4e-5]), np.array([0.0, 0.6, 0.8])
KNOWN = Environment(tuple(FIELD), tuple(SUN))
DIRECTIONS = {"field": {"of": "field", "noise": 0.01}, "sun": {"of": "sun", "noise": 0.003}}


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_wahbas_solution_is_scipys(count):
    random = np.random.default_rng(count)
    for truth in Rotation.random(20, rng=random):
        world, noises = unit(random.normal(size=(count, 3))), random.uniform(0.002, 0.02, count)
        body = unit(truth.inv().apply(world) + noises[:, None] * random.normal(size=(count, 3)))
        attitude, sigma = solve_wahba([Observation(*own, 0) for own in zip(body, world, noises, strict=True)])
        best, _, sensitivity = Rotation.align_vectors(world, body, noises**-2, return_sensitivity=True)
        assert angle_between(attitude, best.as_quat()) < 1e-9
        assert sigma**2 == pytest.approx(np.linalg.eigvalsh(sensitivity)[-1] / np.mean(noises**-2), rel=1e-6)


def test_parallel_or_contradictory_directions_give_no_attitude():
    x, y, between = (1, 0, 0), (0, 1, 0), (0.6, 0.8, 0)
    assert solve_wahba([Observation(x, y, 0.01, 0), Observation((-1, 0, 0), (0, -1, 0), 0.01, 0)]) is None
    assert solve_wahba([Observation(x, x, 0.01, 0), Observation(between, y, 0.01, 0)]) is None


def show(node, truth, *, sun=True, random=None):
    noise = np.zeros((2, 3)) if random is None else random.normal(size=(2, 3)) * [[0.01], [0.003]]
    node.send("field", MagneticField(tuple(truth.inv().apply(unit(FIELD)) + noise[0])))
    node.send("sun", Sighting(tuple(truth.inv().apply(SUN) + noise[1]), sun))


def test_the_node_gives_an_attitude_only_while_it_has_two_directions(hil_node):
    node, truth = hil_node("direction-attitude", directions=DIRECTIONS), Rotation.from_rotvec([2, -1, 1])
    node.send("environment", KNOWN)
    show(node, truth)
    assert angle_between(node["tracker"][0].attitude, truth.as_quat()) < 1e-9
    node.advance(2)
    show(node, truth, sun=False)
    assert len(node["tracker"]) == 1 and not node[f"{node.node.name}/trust"][-1].trusted


def track(node, truth, seconds, random, *, sun=True):
    """Return the last attitude, and each error over the standard deviation that the filter claims."""
    rate, bias, ratios = np.array([0.05, -0.1, 0.08]), np.array([0.004, 0, -0.003]), []
    for _ in range(round(seconds / 0.2)):
        node.advance(0.2)
        truth *= Rotation.from_rotvec(0.2 * rate)
        gyro = random.normal(rate + bias, 1.5e-4 / math.sqrt(0.2))
        node.send("imu", ImuReading(tuple(gyro), (0, 0, 0), (0, 0, 0)))
        sigma = node[f"{node.node.name}/gauges"][-1].value["attitude_sigma"]
        ratios.append(angle_between(node["estimate"][-1].attitude, truth.as_quat()) / sigma)
        show(node, truth, sun=sun, random=random)
    return truth, np.array(ratios)


def test_the_filter_starts_in_the_dark_knows_its_error_and_recovers_from_a_knock(hil_node):
    node, random = (
        hil_node("attitude-ekf", aiding="directions", directions=DIRECTIONS),
        np.random.default_rng(0),
    )
    trust = f"{node.node.name}/trust"
    node.send("environment", KNOWN)
    truth, _ = track(node, Rotation.from_rotvec([0, 3, 0]), 4, random, sun=False)
    assert node[trust][-1].doubted == ("estimate",)
    truth, lit = track(node, truth, 60, random)
    truth, dark = track(node, truth, 30, random, sun=False)
    assert 0.6 < np.sqrt(np.mean(lit[5:] ** 2)) < 1.4 and dark.max() < 3 and node[trust][-1].trusted
    assert node["estimate"][-1].rate == pytest.approx([0.05, -0.1, 0.08], abs=1.2e-3)
    _, knocked = track(node, truth * Rotation.from_rotvec([1, 0, 1]), 10, random)
    assert knocked[0] > 20 and knocked[-20:].max() < 3


def test_the_suns_direction_from_cells(hil_node):
    node = hil_node("coarse-sun", ambient=0.1)
    node.send("cells", Illumination((0.1, 0.1 + 0.9 * 0.6, 0.1, 0.1, 0.1 + 0.9 * 0.8, 0.1)))
    node.send("cells", Illumination((0.3, 0.1, 0.1, 0.1, 0.1, 0.1)))
    assert node["coarse_sun"][0].direction == pytest.approx((-0.6, 0, 0.8))
    assert not node["coarse_sun"][1].visible
    pyramid, sun = (
        unit(np.array([[1, 0, 1], [0, 1, 1], [-1, 0, 1], [0, -1, 1.0]])),
        unit(np.array([3, 1, 2.0])),
    )
    node = hil_node("coarse-sun", normals=pyramid.tolist())
    node.send("cells", Illumination(tuple(np.maximum(pyramid @ sun, 0))))
    assert node["coarse_sun"][0].direction == pytest.approx(sun)


@pytest.mark.parametrize("sun", [(0, 1, 0), (-0.8, 0, 0.6), (0, 0, 1)])
def test_sun_pointing_aims_its_axis_and_stays_as_upright_as_it_can(hil_node, sun):
    node = hil_node("sun-pointing", axis=[0, -1, 0])
    node.send("environment", Environment(sun=sun))
    node.advance(0.02)
    goal = Rotation.from_quat(node["reference"][-1].attitude)
    assert goal.apply([0, -1, 0]) == pytest.approx(sun)
    assert goal.apply([0, 0, 1])[2] == pytest.approx(math.sqrt(1 - sun[2] ** 2))


@pytest.mark.long
def test_the_ephemeris_has_ppigrfs_field_and_the_sun_of_the_equinox(hil_node):
    import ppigrf

    node = hil_node("ephemeris", epoch="2026-03-20T14:46:00", magnetic_degree=13, greenwich=0)
    node.send("gnss", MotionFix((0, 7e6, 0), (0, 0, 0)))
    up, south, east = (part.item() for part in ppigrf.igrf_gc(7000, 90, 90, datetime(2026, 3, 20)))
    known = node["environment"][0]
    assert np.array(known.field) * 1e9 == pytest.approx([-east, up, -south], abs=1)
    assert known.sun == pytest.approx((1, 0, 0), abs=5e-4) and known.nadir == pytest.approx((0, -1, 0))
