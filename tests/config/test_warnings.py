"""A launch file that is only suspicious flies, with a warning that gives its place and the likely fix."""

from pathlib import Path

import pytest

import hil as api
from hil.config.sources import bundled_files
from hil.errors import InputError
from support.commands import command, command_json
from support.graphs import mistake, plan_of, write
from support.processes import hil

TABLE = """\
duration: 1 s
plant:
  support: table
  mass: 10 kg
  inertia: [0.2, 0.2, 0.2]
  orbit: {elements: {altitude: 500 km}, relative: linear}
devices:
  mocap: {kind: position}
"""
IGNORED = "table.yaml:6: plant.orbit: this is ignored, since the support is 'table'\n  To use it, set"


def warnings_of(text):
    return plan_of(write("own.yaml", f"include: table-hop\n{text}\n")).warnings


@pytest.mark.parametrize(
    ("text", "key", "fix"),
    [
        ("limits: {tilt: 20}", "limits.tilt", "`20 deg`"),
        ("limits: {tilt: 2}", "limits.tilt", "`2 deg`"),
        ("limits: {tilt: 200 deg}", "limits.tilt", "no reading can pass 180 deg"),
        ("limits: {rate: 45}", "limits.rate", "`45 deg/s`"),
        ("limits: {gimbal_travel: {cmg: 5}}", "limits.gimbal_travel.cmg", "`5 deg`"),
        ("limits: {fields: {a: {field: error.attitude, max: 4}}}", "limits.fields.a.max", "`4 deg`"),
        ("limits: {fields: {a: {field: gyro.rate.z, min: -30}}}", "limits.fields.a.min", "`-30 deg/s`"),
        (
            "procedure: {settle: {until: {field: cmg.angle.0, max: 10}}}",
            "procedure.settle.until.max",
            "`10 deg`",
        ),
        ("procedure: {prepare: {move: {cmg: [0]}, tolerance: 1}}", "procedure.prepare.tolerance", "`1 deg`"),
        ("expect: {rate_max: {max: 10}}", "expect.rate_max.max", "`10 deg/s`"),
        ("devices: {cmg: {max_rate: 90}}", "devices.cmg.max_rate", "`90 deg/s`"),
        ("plant: {initial: {attitude: {yaw: 90}}}", "plant.initial.attitude.yaw", "`90 deg`"),
        ("plant: {sphere: {friction: 1}}", "plant.sphere", "plant.support: sphere"),
        ("plant: {plates: {a: {area: 1, normal: [1, 0, 0]}}}", "plant.plates", "orbit.drag"),
        ("nodes: {contrl: null}", "nodes.contrl", "Did you mean 'control'?"),
    ],
)
def test_it_names_the_line_the_key_and_the_fix(text, key, fix):
    (warning,) = warnings_of(text)
    assert warning.startswith(f"own.yaml:2: {key}: ") and fix in warning


@pytest.mark.parametrize(
    "text",
    [
        "limits: {tilt: 0.3, rate: 45 rad/s}",
        "limits: {tilt: 120 deg}\nplant: {initial: {attitude: 2 turn}}",
        "nodes: {guidance: null, guidance2: {type: hold, position: [2, 2]}}",
        "plant: {support: free}",
    ],
)
def test_what_is_plainly_meant_gets_none(text):
    assert warnings_of(text) == []


@pytest.mark.long
def test_no_bundled_scenario_has_one():
    assert [w for name in bundled_files() if "/" not in name for w in plan_of(name).warnings] == []


def test_an_orbit_on_a_table():
    assert command_json("check", write("table.yaml", TABLE))["warnings"][0].startswith(IGNORED)


@pytest.mark.long
def test_every_way_to_fly_shows_it_once():
    idle = (write("idle.yaml", "duration: 0.1"), "--devices", "emulated")
    shown = [
        command("check", *idle).stderr,
        hil("run", *idle, "--no-record").stderr,
        hil("sweep", *idle, "--runs", 1, "--out", "out", "--vary", "duration=[1, 2]", "--workers", 1).stderr,
    ]
    assert [text.count("warning: --devices emulated: no device") for text in shown] == [1, 1, 1]
    with pytest.warns(UserWarning, match="no device has a driver"):
        assert api.run("idle.yaml", devices="emulated", record=False).passed


def test_emulating_with_no_driver():
    write("table.yaml", TABLE)
    (warning,) = plan_of("table.yaml", "plant.orbit=null", devices="emulated").warnings
    assert warning.startswith("--devices emulated: no device has a driver")
    with pytest.raises(InputError, match="it has no driver"):
        plan_of("table.yaml", devices="real")
    assert "none is real" in plan_of("table.yaml", "devices=null", devices="real").warnings[-1]


@pytest.mark.parametrize(
    ("words", "encoding"),
    [("Стенд", "cp1251"), ("試験、台", "shift_jis"), ("Prüfstand", "cp850"), ("5°", "mac_roman")],
)
def test_another_code_page(words, encoding):
    Path("rig.yaml").write_bytes(f"include: table-hop\ndescription: {words}\n".encode(encoding))
    (warning,) = plan_of(write("own.yaml", "include: rig.yaml")).warnings
    assert warning.startswith("rig.yaml:2: the file is not UTF-8")
    Path("log.csv").write_bytes(f"t [s],z,note\n0,1,\n1,2,{words}\n".encode(encoding))
    assert (
        "log.csv:3: the file is not UTF-8" in command("import", "log.csv", "--map", "gyro.rate=z,z,z").stderr
    )


def test_a_degree_sign_is_the_same_in_every_code_page_of_windows():
    Path("own.yaml").write_bytes("include: table-hop\nlimits: {tilt: 20°}".encode("cp1251"))
    assert plan_of("own.yaml").warnings == []


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("nodes: {contrl: {period: 0.1}}", "control"),
        ("devices: {gyor: {model: {rate: 10}}}", "gyro"),
        ("nodes: {control: {type: planar-lrq}}", "planar-lqr"),
        ("timing: {contrl: {delay: 0.01}}", "control"),
        ("procedure: {experiment: {control: [contrl]}}", "control"),
        ("faults: [{type: exception, target: contrl, at: 1}]", "control"),
    ],
)
def test_a_misspelt_name_gets_a_suggestion(text, meant):
    assert f"Did you mean '{meant}'?" in mistake(text, clock="realtime")


@pytest.mark.parametrize("option", [("--set", "nodes.contrl.period=0.1"), ("--node", "contrl")])
def test_so_does_one_in_a_replay(recorded, option):
    with pytest.raises(InputError, match=r"Did you mean 'control'\?"):
        command("replay", recorded[0], *option)
