"""Hulls and docking ports, against conservation laws and closed forms."""

import json
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from hil.errors import InputError
from hil.messages import RunState, WheelCommand
from support.commands import command
from support.graphs import Bench, plan_of, write
from support.plants import INERTIA, angle_between, column, wheel_device

WORLDS = {
    "table": {"support": "table"},
    "free": {"support": "free"},
    "linear": {"support": "orbit", "orbit": {"elements": {"altitude": 500e3}, "relative": "linear"}},
    "two-body": {"support": "orbit", "orbit": {"elements": {"altitude": 500e3}, "relative": "two-body"}},
}
FRONT, BACK = ({"axis": [sign, 0, 0], "offset": 0.05, "closing_speed": 0.2} for sign in (1, -1))


def vehicle(mass, position, velocity=(0, 0, 0), world="free", restitution=0.5, devices=None, **plant):
    initial = {"position": position, "velocity": velocity, **plant.pop("initial", {})}
    hull = {"radius": 0.25, "restitution": restitution}
    inertia = (INERTIA * mass / 100).tolist()
    plant = {**WORLDS[world], "mass": mass, "inertia": inertia, "step": 0.01, "hull": hull, **plant}
    return {"plant": {**plant, "initial": initial}, "devices": devices}


def launch(**vehicles):
    return write("contact.yaml", json.dumps({"duration": 100, "vehicles": vehicles}))


def released(held=(), **vehicles):
    """The plants and the contact node alone."""
    plan = plan_of(launch(**vehicles))
    bench = Bench(plan, "plant", *(f"{name}/plant" for name in vehicles))
    bench.vehicles = {name: own["plant"] for name, own in vehicles.items()}
    for name in vehicles:
        bench.send(f"{name}/run", RunState("running", 0, None if name in held else 0))
    return bench.start()


def totals(bench, index):
    """The linear momentum, the angular momentum about the origin, and the kinetic energy."""
    linear, angular, energy = np.zeros(3), np.zeros(3), 0.0
    for name, plant in bench.vehicles.items():
        truth = bench[f"{name}/truth"][index]
        momentum, spin = plant["mass"] * np.array(truth.velocity), np.array(plant["inertia"]) @ truth.rate
        linear += momentum
        angular += np.cross(truth.position, momentum) + Rotation.from_quat(truth.attitude).apply(spin)
        energy += (momentum @ truth.velocity + spin @ truth.rate) / 2
    return linear, angular[2:] if plant["support"] == "table" else angular, energy


def assert_momentum_is_kept(bench):
    for before, after in zip(totals(bench, 0)[:2], totals(bench, -1)[:2], strict=True):
        assert after == pytest.approx(before, abs=1e-9)


def distances(bench, a="a", b="b"):
    return np.linalg.norm(
        column(bench, f"{a}/truth", "position") - column(bench, f"{b}/truth", "position"), axis=1
    )


@pytest.mark.parametrize(
    ("world", "restitution", "speed", "step"),
    [("table", 0.5, 0.4, 0.01), ("free", 1, 0.4, 0.125), ("free", 0, 0.4, 0.004), ("table", 0.8, 300, 0.05)],
)
def test_a_glancing_impact_follows_the_closed_form_at_any_speed_and_step(world, restitution, speed, step):
    bench = released(
        a=vehicle(10, [0, 0.3], [speed, 0], world, restitution, initial={"rate": [0, 0, 0.3]}),
        b=vehicle(30, [0.8137, 0], world=world, restitution=1, step=step),
    ).advance(2)
    normal, met = np.array([0.8, -0.6, 0]), 0.4137 / speed
    impulse = (1 + restitution) * 0.8 * speed * 7.5 * normal
    a, b = bench["a/truth"][-1], bench["b/truth"][-1]
    assert a.velocity == pytest.approx([speed, 0, 0] - impulse / 10, rel=1e-7, abs=1e-8)
    assert b.position == pytest.approx([0.8137, 0, 0] + impulse / 30 * (2 - met), rel=1e-7, abs=1e-8)
    assert_momentum_is_kept(bench)
    assert bench.engine.metrics() == {"collisions": 1, "captures": 0}


