"""`hil new`, `hil schema`, and the graph that `hil check` draws."""

import json
import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
from ruamel.yaml import YAML

from hil import registry
from hil.cli.catalogue import describe_command
from hil.config.schema import launch_schema
from hil.config.sources import bundled_files
from support.graphs import plan_of
from support.processes import hil


@pytest.mark.parametrize("kind", [(), ("--driver",)])
def test_a_new_project_passes_its_own_tests_and_is_never_overwritten(kind):
    hil("new", "läb one", *kind)
    done = subprocess.run([sys.executable, "-m", "pytest", "-q", "läb one"], capture_output=True, text=True)
    assert "3 passed" in done.stdout, done.stdout
    schema = json.loads(Path("läb one/launch.schema.json").read_text())
    jsonschema.validate(YAML().load(Path("läb one/launch.yaml")), schema)
    assert YAML().load(Path("läb one/.github/workflows/test.yml"))["jobs"]["test"]["steps"][3] == {
        "run": "pytest"
    }
    assert "already exists" in hil("new", "läb one", *kind, code=2).stderr


@pytest.fixture(scope="module")
def validator():
    jsonschema.Draft7Validator.check_schema(schema := launch_schema())
    return jsonschema.Draft7Validator(schema)


def test_the_schema_takes_every_bundled_file_and_every_key_that_a_launch_file_has(validator):
    for name, path in bundled_files().items():
        assert [error.message for error in validator.iter_errors(YAML(typ="safe").load(path))] == [], name
    for name in ("table-hop", "sphere-sda", "mission-modes"):
        assert [
            error.message for error in validator.iter_errors(json.loads(json.dumps(plan_of(name).launch)))
        ] == []


@pytest.mark.parametrize(
    "document",
    [
        {"duraton": 1},
        {"plant": {"support": "floor"}},
        {"nodes": {"a": {"type": "planar-pd", "mas": 1}}},
        {"devices": {"a": {"kind": "gyro", "model": {"rat": 1}}}},
        {"devices": {"a": {"kind": "gyro", "driver": {"type": "kvh-dsp3000", "bod": 1}}}},
        {"faults": [{"type": "freeze", "chance": 1}]},
    ],
)
def test_the_schema_finds_a_wrong_key(validator, document):
    assert not validator.is_valid(document)


def test_the_three_drawings_have_the_same_arrows():
    text, mermaid, dot = (
        hil("check", "table-hop", "--devices", "emulated", "--graph", form).stdout
        for form in ("text", "mermaid", "dot")
    )
    names = dict(re.findall(r'(n\d+)\(?\["(.*)"', mermaid))
    arrows = {(a, topic, b) for a, b, topic in re.findall(r'"(.*)" -> "(.*)" \[label="(.*)"', dot)}
    assert {
        (names[a], topic, names[b]) for a, topic, b in re.findall(r'(n\d+) -- "(.*)" --> (n\d+)', mermaid)
    } == arrows
    lines = re.findall(r"(\w+)]? -- (\S+) -+> (.*)", text)
    assert {(a, topic, b.strip("[]")) for a, topic, readers in lines for b in readers.split(", ")} == arrows
    assert {
        ("gyro", "gyro", "navigation"),
        ("control", "force", "allocation"),
        ("allocation", "cmg/command", "cmg"),
    } < arrows
    assert text in hil("check", "table-hop", "--devices", "emulated").stdout


def test_every_bundled_type_and_parameter_has_its_meaning(capsys):
    for group in ("nodes", "drivers", "models", "plants"):
        for name in registry.registered(group):
            describe_command(name, as_json=True)
            described = json.loads(capsys.readouterr().out)
            assert described["summary"], name
            assert [row for row in described["parameters"] if not row["meaning"]] == [], name


def test_list_gives_a_type_and_a_launch_file_of_one_name_and_an_emulators_keys():
    assert "parameter" in hil("list", "rcac-cmg").stdout
    assert hil("list", "rcac-cmg.yaml").stdout == bundled_files()["rcac-cmg"].read_text()
    assert "emulator.firmware" in hil("list", "dynamixel").stdout
