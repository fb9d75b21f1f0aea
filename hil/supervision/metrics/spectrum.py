"""A one-sided amplitude spectral density in bounded memory, by the method of Welch (1967)."""

import numpy as np
from numpy.typing import NDArray

from hil.geometry import Vector3

Array = NDArray[np.float64]

LEAST_SAMPLES = 16


class Welch:
    """Averages segments that overlap by half. Each has its mean removed and a Hann window applied."""

    def __init__(self, samples: int, period: float) -> None:
        self._size, self._period = max(samples, LEAST_SAMPLES), period
        self._rows: list[Vector3] = []
        self._power: Array | None = None
        self._stretches = 0

    def add(self, row: Vector3) -> None:
        self._rows.append(row)
        if len(self._rows) == self._size:
            self._take_stretch()
            del self._rows[: self._size // 2]

    def interrupt(self) -> None:
        self._rows.clear()

    def density(self) -> tuple[Array, Array] | None:
        """Return the frequencies above zero, and a column for each axis.

        A short run makes one short segment.
        """
        if self._power is None and len(self._rows) >= LEAST_SAMPLES:
            self._size = len(self._rows)
            self._take_stretch()
        if self._power is None:
            return None
        frequencies = np.arange(1, len(self._power)) / (self._size * self._period)
        return frequencies, np.sqrt(self._power[1:] / self._stretches)

    def _take_stretch(self) -> None:
        rows, window = np.array(self._rows), np.sin(np.pi * np.arange(self._size) / self._size) ** 2
        with np.errstate(all="ignore"):
            spectrum = np.fft.rfft((rows - rows.mean(axis=0)) * window[:, None], axis=0)
            power = np.abs(spectrum) ** 2 * (2 * self._period / np.sum(window**2))
        self._power, self._stretches = (
            power if self._power is None else self._power + power,
            self._stretches + 1,
        )


def peak(frequencies: Array, density: Array, band: tuple[float, float]) -> tuple[float, float] | None:
    """The greatest density within a band, and its frequency by a parabola through the logarithms."""
    inside = np.flatnonzero((frequencies >= band[0]) & (frequencies <= band[1]))
    if not len(inside):
        return None
    top = inside[np.argmax(density[inside])]
    shift = 0.0
    if inside[0] < top < inside[-1] and density[top - 1 : top + 2].all():
        before, at, after = np.log(density[top - 1 : top + 2])
        shift = (after - before) / (4 * at - 2 * before - 2 * after)
    return float(density[top]), float(frequencies[top] + shift * frequencies[0])


def thinned(frequencies: Array, density: Array, most: int) -> tuple[Array, Array]:
    """The greatest density in each of so many bands of equal ratio, at the band's middle."""
    starts = np.unique(np.geomspace(1, len(frequencies), most).astype(int)) - 1
    ends = np.append(starts[1:], len(frequencies)) - 1
    return (frequencies[starts] + frequencies[ends]) / 2, np.maximum.reduceat(density, starts)
