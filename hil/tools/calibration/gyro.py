"""A resting gyro's bias, its Allan deviation, and the two noises that explain that."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from hil.tools.calibration.fitting import Array, Calibration, Curve, Finding, Plot, UndeterminedError, spread
from hil.tools.calibration.rest import LARGEST_BIAS, MOVED, find_rest, without_hums
from hil.tools.calibration.source import Source

BLOCK = 0.1  # s; means over this hide a sensor's own filter
LEAST_READINGS = 30
LARGEST_WALK = 2e-3  # rad/s^1.5; ten times a poor gyro's
WORST_MISFIT = 30.0  # of any one frequency's power, over the model's
LONGER = "record for longer"


def allan_deviation(rates: Array, period: float) -> tuple[Array, Array]:
    """With overlapping clusters: their lengths in seconds, and the deviation of each column."""
    angles = np.cumsum(np.vstack([np.zeros(rates.shape[1]), rates - rates.mean(axis=0)]), axis=0)
    sizes = np.unique(np.geomspace(1, len(rates) // 5, 40).astype(int))
    changes = ((angles[2 * n :] - 2 * angles[n:-n] + angles[: -2 * n]) / n for n in sizes)
    return sizes * period, np.sqrt([np.mean(change**2, axis=0) / 2 for change in changes])


def calibrate_gyro(source: Source) -> Calibration:
    device = source.choose(("gyro", "imu"))
    times, rates = source.readings(device, "rate", least=LEAST_READINGS)
    if not np.ptp(rates, axis=0).any() or not np.ptp(times):
        raise UndeterminedError("its readings or their times never change, so they may be frozen")
    notes = ["the bias is the mean over this recording, and includes the Earth's rate"]
    rest = find_rest(rates, float(np.ptp(times)) / (len(times) - 1))
    if len(times[rest]) < len(times):
        notes.append(
            f"it moved, so only its rest from {times[rest][0]:.4g} s to {times[rest][-1]:.4g} s is used"
        )
    times, rates = times[rest], rates[rest]
    duration, live = float(np.ptp(times)), np.ptp(rates, axis=0) > 0
    if not (live.any() and duration):
        raise UndeterminedError(MOVED.format("wherever it is still, its readings are frozen"))
    period = duration / (len(times) - 1)
    quiet, hums = without_hums(rates, period)
    if hums:
        notes.append(
            f"there is a hum of {hums[0].amplitude:.2g} rad/s about {'xyz'[hums[0].axis]}, at "
            f"{hums[0].frequency:.3g} Hz or an alias of that. It is left out of the bias and the noise"
        )
    bias = quiet.mean(axis=0)
    _check_rest(source, bias, (times[0], times[-1]))
    block = max(min(round(BLOCK / period), len(rates) // 100), 1)
    means = quiet[: len(rates) // block * block, live].reshape(-1, block, live.sum()).mean(axis=1)
    (white, walk), (white_sigma, walk_sigma) = _fit_noises(means, block * period)
    if walk - 2 * walk_sigma > LARGEST_WALK:
        raise UndeterminedError(MOVED.format("its rate wanders more than any gyro's bias does"))
    sigma = live * white / np.sqrt(duration)
    needed = 120 * live.sum()  # s; by then even a bias of zero is determined
    advice = f"it is too small to tell from the noise in {duration:.3g} s: record {needed:.0f} s at rest"
    is_usable = bool(2 * np.linalg.norm(sigma) <= np.linalg.norm(bias) / 2)
    findings = [
        Finding("bias", bias, sigma, "rad/s", 4 * white, advice, is_usable=is_usable),
        Finding(
            "noise_density", np.array(white), np.array(white_sigma), "rad/s^0.5", 0, LONGER, is_needed=False
        ),
        Finding(
            "bias_walk",
            np.array(walk),
            np.array(walk_sigma),
            "rad/s^1.5",
            0,
            f"{LONGER}: its rise must be plain on the plot",
            is_needed=False,
        ),
    ]
    model, own = (
        source.model_key(device, "gyro"),
        source.launch.get("devices", {}).get(device, {}).get("model", {}),
    )
    settings: dict[str, Any] = {
        f"devices.{device}.calibration.gyro_bias": bias,
        f"{model}.bias": bias @ own["axis"] if "axis" in own else bias,
        **{f"{model}.{finding.name}": finding.value for finding in findings[1:] if finding.is_determined},
    }
    lengths, deviations = allan_deviation(rates, period)
    hourly = np.degrees(1) * 3600
    curves = [Curve("xyz"[axis], lengths, deviations[:, axis] * hourly) for axis in np.flatnonzero(live)]
    curves.append(Curve("fit", lengths, np.sqrt(white**2 / lengths + walk**2 * lengths / 3) * hourly, True))
    caption = "White noise falls with the root of the time, and a wandering bias rises with it."
    plot = Plot("Allan deviation", caption, ("averaging time (s)", "deviation (deg/h)"), curves, "log")
    return Calibration(findings, settings, [plot], notes)


def _check_rest(source: Source, bias: Array, span: tuple[float, float]) -> None:
    """A steady turn looks like a bias, so any magnetometer is asked too."""
    if np.linalg.norm(bias) > LARGEST_BIAS:
        raise UndeterminedError(
            MOVED.format(f"its mean rate is {np.degrees(np.linalg.norm(bias)):.3g} deg/s")
        )
    for name in (name for name, kind in source.kinds.items() if kind in ("imu", "magnetometer")):
        if len(fields := source.readings(name, "field", span=span, least=0)[1]) < LEAST_READINGS:
            continue
        means = np.array([part.mean(axis=0) for part in np.array_split(fields, 10)])
        noise = np.linalg.norm(np.diff(fields, axis=0).std(axis=0)) * np.sqrt(5 / len(fields))
        if np.linalg.norm(np.ptp(means, axis=0)) > 0.02 * np.linalg.norm(means[0]) + 6 * noise:
            raise UndeterminedError(MOVED.format(f"the field on {name} turned"))


def _fit_noises(means: Array, period: float) -> tuple[Array, Array]:
    """The two noises' densities and their deviations, by the likelihood of Whittle (1953)."""
    steps = np.diff(means, axis=0)
    window = np.sin(np.pi * (np.arange(len(steps)) + 0.5) / len(steps))[:, None] ** 0.5  # against leakage
    power = (np.abs(np.fft.rfft(steps * window, axis=0)) ** 2 / np.sum(window**2))[1:].ravel()
    sines = np.repeat(np.sin(np.pi * np.fft.rfftfreq(len(steps))[1:]) ** 2, steps.shape[1])
    shapes = np.column_stack([4 * sines / period, period * (1 - 2 * sines / 3)])
    scale = np.array([steps.var() * period / 2, steps.var() / period])

    def cost(logs: Array, used: Array) -> tuple[float, Array]:
        parts = shapes[used] * scale * np.exp(logs)
        expected = parts.sum(axis=1)
        ratio = power[used] / expected
        return float(np.mean(ratio - np.log(ratio + 1e-300))), np.mean(
            parts.T * ((1 - ratio) / expected), axis=1
        )

    options: Any = {"ftol": 1e-14, "gtol": 1e-10}
    used = np.ones(len(power), bool)
    for _ in range(4):  # A hum that wanders in pitch leaves peaks, which are no part of either noise.
        fits = [
            minimize(cost, [0, start], (used,), jac=True, bounds=[(-40, 2)] * 2, options=options)
            for start in (-3, -12)
        ]
        variances = scale * np.exp(min(fits, key=lambda fit: fit.fun).x)
        expected = shapes @ variances
        if not (peaks := used & (power > WORST_MISFIT * expected)).any():
            break
        used &= ~peaks
    correlation = np.sqrt(len(steps) * np.sum(window**4)) / np.sum(window**2)  # that the window brings
    return np.sqrt(variances), spread(shapes / expected[:, None], correlation) / (2 * np.sqrt(variances))
