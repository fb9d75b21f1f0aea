"""The allocator for fixed thrusters, against scipy's linear programming and the impulse that it gives."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog

from hil.geometry import from_heading
from hil.messages import Force, State, Torque, WheelState
from hil.testing.stepper import SteppedNode
from support.graphs import mistake, plan_of, write
from support.thrusters import canted_ring, cube, on_throttles, on_valves

AXES = {"table": [0, 1, 5], "free": list(range(6))}


def effects(mounts):
    """Each thruster's force and torque, as a column."""
    forces = [m["thrust"] * np.array(m["direction"]) / np.linalg.norm(m["direction"]) for m in mounts]
    return np.array([[*f, *np.cross(m["position"], f)] for m, f in zip(mounts, forces, strict=True)]).T


def allocator(thrusters, support="table", attitude=(0, 0, 0, 1), **params):
    node = SteppedNode("thruster-allocation", thrusters=thrusters, support=support, **params)
    node.send("estimate", State(attitude=attitude))
    return node


def ask(node, wrench, seconds=0.1):
    node.send("force", Force(*map(float, wrench[:3])))
    node.send("torque", Torque(*map(float, wrench[3:])))
    node.advance(seconds)


def pulses(node, count):
    """Each valve's (start, end) times, as a device with no timing limits would give them."""
    spans = [[] for _ in range(count)]
    for step, command in enumerate(node["valves/command"]):
        for name, seconds in command.open_for.items():
            own, now = spans[int(name[1:])], step / 10
            own.append((own.pop()[0] if own and own[-1][1] > now else now, now + seconds))
    return spans


def on_times(node, count):
    return np.array([sum(end - start for start, end in own) for own in pulses(node, count)])


