import json

import pytest

import hil


def fly(hil_run, tmp_path, faults, status):
    """Gives the result, and the states that the lines a, b and air have had."""
    settings = {
        "duration": 2,
        "release": 0,
        "devices.valves.driver.chip": tmp_path / "chip",
        "faults": faults,
    }
    result = hil_run("launch.yaml", settings, device_modes={"valves": "real"}, arm=True, status=status)
    return result, [json.loads(line) for line in (tmp_path / "chip").read_text().splitlines()]


def test_it_needs_arming(hil_run):
    with pytest.raises(hil.InputError, match="--arm"):
        hil_run("launch.yaml", device_modes={"valves": "real"})


def test_the_thrusters_pulse_and_end_closed(hil_run, hil_replay, tmp_path):
    result, states = fly(hil_run, tmp_path, [], "passed")
    assert any(air and (a or b) for a, b, air in states) and states[-1] == [0, 0, 0]
    hil_replay(result.path)


def test_the_standby_cuts_the_air_when_the_adapter_crashes(hil_run, tmp_path):
    result, states = fly(
        hil_run, tmp_path, [{"type": "crash", "target": "valves.adapter", "at": 1}], "aborted"
    )
    assert "valves.adapter: its process was killed" in result.reason
    assert any(air for *_, air in states) and states[-1] == [0, 0, 0]
