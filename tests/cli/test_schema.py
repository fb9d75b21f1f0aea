"""`hil schema`."""

import json

import jsonschema
import pytest
from ruamel.yaml import YAML

from hil.config.schema import launch_schema
from hil.config.sources import bundled_files
from support.graphs import plan_of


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
