"""The CubeSat's graph on its bench and in orbit, and its laws against their closed forms."""

import json
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hil
from support.graphs import fly, metrics_of_flight, plan_of, write
from support.plants import column, times
from support.processes import hil_json

BARE = """
duration: 300 s
plant:
  support: sphere
  mass: 4 kg
  inertia: [0.03, 0.03, 0.02]
  step: 20 ms
  initial: {rate: [0, 0, 10 deg/s]}
  torquers:
    x: {axis: [1, 0, 0], coil: torquers.0}
    y: {axis: [0, 1, 0], coil: torquers.1}
    z: {axis: [0, 0, 1], coil: torquers.2}
devices:
  magnetometer: {kind: magnetometer, model: {rate: 10 Hz, field: [150 uT, 0, 0]}}
  torquers: {kind: torquers, count: 3, max_dipole: 0.5 A*m^2}
nodes:
  control: {type: b-dot, gain: 1.4, topics: {field: magnetometer, dipole: torquers/command}}
"""
CLOSED_FORM = 1.4 * 150e-6 / 0.02  # 1/s: the gain times the field, over the inertia
CYCLED = ("nodes.control.topics=null", "nodes.rods={type: torquer-cycle, max_dipole: 0.5}")
NEAR_RODS = [f"plant.torquers.{axis}.position=[0, 0, 0.1]" for axis in "xyz"]


def decay_rate(*settings):
    bench = fly(write("bare.yaml", BARE), "duration=60", *settings)
    late = times(bench) > 5
    return -np.polyfit(times(bench)[late], np.log(column(bench, "truth", "rate")[late, 2]), 1)[0]


def test_b_dot_damps_a_spin_across_the_field_as_its_closed_form_says():
    assert decay_rate() == pytest.approx(CLOSED_FORM, rel=0.002)


def test_torquers_that_blind_the_magnetometer_damp_as_well_for_their_share_of_the_time():
    assert decay_rate(*CYCLED, *NEAR_RODS) == pytest.approx(0.75 * CLOSED_FORM, rel=0.015)


def test_without_the_cycle_those_torquers_do_not_damp_so():
    assert decay_rate(*NEAR_RODS) < 0.5 * CLOSED_FORM


def test_the_field_that_the_cycle_passes_on_is_clean():
    bench = fly("cubesat-bench", "duration=20", "devices.imu.model.latency=0.02")
    true = {round(time, 6): truth for time, truth in bench.log["truth"]}
    lab = np.array(bench["truth/lab"][-1].field)

    def errors(topic):
        pairs = [(true[round(t - 0.02, 6)], m) for t, m in bench.log[topic] if 18 < t < 20]
        return [np.linalg.norm(Rotation.from_quat(s.attitude).apply(m.field) - lab) for s, m in pairs]

    assert max(errors("field")) < 1e-6 < 1e-5 < max(errors("imu"))


def test_unloading_sheds_the_wheels_momentum_across_the_field_at_its_gain():
    wheel = {"axis": [0, 0, 1], "inertia": 2e-5, "speed": 100, "motor": "wheels.0"}
    nodes = {
        "control": None,
        "unloading": {"type": "wheel-unloading", "gain": 0.02, "inertia": 2e-5, "axes": [[0, 0, 1]]},
        "guidance": {"type": "hold", "period": 1},
        "navigation": {"type": "imu-attitude"},
        "pd": {"type": "quaternion-pd", "attitude_gain": 0.04, "rate_gain": 0.04},
        "allocation": {"type": "wheel-allocation", "axes": [[0, 0, 1]]},
    }
    nodes["unloading"] |= {"speeds": [20], "topics": {"field": "magnetometer", "dipole": "torquers/command"}}
    launch = {
        "include": [write("bare.yaml", BARE)],
        "duration": 50,
        "plant": {"step": 0.1, "initial": {"rate": [0, 0, 0]}, "wheels": {"z": wheel}},
        "devices": {
            "imu": {"kind": "imu", "model": {"rate": 10}},
            "wheels": {"kind": "wheels", "max_torque": 0.01, "max_speed": 600, "model": {"rate": 10}},
        },
        "nodes": nodes,
    }
    speed = fly(write("own.yaml", json.dumps(launch)))["wheels"][-1].speed[0]
    assert speed == pytest.approx(20 + 80 * math.exp(-0.02 * 50), rel=0.005)


