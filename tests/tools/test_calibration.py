"""Each calibration recovers what was planted in a simulated run to 5%, and knows when it cannot."""

from pathlib import Path

import numpy as np
import pytest

import hil as api
from hil.tools.calibration.gyro import allan_deviation
from support.graphs import fly, plan_of, write
from support.processes import hil, hil_json, sets

HARD, SOFT = [8e-6, -5e-6, 3e-6], np.array([[1.10, 0.05, -0.03], [0.05, 0.92, 0.04], [-0.03, 0.04, 1.0]])
SOFT /= np.cbrt(np.linalg.det(SOFT))
IRON = f"{{bias: {HARD}, soft_iron: {SOFT.tolist()}}}"
TURNING = [
    "nodes=null",
    "limits=null",
    "procedure=null",
    "expect=null",
    "release=0",
    "plant.initial.rate=[0, 0, 0.7]",
]


def record(launch, *settings, name="run.mcap"):
    hil("run", launch, *sets(*settings), "--out", name)
    return name


def calibrate(what, recording, *options, code=0):
    result = hil_json("calibrate", what, recording, *options, code=code)
    assert (result["determined"], result["result"] is not None) == (code == 0, code == 0)
    return result


def within_5_percent(result, name, planted):
    finding = result["findings"][name]
    return finding["determined"] and np.linalg.norm(
        np.subtract(finding["value"], planted)
    ) <= 0.05 * np.linalg.norm(planted)


def including(launch, result):
    return write("mine.yaml", f"include: [{launch}, {result['result']}]")


def test_hard_and_soft_iron_are_found_and_then_corrected():
    result = calibrate("magnetometer", record("calibration/tumble", f"devices.imu.model.magnetometer={IRON}"))
    assert within_5_percent(result, "hard_iron", HARD)
    assert within_5_percent(result, "soft_iron", SOFT - np.eye(3))
    assert (
        "of simulated data" in Path(result["result"]).read_text()
        and "Plotly" in Path(result["plot"]).read_text()
    )
    # The result gives the simulated twin those errors, and takes them off its readings.
    again = record(including("calibration/tumble", result), name="again.mcap")
    raw, corrected = (
        np.linalg.norm(api.Recording(again)[topic].field, axis=1) for topic in ("imu/raw", "imu")
    )
    assert (raw.std() > 3e-6, corrected.std() < 2e-7, corrected.mean()) == (
        True,
        True,
        pytest.approx(49.24e-6, rel=1e-3),
    )
    assert within_5_percent(calibrate("magnetometer", again), "hard_iron", HARD)


@pytest.mark.long
def test_a_floater_gives_the_iron_in_its_plane_and_says_so():
    iron = "devices.magnetometer.model={bias: [4 uT, -3 uT, 2 uT], soft_iron: [1.1, 0.909091, 1]}"
    result = calibrate("magnetometer", record("table-hop", *TURNING, iron))
    assert within_5_percent(result, "hard_iron", [4e-6, -3e-6])
    assert within_5_percent(result, "soft_iron", [[0.1, 0], [0, -0.0909]])
    assert "z is not determined" in result["notes"][1]
    assert (
        plan_of(including("table-hop", result)).launch["devices"]["magnetometer"]["calibration"]["hard_iron"][
            2
        ]
        == 0
    )


@pytest.mark.parametrize("rate", ["[0, 0, 0]", "[0.01, 0.02, 0.01]"])
def test_a_sensor_that_hardly_turns_determines_no_iron(rate):
    settings = (
        f"devices.imu.model.magnetometer={IRON}",
        "plant.disturbances=null",
        f"plant.initial.rate={rate}",
        "duration=15",
    )
    assert (
        "every direction"
        in calibrate("magnetometer", record("calibration/tumble", *settings), code=1)["reason"]
    )


@pytest.mark.long
def test_a_gyros_bias_noise_and_walk():
    """The walk is large here, so that a short recording shows it."""
    bias, errors = [0.02, -0.01, 0.015], "noise_density: 1e-4, bias_walk: 1e-4"
    slow = ("plant.step=0.1", "devices.imu.model.rate=10", "duration=2000")
    recording = record("calibration/still", *slow, f"devices.imu.model.gyro={{bias: {bias}, {errors}}}")
    result = calibrate("gyro", recording)
    assert within_5_percent(result, "noise_density", 1e-4)
    assert within_5_percent(result, "bias_walk", 1e-4)
    assert plan_of(including("sphere-sda", result)).launch["devices"]["imu"]["model"]["gyro"][
        "bias_walk"
    ] == pytest.approx(1e-4, rel=0.05)


