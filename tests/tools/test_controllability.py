"""Ranks against the corrected Tables 2 and 5 of Hall (2009), and against systems from textbooks."""

import json

import pytest
import sympy

import hil as library
from hil.config.convert import Converter
from hil.config.nodes import read_members
from hil.config.planner import Request, read_launch
from hil.tools.analysis.rigs import analyse
from support.graphs import write
from support.processes import hil, hil_json

x, y, z = sympy.symbols("x y z")
# A force's direction, and where it acts along the body's x axis.
FORCES = {"F1": ([1, 0, 0], 0), "F2": ([0, 1, 0], 0.5), "F3": ([0, 0, 1], 0.5), "centred-F2": ([0, 1, 0], 0)}


def analysed(launch, *settings, failed=()):
    devices, plant, _ = read_members(read_launch(Request(launch, settings))[1], Converter())
    return analyse(plant.node.rig_model(plant.params, {n: d.settings for n, d in devices.items()}, failed))


def rig_with(support, inputs):
    """With one more thruster, which has failed, so that translation always counts."""
    forces = {name: FORCES[name] for name in inputs if name in FORCES} | {"spare": FORCES["F1"]}
    rig = {
        "plant": {
            "support": support,
            "mass": 30,
            "inertia": [32.5, 25, 12.5],
            "orbit": {"elements": {"altitude": 5e5}, "relative": "linear"},
            "ideal_torque": {"device": "torques"},
            "thrusters": {
                name: {"direction": direction, "position": [arm, 0], "thrust": 1, "valve": f"valves.{name}"}
                for name, (direction, arm) in forces.items()
            },
        },
        "devices": {
            "valves": {"kind": "valves", "channels": list(forces)},
            "torques": {"kind": "torque", "limit": [int(f"T{axis}" in inputs) for axis in "123"]},
        },
    }
    return analysed(write("rig.yaml", json.dumps(rig)), failed=["spare"]).result


def rows(support, table):
    return [(support, inputs, rank, stlc) for names, rank, stlc in table for inputs in names.split("; ")]


@pytest.mark.parametrize(
    ("support", "inputs", "rank", "stlc"),
    rows(
        "table",
        [("F1; T3; centred-F2", 2, False), ("F2", 6, False), ("F1 T3; centred-F2 T3; F2 T3; F1 F2", 6, True)],
    )
    + rows(
        "orbit",
        [
            ("F1", 3, False),
            ("F2; F1 F2; F1 T3; F2 T3", 6, False),
            ("F3; F1 F3; F1 T1; F1 T2; F3 T2", 11, False),
            ("F3 T3; F2 T2; F2 F3; F2 T1; F3 T1", 12, False),
            ("F1 T1 T2; F1 T1 T3; F1 T2 T3; F1 F2 F3", 12, True),
        ],
    ),
)
@pytest.mark.long
def test_the_corrected_tables(support, inputs, rank, stlc):
    result = rig_with(support, inputs.split())
    assert (result.rank, result.stlc) == (rank, stlc)


@pytest.mark.parametrize(
    ("drift", "inputs", "at", "rank", "stlc"),
    [
        ([y, z, 0], [[0, 0, 1]], None, 3, True),  # a chain of integrators
        ([0, 0, 0], [[sympy.cos(z), sympy.sin(z), 0], [0, 0, 1]], [1, 2, 0.3], 3, True),  # a unicycle
        ([0, x, x**2], [[1, 0, 0]], None, 3, False),  # z can only grow
        ([0, x, x**3], [[1, 0, 0]], None, 3, True),
        ([0, x, x**7], [[1, 0, 0]], None, 3, False),  # every shorter bracket vanishes at the point
        ([0, 0, 0], [[-y, x, 0], [0, -z, y]], [0.6, 0, 0.8], 2, False),  # on a sphere
        ([0, sympy.exp(x) - 1, sympy.log(1 + y) / sympy.sqrt(1 + z)], [[1, 0, 0]], None, 3, True),
        ([1, 0, 0], [[0, 1, 0], [0, 0, 1]], None, 3, False),  # never at rest
        ([0, 0, 0], [], None, 0, False),
    ],
)
def test_any_control_affine_system(drift, inputs, at, rank, stlc):
    result = library.controllability([x, y, z], drift, inputs, at)
    assert (result.rank, result.stlc, result.accessible) == (rank, stlc, rank == 3)


@pytest.mark.parametrize(
    ("drift", "words"),
    [([y], "needs 2 entries"), ([y, z], "numbers in place of z"), ([y, 1 / x], "not analytic")],
)
def test_a_malformed_system(drift, words):
    with pytest.raises(ValueError, match=words):
        library.controllability([x, y], drift, [[0, 1]])


@pytest.mark.parametrize(
    ("launch", "failed", "rank", "stlc", "reversible"),
    [
        ("rigs/floater", [], 6, True, True),
        ("rigs/floater", ["cmg", "nozzles"], 2, False, True),
        ("rigs/floater", ["a", "valves.b"], 2, False, True),
        ("rigs/floater", ["yaw", "b"], 6, True, False),
        ("rigs/chaser", [], 12, True, True),
        ("rigs/chaser-rough", ["valves.left", "valves.right"], 12, True, True),
        ("rigs/chaser", ["b", "roll"], 12, True, False),
        ("rigs/two-torque", [], 6, True, True),  # Crouch (1984)
        ("rigs/two-torque", ["actuator.y"], 2, False, True),
        ("rigs/two-torque", ["actuator"], 0, False, True),
    ],
)
def test_the_bundled_rigs(launch, failed, rank, stlc, reversible):
    analysis = analysed(launch, failed=failed)
    assert (analysis.result.rank, analysis.result.stlc, analysis.reversible) == (rank, stlc, reversible)


def test_the_command():
    result = hil_json("analyze", "controllability", "table-circle", "--fail", "cmg,nozzles.0", "--fail", "b")
    assert (result["rank"], result["dimension"], result["stlc"], result["inputs"]) == (2, 6, False, ["Fx"])
    text = hil("analyze", "controllability", "rigs/floater", "--fail", "b").stdout
    assert "6 of 6" in text and "cannot reverse" in text
    assert (
        "Did you mean 'nozzles'"
        in hil("analyze", "controllability", "rigs/floater", "--fail", "nozle", code=2).stderr
    )
