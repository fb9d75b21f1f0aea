"""The laboratory's field and lamp, and the sensors that see them."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hil.messages import Currents, Dipoles
from support.graphs import mistake, plan_of, write
from support.plants import RADIUS, column, plant_plan, released

TURNED = {"attitude": {"axis": [1, 2, 3], "angle": 0.6}}
TO_BODY = Rotation.from_rotvec(0.6 * np.array([1, 2, 3]) / math.sqrt(14)).inv()
ROOM, MATRIX = np.array([2e-5, 1e-5, -4e-5]), np.array([[8e-5, 1e-5, 0], [0, 7e-5, 0], [2e-6, 0, 6e-5]])
CAGE = {"kind": "cage", "count": 3, "max_current": 2, "bipolar": True}
COILS = {"coils": ["cage.0", "cage.1", "cage.2"], "matrix": MATRIX}
ROD = {"rods": {"kind": "torquers", "max_dipole": 5}}
LOW = {"elements": {"altitude": 500e3}, "epoch": "2026-03-20T15:00:00"}


def test_the_magnetometer_the_torquers_and_the_residual_dipole_share_the_room_and_the_cage():
    bench = released(
        {"cage": CAGE, "it": {"kind": "magnetometer"}, **ROD},
        "it",
        support="sphere",
        initial=TURNED,
        lab={"field": ROOM, "cage": COILS},
        torquers={"y": {"axis": [0, 1, 0], "coil": "rods.0"}},
        residual_dipole=[0.5, 0, 0],
    )
    bench.send("cage/actual", Currents((1, -2, 0.5)))
    bench.send("rods/actual", Dipoles((2.0,)))
    bench.advance(1)
    field = TO_BODY.apply(ROOM + MATRIX @ [1, -2, 0.5])
    assert bench["it"][-1].field == pytest.approx(field, rel=1e-3)
    loads = bench["truth/loads"][-1]
    assert TO_BODY.apply(loads.momentum) == pytest.approx(np.cross([0.5, 2, 0], field), rel=1e-3)
    assert loads.disturbance == pytest.approx(np.cross([0.5, 0, 0], field), rel=1e-3)


@pytest.mark.parametrize(("bipolar", "reached"), [(True, [2, -2, 0.5]), (False, [2, 0, 0.5])])
def test_a_cage_has_its_limits_and_its_lag(bipolar, reached):
    lab = {"field": ROOM, "cage": COILS | {"lag": 0.1}}
    bench = released({"cage": CAGE | {"bipolar": bipolar}}, "cage", "cage.model", lab=lab)
    bench.send("cage/command", Currents((3, -4, 0.5)))
    field = bench.advance(0.15)["truth/lab"][-1].field
    assert field == pytest.approx(ROOM + MATRIX @ reached * (1 - math.exp(-1.5)), rel=1e-9)
    assert bench.advance(3)["truth/lab"][-1].field == pytest.approx(ROOM)  # The command has expired.


def test_a_residual_dipole_swings_like_a_compass_needle():
    plant = {"support": "sphere", "inertia": [0.03, 0.03, 0.02], "initial": {"attitude": {"yaw": 0.01}}}
    bench = released(lab={"field": [1e-4, 0, 0]}, residual_dipole=[2, 0, 0], step=0.1, **plant).advance(20)
    assert bench["truth"][-1].heading == pytest.approx(0.01 * math.cos(math.sqrt(2e-4 / 0.02) * 20), rel=1e-4)


def test_a_residual_dipole_acts_in_orbit_too():
    bench = released(orbit=LOW | {"magnetic_degree": 3}, residual_dipole=[0, 0.3, 0], step=0.1).advance(0.2)
    field = bench["truth/orbit"][-1].field
    assert bench["truth/loads"][-1].disturbance == pytest.approx(np.cross([0, 0.3, 0], field), rel=1e-3)


@pytest.mark.parametrize(("position", "felt"), [([0.1, 0, 0], 2e-4), ([0, 0, 0.2], -1.25e-5)])
def test_a_torquer_puts_a_dipoles_field_on_the_magnetometer(position, felt):
    torquers = {"x": {"axis": [1, 0, 0], "coil": "rods.0", "position": position}}
    bench = released({"it": {"kind": "imu"}, **ROD}, "it", lab={"field": [0, 0, 0]}, torquers=torquers)
    bench.send("rods/actual", Dipoles((1.0,)))
    assert bench.advance(0.1)["it"][-1].field == pytest.approx((felt, 0, 0))


def test_a_laboratory_with_no_field_of_its_own_takes_the_magnetometers():
    devices = {"it": {"kind": "imu", "model": {"magnetometer": {"field": [1e-4, 0, 0]}}}}
    plan = plant_plan(devices, support="sphere", residual_dipole=[1, 0, 0])
    assert tuple(plan.launch["plant"]["lab"]["field"]) == (1e-4, 0, 0)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("devices: {imu: {model: {magnetometer: {field: [1 uT, 0, 0]}}}}", "give the field once"),
        ("devices: {imu: {model: {magnetometer: {position: [0, 3 cm, -4 cm]}}}}", "inside the torquer 'x'"),
        ("plant: {lab: {field: [20, 0, -45]}}", "plant.lab.field"),
        ("plant: {lab: {cage: {coils: [cage.0, cage.0, cage.1]}}}", "two coils have one channel"),
        ("plant: {lab: {cage: {coils: [cage.0, cage.1, cage.3]}}}", "no device has the channel 'cage.3'"),
        ("plant: {lab: {cage: {matrix: [1e-5, 1e-5, 0]}}}", "cannot make a field in every direction"),
        ("plant: {lab: {lamp: null}}\nnodes: {environment: {lamp: null}}", "no Sun and no lamp"),
        ("devices: {earth: {kind: earth}}", "not in orbit"),
        ("devices: {cells: {model: {gains: [1, 1]}}}", "Give 6 values"),
    ],
)
def test_mistakes(text, said):
    assert said in mistake(text, "cubesat-bench")


def test_a_laboratory_in_orbit_is_not_ignored_in_silence():
    launch = write("own.yaml", "{include: [cubesat-orbit], plant: {lab: {field: [1 uT, 0, 0]}}}")
    assert "plant.lab" in plan_of(launch).warnings[0]


def test_cells_read_cosines_and_a_fine_sensor_sees_only_within_its_cone():
    devices = {
        "cells": {"kind": "sun-cells", "model": {"ambient": 0.01}},
        "fine": {"kind": "sun", "model": {"half_angle": 0.5}},
    }
    lab, initial = {"lamp": {"direction": [1, 0, 0], "brightness": 0.8}}, {"rate": [0, 0, 1]}
    bench = released(
        devices, "cells", "fine", inertia=[1, 1, 1], lab=lab, initial=initial, step=0.01
    ).advance(2)
    assert bench["cells"][-1].level == pytest.approx(
        0.01 + 0.8 * np.array([0, -math.cos(2), 0, math.sin(2), 0, 0])
    )
    seen = [(time, sighting) for time, sighting in bench.log["fine"] if sighting.visible]
    assert seen[-1][0] == pytest.approx(0.5, abs=0.011) and bench["fine"][-1].direction == (0, 0, 0)
    assert seen[30][1].direction == pytest.approx((math.cos(seen[30][0]), -math.sin(seen[30][0]), 0))


def test_in_eclipse_the_sun_sensors_are_dark_and_the_earth_sensor_is_not():
    everywhere = {"rate": 0.1, "half_angle": math.pi}
    devices = {
        "cells": {"kind": "sun-cells", "model": {"rate": 0.1, "albedo": 0.3}},
        "fine": {"kind": "sun", "model": everywhere},
        "earth": {"kind": "earth", "model": everywhere | {"noise": 0.01}},
    }
    bench = released(devices, *devices, orbit=LOW, step=10).advance(5670)
    shadow = math.asin(RADIUS / (RADIUS + 500e3)) / math.pi
    levels = column(bench, "cells", "level")
    assert 1 - column(bench, "fine", "visible").mean() == pytest.approx(shadow, abs=0.005)
    assert (levels.max(axis=1) == 0).mean() == pytest.approx(shadow, abs=0.005)
    assert levels[0, :2] == pytest.approx([1, 0.3 * (RADIUS / (RADIUS + 500e3)) ** 2], abs=1e-3)
    down = -column(bench, "truth/orbit", "position")[-500:] / (RADIUS + 500e3)
    errors = np.linalg.norm(column(bench, "earth", "direction")[-500:] - down, axis=1)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(0.01 * math.sqrt(2), rel=0.1)
