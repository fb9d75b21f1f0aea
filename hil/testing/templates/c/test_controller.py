"""The fixtures come with hil."""

import subprocess
from pathlib import Path

import pytest


@pytest.fixture(autouse=True, scope="module")
def _built():
    subprocess.run(["make"], cwd=Path(__file__).parent, check=True)


def test_it_flies_a_heavier_vehicle_than_it_believes(hil_run):
    result = hil_run("launch.yaml", {"plant.mass": "28 kg"})
    assert result.recording["truth"].position[-1, :2] == pytest.approx([2.15, 2], abs=0.005)


def test_it_flies_through_the_drivers_and_replays(hil_run, hil_replay):
    result = hil_run("launch.yaml", devices="emulated")
    assert hil_replay(result.path, allow_code=True)["identical"]
