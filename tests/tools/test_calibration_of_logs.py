"""Calibrations from imported logs with the faults that real ones have, against planted values."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from ruamel.yaml import YAML
from scipy.spatial.transform import Rotation

from hil.cli.calibrate import command
from hil.tools.importing.importer import Importer

HARD = np.array([20.0, -35.0, 10.0])  # uT
SOFT = np.array([[1.08, 0.04, 0.0], [0.04, 0.95, 0.02], [0.0, 0.02, 1.0]])
SOFT /= np.cbrt(np.linalg.det(SOFT))
TIMES = np.arange(600) / 10
FIELD = "magnetometer.field=#1,#2,#3 [uT]"


def calibrate(what, table, mapping=FIELD):
    """The result, and the `calibration:` that its file has, if one was written."""
    np.savetxt("log.txt", table)
    with open("log.mcap", "wb") as stream:
        Importer(Path("log.txt"), None, [mapping], None, rate=10).write(stream, 0)
    ran = CliRunner().invoke(command, [what, "log.mcap", "--json"], catch_exceptions=False)
    result, file = json.loads(ran.stdout), Path(f"log-{what}.yaml")
    assert file.exists() == result["determined"]
    return result, file.exists() and YAML(typ="safe").load(file)["devices"][what]["calibration"]


def corrected(readings, calibration):
    return np.linalg.solve(
        calibration["soft_iron"], (readings - np.multiply(calibration["hard_iron"], 1e6)).T
    ).T


def noise(size, shape=(600, 3)):
    return np.random.default_rng(1).normal(0, size, shape)


def spiral(lowest=-1.0):
    """A field of 50 uT in every direction whose z is above this."""
    z = np.linspace(1, lowest, 600)
    return 50 * np.column_stack(
        [np.sqrt(1 - z**2) * np.cos(2 * TIMES), np.sqrt(1 - z**2) * np.sin(2 * TIMES), z]
    )


def ring(turns=2.0):
    angles = np.linspace(0, 2 * np.pi * turns, 600)
    return np.column_stack([20 * np.cos(angles), 20 * np.sin(angles), np.full(600, -45)])


def test_a_noisy_sensor_with_spikes_dropouts_and_a_long_rest():
    clean = spiral() @ SOFT + HARD + noise(1.0)
    readings = np.vstack([clean[0] + noise(1.0, (3000, 3)), clean])
    readings[3100], readings[3200:3203], readings[3300:3320] = 4900, -4900, 0
    result, calibration = calibrate("magnetometer", readings)
    hard = result["findings"]["hard_iron"]
    assert result["method"] == "ellipsoid"
    assert np.linalg.norm(hard["value"] - HARD / 1e6) < 2 * np.linalg.norm(hard["sigma"]) < 1e-6
    assert np.array(calibration["soft_iron"]) == pytest.approx(SOFT, abs=0.01)
    assert result["spread"]["after"] == pytest.approx(1e-6, rel=0.1)
    assert result["spread"]["before"] > 5e-6
    assert "hard_iron is within" in Path(result["result"]).read_text()
    assert '"name":"fit"' in Path(result["plot"]).read_text().replace(" ", "")


def test_part_of_a_sphere_gives_hard_iron_alone():
    result, calibration = calibrate("magnetometer", spiral(0.4) + HARD + noise(1.0))
    assert (result["method"], calibration["soft_iron"]) == ("sphere", np.eye(3).tolist())
    assert calibration["hard_iron"] == pytest.approx(HARD / 1e6, abs=1.5e-6)
    assert not result["findings"]["soft_iron"]["determined"]
    assert any("hard iron alone" in note for note in result["notes"])


def test_a_level_turn_read_by_a_tilted_sensor_gives_the_heading():
    readings = Rotation.from_euler("y", 4, degrees=True).apply(ring()) + HARD + noise(0.05)
    result, calibration = calibrate("magnetometer", readings)
    assert "plane of the turn" in result["notes"][1]
    assert corrected(readings, calibration)[:, :2] == pytest.approx(ring()[:, :2], abs=0.25)


def test_a_turn_by_an_unsteady_hand_still_gives_a_large_hard_iron():
    tilts = Rotation.from_rotvec(0.15 * np.column_stack([np.sin(TIMES), np.sin(1.7 * TIMES), 0 * TIMES]))
    result, calibration = calibrate("magnetometer", tilts.apply(ring()) + HARD + noise(1.0))
    assert result["spread"]["after"] < result["spread"]["before"] / 2
    assert calibration["hard_iron"][:2] == pytest.approx(HARD[:2] / 1e6, abs=2e-6)


def test_a_turn_about_x_leaves_x_alone():
    result, calibration = calibrate("magnetometer", np.roll(ring(), 1, axis=1) + HARD + noise(0.05))
    assert result["method"] == "ellipse"
    assert calibration["hard_iron"] == pytest.approx([0, -35e-6, 10e-6], abs=5e-8)


@pytest.mark.parametrize(
    "readings",
    [
        HARD + noise(1.0),
        np.round(HARD + noise(0.6)),
        ring(0.05) + HARD + noise(0.3),
        spiral(0.98) + HARD + noise(1.0),
        spiral() * np.linspace(0.3, 1.7, 600)[np.argsort(noise(1, 600)), None],
    ],
    ids=["still", "still and coarse", "a short arc", "a small cap", "a changing field"],
)
def test_what_would_do_harm_is_refused_with_advice_and_a_plot(readings):
    result, _ = calibrate("magnetometer", readings)
    assert "record a minute or more" in result["reason"]
    assert Path(result["plot"]).exists()


@pytest.mark.parametrize("unit", ["", " [nT]"])
def test_an_impossible_field_is_a_question_about_units(unit):
    result, _ = calibrate("magnetometer", spiral() + HARD, f"magnetometer.field=#1,#2,#3{unit}")
    assert "What unit" in result["reason"]


@pytest.mark.parametrize("size", [3e-4, 0.03])
def test_a_hum_is_neither_motion_nor_noise(size):
    rates = 0.01 + size * np.sin(2 * np.pi * 3.37 * TIMES) + noise(3e-4, 600)
    result, calibration = calibrate("gyro", rates, "gyro.rate.z=#1")
    assert calibration["gyro_bias"] == pytest.approx([0, 0, 0.01], abs=4e-5)
    assert result["findings"]["noise_density"]["value"] == pytest.approx(3e-4 * 0.1**0.5, rel=0.1)
    assert "3.37 Hz" in result["notes"][1]


def test_a_gyros_rest_is_found_between_handling_and_a_steady_turn():
    motion = np.where(TIMES < 10, np.sin(3 * TIMES), np.where(TIMES < 25, 0, 0.1))
    result, calibration = calibrate("gyro", 0.01 + motion + noise(3e-4, 600), "gyro.rate.z=#1")
    assert calibration["gyro_bias"] == pytest.approx([0, 0, 0.01], abs=1e-4)
    assert "only its rest from 11 s" in result["notes"][1]


@pytest.mark.parametrize(
    "motion",
    [0.05 * np.sin(TIMES), 0.02 * np.sin(0.15 * TIMES), 0.3 + 0 * TIMES, noise(0.01, 600)[::-1].cumsum()],
    ids=["a swing", "a slow swing", "a turn", "a drift"],
)
def test_a_gyro_that_never_rests_is_refused(motion):
    result, _ = calibrate("gyro", 0.01 + motion + noise(3e-4, 600), "gyro.rate.z=#1")
    assert "not at rest" in result["reason"]
