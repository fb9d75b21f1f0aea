import math

import pytest


def test_its_readings_are_recorded_and_replay_without_the_library(hil_run, hil_replay):
    result = hil_run("launch.yaml", devices="real")
    assert result.recording["gyro"].rate[:, 2] == pytest.approx(math.radians(2))
    assert hil_replay(result.path)["compared"] > 50


def test_an_error_of_the_librarys_aborts_the_run(hil_run):
    result = hil_run("launch.yaml", {"devices.gyro.driver.address": 0x69}, devices="real", status="aborted")
    assert "gyro.adapter: failed in read(): OSError" in result.reason