@pytest.mark.parametrize("world", ["linear", "two-body"])
def test_in_orbit_an_elastic_impact_swaps_the_paths_of_equal_masses(world):
    def flown(**more):
        a, b = (
            vehicle(10, [0, 0, -0.6], [0, 0, 0.1], world, 1, **more),
            vehicle(10, [0, 0, 0], world=world, restitution=1),
        )
        return released(a=a, b=b).advance(2)

    hit, missed = flown(), flown(hull=None)
    assert hit["b/truth"][-1].velocity == pytest.approx(missed["a/truth"][-1].velocity, abs=2e-6)
    assert hit["b/truth"][-1].position == pytest.approx((0, 0, 0.1), abs=2e-6)
    assert angle_between(hit["b/truth"][-1].attitude, missed["b/truth"][-1].attitude) < 1e-9


def test_an_impact_passes_along_a_row_of_touching_hulls():
    row = {name: vehicle(5, [x, 0], restitution=1) for name, x in zip("bcd", (1, 1.5, 2), strict=True)}
    bench = released(a=vehicle(5, [0.403, 0], [0.2, 0], restitution=1), **row).advance(1)
    assert [bench[f"{name}/truth"][-1].velocity[0] for name in "abcd"] == pytest.approx(
        [0, 0, 0, 0.2], abs=1e-9
    )


@pytest.mark.parametrize("restitution", [1, 0.5])
def test_a_floater_bounces_down_a_slope_against_a_held_one_and_gains_no_energy(restitution):
    a = vehicle(10, [0.52, 0], world="table", restitution=restitution, table={"slope": [-0.3, 0]})
    bench = released(held="b", a=a, b=vehicle(1, [0, 0], world="table", restitution=1)).advance(4)
    energy = 0.3 * (distances(bench) - 0.5) + column(bench, "a/truth", "velocity")[:, 0] ** 2 / 2
    assert distances(bench).min() > 0.5 - 1e-9
    assert np.diff(energy).max() < 1e-9
    assert energy[50] == pytest.approx(0.3 * 0.02 * restitution**2)
    assert energy[-1] == pytest.approx(0.3 * 0.02 if restitution == 1 else 0, abs=1e-8)
    assert bench["b/truth"][-1].position == (0, 0, 0)


def test_hulls_that_slide_on_each_other_keep_their_momentum():
    def pressed(name, mass, x, speed, force):
        push = {"press": {"force": [force, 0, 0], "frame": "world"}}
        return {name: vehicle(mass, [x, 0], [0, speed], "table", 0, disturbances=push)}

    bench = released(**pressed("a", 10, 0, 0.02, 2), **pressed("b", 20, 0.5, -0.01, -2)).advance(1)
    assert distances(bench) == pytest.approx(0.5, abs=1e-9)
    sideways = column(bench, "b/truth", "position")[:, 1] - column(bench, "a/truth", "position")[:, 1]
    linear, angular, _ = totals(bench, -1)
    assert linear == pytest.approx(0, abs=1e-12)
    assert angular - totals(bench, 0)[1] == pytest.approx(2 * np.trapezoid(sideways, dx=0.01), abs=1e-5)
    assert bench.engine.metrics()["collisions"] == 1


def docking(world="free", a=None, b=None, **more):
    a = {"position": [-0.52, 0.01], "velocity": [0.1, 0], "port": FRONT, **(a or {})}
    b = {"position": [0, 0], "port": BACK, **(b or {})}
    return released(a=vehicle(10, world=world, **a), b=vehicle(30, world=world, **b), **more)


@pytest.mark.parametrize("world", WORLDS)
def test_a_capture_is_measured_and_leaves_one_body(world):
    spin = [0, 0, 0.05] if world == "table" else [0.3, 0.02, 0.05]
    bench = docking(world, a={"initial": {"rate": spin}}, b={"step": 0.025}).advance(3)
    a, b = bench["a/truth"][-1], bench["b/truth"][-1]
    attitudes = Rotation.from_quat([a.attitude, b.attitude])
    rate, offset = attitudes[0].apply(a.rate), np.subtract(a.position, b.position)
    assert attitudes[1].apply(b.rate) == pytest.approx(rate, abs=1e-9)
    assert np.subtract(a.velocity, b.velocity) == pytest.approx(np.cross(rate, offset), abs=1e-9)
    assert np.linalg.norm(offset) == pytest.approx(0.5, abs=1e-7)
    assert [state.closed for state in bench["a/truth/latch"] + bench["b/truth/latch"]] == [True, True]
    if world in ("table", "free"):
        assert_momentum_is_kept(bench)
    if world == "table":
        time = (0.52 - math.sqrt(0.25 - 0.01**2)) / 0.1
        figures = {"time": time, "angle": 0.05 * time, "offset": 0.01 + 0.25 * 0.05 * time, "speed": 0.1}
        expected = {"collisions": 0, "captures": 1} | {f"capture_{k}": v for k, v in figures.items()}
        assert bench.engine.metrics() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("world", ["table", "free"])
