import pytest
from cell import Amplifier, Load


def test_the_cell_is_recorded_and_scored(hil_run):
    result = hil_run("launch.yaml")
    stretch = result.metrics["farthest"] - 2
    assert result.recording["cell"].force[-1] == pytest.approx(2 * stretch, abs=0.01)


def test_a_fault_trips_its_limit(hil_run):
    fault = {"type": "bias", "target": "cell", "at": 1, "size": "2 N"}
    assert "overload" in hil_run("launch.yaml", {"faults": [fault]}, status="aborted").reason


def test_the_amplifiers_lines_are_in_grams():
    assert list(Amplifier.decode(None, [b"10", b"00\r\n"])) == [Load(pytest.approx(9.80665))]
