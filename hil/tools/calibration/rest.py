"""Tells a resting gyro from a moving one. A hum is not motion: it goes nowhere."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.optimize import minimize_scalar

from hil.tools.calibration.fitting import Array, UndeterminedError

MOVED = (
    "the gyro was not at rest ({}): record it standing still for a minute or more, "
    "or choose such a time with --from and --to"
)
LARGEST_BIAS = np.radians(10)  # rad/s
LARGEST_SWING = np.radians(0.25)  # a hum turns the body by less than this
WINDOW = 1.0  # s
MOST_HUMS = 4  # on each axis
PEAK = 30.0  # a hum's power, over the median of its neighbours'


@dataclass(frozen=True)
class Hum:
    frequency: float
    amplitude: float
    axis: int


def find_rest(rates: Array, period: float) -> slice:
    """The longest stretch in which the rate neither shakes nor jumps more than it does at its calmest."""
    size = max(round(WINDOW / period), 10)
    if (count := len(rates) // size) < 6:
        return slice(0, len(rates))
    windows = rates[: count * size].reshape(count, size, 3)
    means, shakes = windows.mean(axis=1), np.linalg.norm(windows.std(axis=1), axis=1)
    jumps, steps = np.linalg.norm(np.diff(means, axis=0), axis=1), np.abs(np.diff(rates, axis=0))
    resolution = steps[steps > 0].min()
    calm = max(np.sort(shakes)[min(count // 10, 10)], resolution / 2)
    turns = np.linalg.norm(np.ptp(np.cumsum(windows - means[:, None], axis=1), axis=1), axis=1) * period
    is_calm = (shakes <= 4 * calm) & (turns <= max(2 * LARGEST_SWING, 4 * calm * period * size**0.5))
    is_calm &= np.linalg.norm(means, axis=1) <= LARGEST_BIAS
    is_joined = is_calm[1:] & is_calm[:-1]
    if is_joined.any():
        is_joined &= jumps <= 10 * max(np.median(jumps[is_joined]), calm / size**0.5)
    edges = np.flatnonzero(np.diff(is_joined, prepend=False, append=False)).reshape(-1, 2)
    # A window that borders on motion may hold its start or its end.
    spans = [(first + (first > 0), last + (last == count - 1)) for first, last in edges]
    longest = max((end - start for start, end in spans), default=0)
    if longest < 3:
        usual = np.degrees(np.linalg.norm(rates, axis=1).mean())
        raise UndeterminedError(MOVED.format(f"it is never still, and its mean rate is {usual:.3g} deg/s"))
    # A steady turn is calm too, but reads more than a rest does.
    sizes = {
        s: np.linalg.norm(means[s[0] : s[1]].mean(axis=0))
        for s in spans
        if s[1] - s[0] >= max(longest / 10, 3)
    }
    slow = [span for span in sizes if sizes[span] <= 2 * min(sizes.values()) + 3 * calm / size**0.5]
    start, end = max(slow, key=lambda span: span[1] - span[0])
    return slice(start * size, len(rates) if end == count else end * size)


def without_hums(rates: Array, period: float) -> tuple[Array, list[Hum]]:
    """The rates with each steady tone taken out, and those tones, the largest first."""
    rates, hums, count = rates.copy(), [], len(rates)
    for axis in range(3):
        for _ in range(MOST_HUMS):
            # Differences flatten a wandering bias, whose lowest frequencies would look like a peak.
            power = np.abs(np.fft.rfft(np.diff(rates[:, axis]) * np.hanning(count - 1))) ** 2
            is_peak = power > PEAK * median_filter(power, 61, mode="mirror")
            is_peak[:2] = False
            if not is_peak.any():
                break
            cycles, tone = _fit_tone(rates[:, axis], int(np.argmax(power * is_peak)))
            hums.append(Hum(cycles / count / period, float(tone.std() * 2**0.5), axis))
            rates[:, axis] -= tone
    for hum in hums:
        if hum.amplitude / (2 * np.pi * hum.frequency) > LARGEST_SWING:
            raise UndeterminedError(MOVED.format(f"it swings at {hum.frequency:.2g} Hz"))
    return rates, sorted(hums, key=lambda hum: -hum.amplitude)


def _fit_tone(rates: Array, near: int) -> tuple[float, Array]:
    """The sine that has about this many cycles in the recording: its cycles, and its values."""
    phases = 2 * np.pi * np.arange(len(rates)) / len(rates)

    def tone(cycles: float) -> Array:
        design = np.column_stack([np.cos(cycles * phases), np.sin(cycles * phases), np.ones(len(rates))])
        return np.asarray(design[:, :2] @ np.linalg.lstsq(design, rates, rcond=1e-2)[0][:2])

    middle = near * len(rates) / (len(rates) - 1)
    bounds = (middle - 0.7, min(middle + 0.7, len(rates) / 2))
    cycles = float(minimize_scalar(lambda c: np.var(rates - tone(c)), bounds=bounds, method="bounded").x)
    return cycles, tone(cycles)