@pytest.mark.long
def test_a_short_rest_gives_the_bias_and_says_that_it_cannot_give_the_walk():
    recording = record(
        "table-hop",
        "duration=150",
        "release=150",
        "nodes=null",
        "expect=null",
        "limits=null",
        "devices.gyro.model={bias: 2e-3, bias_spread: 0}",
    )
    result = calibrate("gyro", recording)
    assert within_5_percent(result, "bias", [0, 0, 2e-3])
    assert within_5_percent(result, "noise_density", 1.43e-4)
    assert not result["findings"]["bias_walk"]["determined"]
    assert "bias_walk" not in Path(result["result"]).read_text()
    bench = fly(including("table-hop", result), "duration=1", devices="emulated")
    assert np.mean([reading.rate[2] for reading in bench["gyro"]]) == pytest.approx(0, abs=6e-4)


@pytest.mark.long
def test_a_gyro_that_moves_is_not_calibrated():
    recording = record("table-hop", *TURNING[:-1], "plant.initial.rate=[0, 0, 0.02]")
    assert "not at rest" in calibrate("gyro", recording, code=1)["reason"]
    assert "only 0 readings" in calibrate("gyro", recording, "--from", 100, code=1)["reason"]


def test_the_allan_deviation_of_white_noise_and_of_a_ramp():
    lengths, deviations = allan_deviation(
        np.column_stack([np.random.default_rng(0).normal(size=10**5), np.arange(10**5) * 0.01]), 0.01
    )
    assert deviations[lengths < 1, 0] == pytest.approx(np.sqrt(0.01 / lengths[lengths < 1]), rel=0.05)
    assert deviations[:, 1] == pytest.approx(lengths / np.sqrt(2))


def test_a_spheres_imbalance():
    result = calibrate("imbalance", record("calibration/swing", "duration=60"))
    assert result["findings"]["imbalance"]["value"] == pytest.approx([0.002, -0.001, -0.03], rel=0.05)
    assert plan_of(including("sphere-sda", result)).launch["plant"]["sphere"]["imbalance"][
        2
    ] == pytest.approx(-0.03, rel=0.05)


@pytest.mark.parametrize(
    ("launch", "settings", "words"),
    [
        ("calibration/swing", ["plant.sphere.imbalance=[0, 0, -0.03]", "plant.initial=null"], "let it swing"),
        ("sphere-sda", ["expect=null"], "moved"),
    ],
)
def test_a_table_that_hangs_level_or_is_being_steered_gives_no_imbalance(launch, settings, words):
    assert words in calibrate("imbalance", record(launch, "duration=12", *settings), code=1)["reason"]


@pytest.mark.long
def test_a_floaters_thrust_and_slope():
    planted = (
        "plant.thrusters.a.thrust=0.18",
        "plant.thrusters.b.thrust=0.14",
        "plant.table.slope=[-3e-4, 5e-4]",
        "expect=null",
    )
    result = calibrate("floater", record("table-circle", *planted))
    assert within_5_percent(result, "thrust of a", 0.18)
    assert within_5_percent(result, "thrust of b", 0.14)
    assert within_5_percent(result, "slope", [-3e-4, 5e-4])
    assert plan_of(including("table-circle", result)).launch["nodes"]["allocation"][
        "thrust"
    ] == pytest.approx(0.16, rel=0.05)


@pytest.mark.long
def test_a_floater_that_never_fires_gives_its_slope_but_no_thrust():
    drifting = ("nodes={control: null, allocation: null}", "expect=null", "limits=null", "duration=110")
    result = calibrate("floater", record("table-hop", *drifting), code=1)
    assert (within_5_percent(result, "slope", [3.854e-4, 2.225e-4]), result["reason"][:11]) == (
        True,
        "thrust of a",
    )


def test_wrong_uses(recorded):
    assert (
        "not on a spherical" in hil("calibrate", "imbalance", recorded[0], "--out", "a.yaml", code=2).stderr
    )
    assert "Did you mean 'gyro'" in hil("calibrate", "gyro", recorded[0], "--device", "giro", code=2).stderr
    write("mine.html", "kept")
    assert "--overwrite" in hil("calibrate", "gyro", recorded[0], "--out", "mine.yaml", code=2).stderr