def cage_field(*settings, **options):
    bench = fly("cubesat-bench", "duration=5", *settings, **options)
    return np.array(bench["truth/lab"][45].field), bench


def test_the_cage_plays_the_field_that_the_plant_has_in_that_orbit():
    orbit = ("plant.orbit.elements.true_anomaly=45 deg", "plant.orbit.epoch=2026-01-01T00:00:00")
    flown = fly("cubesat-orbit", "duration=5", "plant.orbit.magnetic_degree=6", *orbit)["truth/orbit"][
        -1
    ].field
    played, bench = cage_field()
    assert played == pytest.approx(3 * np.array(flown), abs=5e-7)
    assert bench["environment"][8].field == pytest.approx(played, abs=5e-7)
    assert cage_field("nodes.environment.strength=0")[0] == pytest.approx([0, 0, 0], abs=1e-7)


def test_a_supply_that_cannot_reverse_gives_a_warning_and_the_true_field():
    played, bench = cage_field("devices.cage.bipolar=false", "nodes.environment.bipolar=false")
    assert "cage.0 needs -1.6" in (warning := bench.events("warning")[0]) and "cannot reverse" in warning
    assert bench["environment"][8].field == pytest.approx(played, abs=5e-7)


@pytest.mark.long
def test_a_supply_for_each_coil_makes_the_same_field():
    mode = {"set": "FUNC:MODE CURR", "get": "FUNC:MODE?", "reply": "1"}
    driver = {"type": "scpi", "voltage": 20, "words": {"select": ""}, "settings": {"mode": mode}}
    supply = {"kind": "cage", "max_current": 3, "bipolar": True, "driver": driver}
    launch = {
        "include": ["cubesat-bench"],
        "duration": 5,
        "plant": {"lab": {"cage": {"coils": ["c.0", "a.0", "b.0"]}}},
        "devices": {"cage": None, "a": supply, "b": supply, "c": supply},
        "nodes": {"environment": {"max_current": 3, "bipolar": True}},
    }
    bench = fly(write("own.yaml", json.dumps(launch)), devices="emulated")
    assert bench.reason is None
    assert bench["truth/lab"][45].field == pytest.approx(cage_field()[0], abs=2e-6)


@pytest.mark.long
def test_through_its_emulators_the_bench_detumbles_and_points():
    bench = fly("cubesat-bench", "duration=350", devices="emulated", seed=1)
    rates, t = np.degrees(np.linalg.norm(column(bench, "truth", "rate"), axis=1)), times(bench)
    pointing = next(time for time, run in bench.log["run"] if run.step == "point")
    assert bench.reason is None and bench.events("warning") == []
    assert rates.max() > 9.99 and rates[(t > pointing - 10) & (t < pointing)].max() < 0.5
    aims = Rotation.from_quat(column(bench, "truth", "attitude")[t > 320]).apply([1, 0, 0])
    assert aims[:, 1].min() > math.cos(math.radians(2))


@pytest.mark.long
def test_the_modes_change_smoothly_and_replay():
    still = {"duration": 25, "plant.initial.rate": [0, 0, 0.007], "plant.initial.attitude": 0, "expect": None}
    assert (
        hil.run("cubesat-bench", still, devices="emulated", out="bench.mcap").metrics["mode_point_time"] > 5
    )
    assert np.abs(hil.Recording("bench.mcap")["wheels"]["torque"]).max() < 5e-4  # The change gives no jolt.
    assert hil_json("replay", "bench.mcap")["identical"]


@pytest.mark.long
def test_in_orbit_it_holds_the_sun_into_an_eclipse_with_no_earth_sensor():
    start = ("plant.initial.rate=[0, 0, 0]", "plant.orbit.elements.true_anomaly=90 deg", "devices.earth=null")
    metrics = metrics_of_flight(plan_of("cubesat-orbit", *start, "duration=900", "observers.score.after=200"))
    assert metrics["eclipse_time"] > 500
    assert max(metrics["sun_angle_max"], metrics["sun_angle_eclipse_max"]) < math.radians(2)
