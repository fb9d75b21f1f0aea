"""`hil new`."""

import json
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
from ruamel.yaml import YAML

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