def test_a_latched_pair_moves_as_its_composite_under_a_force_on_one_and_a_wheel_in_the_other(world):
    force = np.array([0.5, 2, 0 if world == "table" else 1])
    wheel = {"z": {"axis": [0, 0, 1], "inertia": 0.01, "motor": "wheels.0"}}
    a = {
        "position": [-0.5, 0],
        "velocity": [0, 0],
        "disturbances": {"jet": {"force": force.tolist(), "frame": "body"}},
    }
    bench = docking(world, a, {"wheels": wheel, "devices": {"wheels": wheel_device(1)}})
    bench.send("b/wheels/motor", WheelCommand((0.2,)))
    bench.advance(3)
    arm, inertia = np.array([-0.375, 0, 0]), INERTIA * 0.4 + 7.5 * 0.25 * np.diag([0, 1, 1])

    def euler(time, state):
        attitude, rate, stored = Rotation.from_quat(state[6:10]), state[10:], np.array([0, 0, 0.2 * time])
        torque = np.cross(arm, force) - [0, 0, 0.2] - np.cross(rate, inertia @ rate + stored)
        gain = [0, 0, torque[2] / inertia[2, 2]] if world == "table" else np.linalg.solve(inertia, torque)
        turning = np.append(state[9] * rate + np.cross(state[6:9], rate), -state[6:9] @ rate) / 2
        return [*state[3:6], *attitude.apply(force) / 40, *turning, *gain]

    end = solve_ivp(euler, (0, 3), [-0.125, *[0] * 8, 1, 0, 0, 0], rtol=1e-10, atol=1e-12).y[:, -1]
    truth = bench["a/truth"][-1]
    assert truth.position == pytest.approx(end[:3] + Rotation.from_quat(end[6:10]).apply(arm), abs=2e-5)
    assert angle_between(truth.attitude, end[6:10]) < 5e-5
    assert truth.rate == pytest.approx(end[10:], abs=2e-5)


def test_a_third_vehicle_bounces_off_a_latched_pair():
    third = vehicle(8, [0.1, 1, 0.1], [0, -0.5, 0], restitution=1, port=FRONT)
    bench = docking(b={"restitution": 1}, c=third).advance(2)
    assert_momentum_is_kept(bench)
    assert totals(bench, -1)[2] == pytest.approx(totals(bench, 50)[2], rel=1e-6)
    assert distances(bench)[50:] == pytest.approx(0.5, abs=1e-7)
    assert (bench.engine.metrics()["collisions"], bench.engine.metrics()["captures"]) == (1, 1)


def test_a_vehicle_that_latches_to_a_held_one_stays_there():
    bench = docking(a={"disturbances": {"jet": {"force": [0, 1, 0]}}}, held="b").advance(1)
    assert bench["a/truth"][-1].position == pytest.approx(bench["a/truth"][30].position, abs=1e-12)
    assert bench["a/truth"][-1].velocity == (0, 0, 0)


@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("offset", {"position": [-0.52, 0.06]}),
        ("angle", {"initial": {"attitude": "4 deg"}}),
        ("closing_speed", {"velocity": [0.21, 0]}),
    ],
)
def test_a_miss_of_one_tolerance_bounces_and_is_named(key, change):
    bench = docking(a=change).advance(1)
    (event,) = bench.events("warning")
    assert [name for name in ("offset", "angle", "closing_speed") if f"`{name}`" in event] == [key]
    assert distances(bench)[-1] > 0.52
    assert bench.engine.metrics() == {"collisions": 1, "captures": 0}


def test_hulls_that_begin_inside_each_other_are_warned_of_and_left_alone():
    bench = released(a=vehicle(10, [0, 0], [0.1, 0]), b=vehicle(10, [0.1, 0])).advance(2)
    assert bench["b/truth"][-1].position == (0.1, 0, 0)
    assert "begins inside that of a" in command("check", "contact.yaml").stderr


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (vehicle(1, [1, 0], world="table"), "b.plant.hull.*not in the same world"),
        (vehicle(1, [1, 0], hull=None, port=FRONT), "b.plant.port.*no hull"),
        (
            vehicle(1, [1, 0], devices={"latch": {"kind": "switch", "model": {"type": "latch"}}}),
            "no docking port",
        ),
    ],
)
def test_mistakes_are_explained(second, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        plan_of(launch(a=vehicle(1, [0, 0]), b=second))
