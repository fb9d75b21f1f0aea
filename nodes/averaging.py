"""The mean of a device's reports over one sample of a slower node."""

from collections.abc import Sequence


class TimeAverage:
    """A mean over time. Times are in nanoseconds."""

    def __init__(self) -> None:
        self._level: Sequence[float] = ()
        self._total: list[float] = []
        self._began = self._reached = 0

    def note_change(self, level: Sequence[float], time: int) -> None:
        """For a device that reports each change: the level holds from this time on."""
        if self._level:
            self._integrate(time)
        else:
            self._total, self._began, self._reached = [0.0] * len(level), time, time
        self._level = level

    def note_sample(self, level: Sequence[float], time: int) -> None:
        """For a device that is polled: the level has held since its last report."""
        if self._level:
            self._level = level
        self.note_change(level, time)

    def note_point(self, level: Sequence[float], time: int) -> None:
        """For a smooth signal: it has gone straight from its last report to this one."""
        if self._level:
            self._level = [(before + after) / 2 for before, after in zip(self._level, level, strict=True)]
        self.note_change(level, time)

    def take(self, time: int) -> list[float] | None:
        """The mean since this was last called, if there has been a report."""
        self._integrate(time)
        total, span = self._total, self._reached - self._began
        self._total, self._began = [0.0] * len(total), self._reached
        return [part / span for part in total] if total and span else None

    def _integrate(self, time: int) -> None:
        if (span := time - self._reached) > 0:
            self._total = [
                total + level * span for total, level in zip(self._total, self._level, strict=True)
            ]
            self._reached = time
