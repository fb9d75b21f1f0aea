"""Times a device's readings by its own clock."""

MOST_DRIFT = 1e-3  # of one clock against the other
LONGEST_DELAY = 1.0  # s


class DeviceClock:
    """Takes the reading that arrived soonest after its measurement to have had no delay."""

    def __init__(self) -> None:
        self._last: float | None = None
        self._offset = 0.0

    def measured_at(self, arrival: float, source_time: float | None) -> float:
        """In seconds on the run's clock. A device's clock that stops, wraps or restarts is set anew."""
        last, self._last = self._last, source_time
        if source_time is None:
            return arrival
        offset = arrival - source_time
        if last is not None and source_time > last and offset - self._offset < LONGEST_DELAY:
            self._offset = min(offset, self._offset + MOST_DRIFT * (source_time - last))
            return source_time + self._offset
        self._offset = offset
        return arrival
