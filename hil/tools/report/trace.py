"""A time series that stays small however long the run, and keeps its peaks."""

import array

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

BUCKETS = 1500  # spans of time in a chart, each of which keeps its least and greatest sample
_THIN_AT = 16 * BUCKETS  # samples for each column


class Trace:
    def __init__(self, columns: int) -> None:
        self._width = columns + 1
        self._numbers = array.array("d")
        self._gaps = array.array("d")  # the time of the last sample before each

    def leave_gap(self) -> None:
        """Draw no line from the last sample to the next."""
        if self._numbers and self._gaps[-1:] != (last := self._numbers[-self._width :][:1]):
            self._gaps.extend(last)

    def add(self, time: float, values: tuple[float, ...] | list[float]) -> None:
        if len(values) + 1 != self._width:
            return
        self._numbers.append(time)
        self._numbers.extend(values)
        if len(self._numbers) > _THIN_AT * self._width * (self._width - 1):
            self._numbers = array.array("d", _thin(self._rows(), 4 * BUCKETS).tobytes())

    @property
    def columns(self) -> int:
        return self._width - 1

    def series(self, *columns: int) -> Array:
        """The times, and then these columns, at the samples where any of them has a peak. A gap is NaN."""
        rows = _thin(self._rows()[:, [0, *(column + 1 for column in columns)]], BUCKETS)
        after = np.unique(np.searchsorted(rows[:, 0], self._gaps, side="right"))
        after = after[(after > 0) & (after < len(rows))]
        blanks = np.full((len(after), rows.shape[1]), np.nan)
        blanks[:, 0] = rows[after - 1, 0]
        return np.insert(rows, after, blanks, axis=0).T

    def at(self, times: Array, column: int) -> Array:
        rows = self._rows()
        return np.asarray(np.interp(times, rows[:, 0], rows[:, column + 1]))

    def _rows(self) -> Array:
        return np.array(self._numbers).reshape(-1, self._width)


def _thin(rows: Array, buckets: int) -> Array:
    if len(rows) <= 2 * buckets:
        return rows
    times = rows[:, 0]
    bucket = ((times - times.min()) * (buckets / (np.ptp(times) or 1.0))).astype(int)
    kept = [np.array([0, len(rows) - 1])]
    for values in rows.T[1:]:
        for sign in (1, -1):  # NaN sorts last either way, and so hides no peak
            order = np.lexsort((sign * values, bucket))
            kept.append(order[np.flatnonzero(np.diff(bucket[order], prepend=-1))])
    return np.asarray(rows[np.unique(np.concatenate(kept))])
