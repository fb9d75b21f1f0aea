"""Example frames from vendors' manuals and other drivers. They are kept outside the project."""

import json
import os
from pathlib import Path

import pytest

FILE = Path(__file__).parents[3] / "shared" / "devices" / "vectors.json"


def frames(device):
    """Each frame's bytes and decoded values, by name."""
    if not FILE.exists():
        assert not os.environ.get("CI"), f"CI needs {FILE}"
        pytest.skip("the example frames in ../shared/devices are not here")
    vectors = json.loads(FILE.read_text())["vectors"]
    return {v["name"]: (bytes.fromhex(v["hex"]), v["decoded"]) for v in vectors if v["device"] == device}
