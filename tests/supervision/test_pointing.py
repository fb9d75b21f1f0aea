"""The pointing metrics, against motions whose figures are known."""

import math

import numpy as np
import pytest
from scipy.signal import welch

from hil.supervision.metrics.spectrum import Welch, peak
from support.graphs import fly, mistake, write

SWING = """
    include: [rigs/free-body]
    duration: 400
    plant:
      inertia: [1, 1, 1]
      initial: {attitude: {roll: 2 mrad}, rate: [0, 1e-4, 0]}
      disturbances: {swing: {torque: [0, -3.14159265e-5, 0], period: 20}}
    devices: {tracker: {model: {bias: [0, 0, 3e-4]}}}
    nodes:
      guidance: {type: hold, attitude: 0, smooth: false, period: 0.1}
      navigation: {type: direct}
    metrics: {pointing: {window: 5 s, segment: 100 s}}
    expect: {pointing_density_y_max: {max: 1 rad/Hz^0.5}}
"""


def test_an_offset_a_sine_and_a_biased_sensor():
    metrics = fly(write("swing.yaml", SWING)).engine.metrics()
    frequency = math.tau / 20
    rms = 1e-4 / frequency / math.sqrt(2)
    expected = {
        "pointing_error_x_mean": 2e-3,
        "pointing_error_x_rms": 2e-3,
        "pointing_error_y_rms": rms,
        "pointing_error_y_max": rms * math.sqrt(2),
        "relative_pointing_error_y_rms": rms * 2 * math.sin(frequency * 5 / 2),
        "rate_error_y_rms": rms * frequency,
        "acceleration_error_y_rms": rms * frequency**2,
        "pointing_frequency_y": 0.05,
        "pointing_density_y_max": rms * math.sqrt(100 / 1.5),  # a Hann window is 1.5 bins wide
        "knowledge_error_z_rms": 3e-4,
    }
    assert {name: metrics[name] for name in expected} == pytest.approx(expected, rel=0.01)
    assert (
        max(abs(metrics[name]) for name in ("pointing_error_y_mean", "relative_pointing_error_x_rms")) < 1e-6
    )


def test_the_acceleration_of_a_torque_that_changes_at_every_sample():
    """The gyro's noise makes each sample's torque nearly independent of the last."""
    law = "{type: quaternion-pd, attitude_gain: 0, rate_gain: 1, topics: {torque: actuator/command}}"
    settings = (f"nodes.control={law}", "devices.gyro.model.noise_density=1e-3", "plant.disturbances=null")
    bench = fly(write("swing.yaml", SWING), *settings, "duration=100")
    torques = [torque.x for torque in bench["actuator/actual"]]
    expected = np.sqrt(np.mean(np.square(torques)))
    assert bench.engine.metrics()["acceleration_error_x_rms"] == pytest.approx(expected, rel=0.01)


def test_one_mode_alone_can_be_scored():
    modes = "procedure.experiment=[{name: first, steady: 10}, {name: second, steady: 10}, {name: third}]"
    metrics = fly(
        write("swing.yaml", SWING), modes, "metrics.pointing.mode=second", "duration=40"
    ).engine.metrics()
    assert metrics["pointing_error_y_mean"] == pytest.approx(-2 / math.pi * 1e-4 / (math.tau / 20), rel=0.01)


def test_the_density_is_scipys_and_white_noises():
    noise, own = np.random.default_rng(0).normal(0, 2, (20_000, 3)), Welch(200, 0.1)
    for row in noise:
        own.add(tuple(row))
    frequencies, density = own.density()
    expected = welch(noise, 10, nperseg=200, axis=0)
    assert frequencies == pytest.approx(expected[0][1:])
    assert density[:-1] == pytest.approx(np.sqrt(expected[1][1:-1]))
    assert density.mean() == pytest.approx(2 / math.sqrt(5), rel=0.01)


def test_a_peak_between_two_frequencies_and_within_a_band():
    own = Welch(1000, 1.0)
    for t in range(700):
        own.add((math.sin(math.tau * 0.0333 * t) + 0.1 * math.sin(math.tau * 0.2111 * t),) * 3)
    frequencies, density = own.density()
    found = [peak(frequencies, density[:, 0], band)[1] for band in ((0, 1), (0.1, 1))]
    assert found == pytest.approx([0.0333, 0.2111], abs=3e-5)
    assert peak(frequencies, density[:, 0], (2, 3)) is None


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("expect: {knowledge_error_x_rms: {max: 1}}", "metrics: {pointing: {}}"),
        ("metrics: {target: orbital-frame}", "needs a simulated plant that is in orbit"),
        ("metrics: {pointing: {mode: fine}}", "there is no mode 'fine'"),
        ("metrics: {pointing: {window: 1e6}}", "over 131072 samples"),
        ("metrics: {pointing: {band: [2 Hz, 1 Hz]}}", "lower frequency first"),
    ],
)
def test_mistakes(text, problem):
    assert problem in mistake(text)
