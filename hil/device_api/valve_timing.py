"""The least and greatest on-times of a device's valves, and their least pause. Times are in nanoseconds."""

from collections import Counter
from collections.abc import Callable

from hil.device_api.settings import ValveSettings
from hil.node import SECOND, nanoseconds

# With no `min_off`, a valve still rests for this long after it has reached `max_on`.
PAUSE_AFTER_CUT = nanoseconds(0.01)

_CORRECTIONS = {"min_on": "lengthened", "max_on": "cut short", "min_off": "held back"}


class ValveTiming:
    """Stands between what the commands ask and what the valves do."""

    def __init__(self, settings: ValveSettings, warn: Callable[[str], None]) -> None:
        self._settings, self._warn = settings, warn
        self._shortest, self._pause = nanoseconds(settings.min_on), nanoseconds(settings.min_off)
        self._longest = None if settings.max_on is None else nanoseconds(settings.max_on)
        self._opened: dict[str, int] = {}  # of the valves that are open
        self._closed: dict[str, int] = {}
        self._rests_until: dict[str, int] = {}
        self._corrected: dict[tuple[str, str], int] = {}  # the last edge for which each rule was counted
        self._counts = Counter[str]()
        self.extremes: dict[str, float] = {}  # in seconds, by the name of their metric

    def follow(self, valve: str, asked_until: int, now: int) -> tuple[bool, int]:
        """Return whether the valve is open, and until when. `asked_until` is the end of its last command.

        The time is `now` if that command has nothing more to give.
        """
        if (opened := self._opened.get(valve)) is None:
            if asked_until <= now:
                return False, now
            if now < (rested := self._rests_until.get(valve, 0)):
                self._correct("min_off", valve, rested)
                return False, rested
            if valve in self._closed:
                self._note("valve_off_min", min, now - self._closed[valve])
            opened = self._opened[valve] = now
        end = max(asked_until, opened + self._shortest)
        if self._longest is not None and end > opened + self._longest:
            end = opened + self._longest
        if now < end:
            return True, end
        if asked_until != end:
            self._correct("min_on" if asked_until < end else "max_on", valve, opened)
        self._note("valve_on_min", min, now - opened)
        self._note("valve_on_max", max, now - opened)
        was_cut = self._longest is not None and now >= opened + self._longest
        self._close(valve, now, PAUSE_AFTER_CUT if was_cut and not self._pause else self._pause)
        return False, now

    def close_all(self, now: int) -> None:
        """No least on-time delays a closure for safety."""
        for valve in list(self._opened):
            self._close(valve, now, self._pause)

    def summarise(self) -> None:
        if self._counts.total() > len(self._counts):
            counts = (f"{count} {_CORRECTIONS[rule]} by {rule}" for rule, count in self._counts.items())
            self._warn(f"pulses that broke the valves' timing in this run: {', '.join(counts)}")

    def _close(self, valve: str, now: int, pause: int) -> None:
        del self._opened[valve]
        self._closed[valve], self._rests_until[valve] = now, now + pause

    def _note(self, metric: str, pick: Callable[[float, float], float], span: int) -> None:
        self.extremes[metric] = pick(self.extremes.get(metric, span / SECOND), span / SECOND)

    def _correct(self, rule: str, valve: str, edge: int) -> None:
        if self._corrected.get((rule, valve)) == edge:
            return
        self._corrected[rule, valve] = edge
        self._counts[rule] += 1
        if self._counts[rule] == 1:
            limit = getattr(self._settings, rule) or PAUSE_AFTER_CUT / SECOND
            self._warn(
                f"a pulse of valve {valve} was {_CORRECTIONS[rule]} to keep {rule}, {limit:g} s; "
                "any more are counted at the end"
            )