@pytest.mark.parametrize("seed", range(8))
def test_it_spends_the_least_and_keeps_the_direction_of_what_it_cannot_meet(seed):
    random, support = np.random.default_rng(seed), ("table", "free")[seed % 2]
    mounts = [
        *(canted_ring(3, 1.0) if support == "table" else cube(1.0)),
        *(
            {"position": p.tolist(), "direction": d.tolist(), "thrust": float(random.uniform(0.2, 3))}
            for p, d in random.normal(0, 0.3, (seed // 2 * 3, 2, 3))
        ),
    ]
    node, axes = allocator(on_throttles(mounts), support), AXES[support]
    matrix, thrusts = effects(mounts)[axes], np.array([m["thrust"] for m in mounts])
    for size in np.logspace(-4, 4, 13):
        wrench = size * random.normal(size=6) * [1, 1, 1, 0.2, 0.2, 0.2] * (random.random(6) < 0.8)
        ask(node, wrench)
        levels, wanted = np.array(node["throttles/command"][-1].level), wrench[axes]
        # scipy's tolerances are absolute, so it is given numbers near one.
        unit = min(size, 1)
        both, costs = np.column_stack([matrix, -wanted / size]), [*0 * thrusts, -1]
        bounds = [(0, 1 / unit)] * len(mounts)
        most = linprog(costs, A_eq=both, b_eq=0 * wanted, bounds=[*bounds, (0, size / unit)]).x[-1]
        given = matrix @ levels / unit
        assert given == pytest.approx(most * wanted / size, abs=1e-4)
        least = linprog(thrusts, A_eq=matrix, b_eq=given * (1 - 1e-9), bounds=bounds).fun
        assert thrusts @ levels / unit == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize("size", [0.01, 0.3, 100])
def test_slow_valves_keep_their_limits_and_give_the_demand_on_average(size):
    mounts, limits = canted_ring(4, 1.0), {"min_on": 0.15, "max_on": 0.3, "min_off": 0.2}
    node = allocator(on_valves(mounts), attitude=from_heading(math.pi / 2), **limits)
    ask(node, size * np.array([-0.5, 1, 0, 0, 0, 0.05]), seconds := 400 if size < 0.1 else 40)
    given = (effects(mounts) @ on_times(node, 8))[AXES["table"]] / seconds
    share = 1 if size < 1 else given[0] / size
    assert given == pytest.approx(share * size * np.array([1, 0.5, 0.05]), rel=0.1)
    assert given[0] > min(0.9 * size, 0.7)
    for own in filter(None, pulses(node, 8)):
        starts, ends = np.array(own).T
        assert 0.15 - 1e-9 <= min(ends - starts) <= max(ends - starts) <= 0.3 + 1e-9
        assert min(starts[1:] - ends[:-1], default=1) >= 0.2


def test_it_does_without_a_failed_thruster_and_fires_those_on_one_valve_together():
    mounts = canted_ring(4, 1.0)
    thrusters = on_valves(mounts)
    thrusters["twin"] = thrusters["t0"]
    node = allocator(thrusters, failed=["t1"], min_on=0)
    matrix = effects(mounts) * [2, 1, 1, 1, 1, 1, 1, 1]
    ask(node, wrench := 0.1 * (matrix[:, 0] + matrix[:, 1]))
    assert on_times(node, 8)[1] == 0
    assert matrix @ on_times(node, 8) == pytest.approx(0.1 * wrench, abs=1e-9)


def test_a_part_that_the_layout_cannot_give_does_not_stop_the_rest():
    mounts = [m for m in cube(1.0) if m["direction"] != [-1, 0, 0]]
    node = allocator(on_throttles(mounts), "free")
    ask(node, [-0.2, 0.3, 0, 0.05, 0, 0])
    assert effects(mounts) @ node["throttles/command"][-1].level == pytest.approx([0, 0.3, 0, 0.05, 0, 0])


def test_a_pyramid_of_wheels_stays_in_its_band_under_a_steady_torque():
    axes = np.array([[1, 1, 1], [1, -1, 1], [-1, 1, 1], [-1, -1, 1]]) / math.sqrt(3)
    wheels = {
        f"w{n}": {"axis": a.tolist(), "inertia": 0.01, "motor": f"wheels.{n}"} for n, a in enumerate(axes)
    }
    mounts, speeds = cube(1.0), np.array([60.0, 20, 30, 60])
    node = allocator(
        on_valves(mounts), "free", wheels=wheels, wheel_torque=0.05, wheel_band=[10, 70], min_on=0.02
    )
    first, wrench = speeds.copy(), np.array([0, 0, 0, 0.01, -0.02, 0.015])
    for _ in range(600):
        node.send("wheels", WheelState(tuple(speeds.tolist()), (0.0,) * 4))
        ask(node, wrench)
        speeds += np.array(torques := node["wheels/command"][-1].torque) * 0.1 / 0.01
        assert 10 < min(speeds) <= max(speeds) < 70 and max(map(abs, torques)) <= 0.05 + 1e-12
    given = effects(mounts) @ on_times(node, 12) - [0, 0, 0, *0.01 * (speeds - first) @ axes]
    assert given == pytest.approx(60 * wrench, abs=0.03)
    assert on_times(node, 12).sum() < 60 * 0.045 / 0.4  # which is the cost with no wheels


def test_a_check_names_what_a_layout_cannot_give():
    assert plan_of("atmos-course", "nodes.allocation.failed=[t1]").warnings == []
    (warning,) = plan_of("atmos-course", "nodes.allocation.failed=[t1, valves.t3]").warnings
    assert "cannot give a pure force along +x (in body axes)" in warning
    write("a.yaml", "include: [atmos-course]\nplant: {thrusters: {t6: null, t8: null}}")
    (warning,) = plan_of("a.yaml").warnings
    assert warning.startswith("a.yaml:2") and "force along -y (in" in warning
    assert "no thruster or wheel 't9'" in mistake("nodes: {allocation: {failed: [t9]}}", "atmos-course")
