"""Turns on-times into pulses that keep a valve's timing limits."""

import math

from hil.nodes.fixed_thrusters import Actuators

# A pulse that fills its period runs on by this share of one, so that the valve does not shut when the next
# command is a little late. A pause is longer than the least by half as much, for the same reason.
OVERHANG = 0.1
# An on-time is rounded up to the shortest pulse from this share of it. A lower share overshoots, and the
# pulses that undo that waste propellant.
ROUNDS_UP_FROM = 0.95


class Pulser:
    """The pulses of one valve. Times are in seconds."""

    def __init__(self, params: Actuators) -> None:
        self._shortest, self._longest = params.min_on, params.max_on or math.inf
        self._span, margin = (1 + OVERHANG) * params.period, OVERHANG / 2 * params.period
        self._pause = params.min_off + margin if params.min_off or params.max_on else 0.0
        # A late command must neither make a pulse too long, nor find the valve already shut.
        self._longest_joined, self._margin = self._longest - margin, margin if self._pause else 0.0
        self._opened = self._closes = -math.inf
        self.reach = min(max(self._span, self._shortest), self._longest)  # the most that one command gives

    def must_wait(self, now: float, wanted: float) -> bool:
        """Whether this on-time is worth a pulse that cannot be given yet."""
        return wanted > ROUNDS_UP_FROM * self._shortest and self._room(now) <= 0

    def take(self, now: float, wanted: float) -> float:
        """Return the nearest on-time that is allowed, and count it as given."""
        given = min(wanted, self._room(now))
        if given <= 0:
            return 0.0
        if self._closes <= now:
            if given < ROUNDS_UP_FROM * self._shortest:
                return 0.0
            given, self._opened, self._closes = max(given, self._shortest), now, now
        self._closes += given
        return given

    def open_for(self, now: float) -> float:
        return max(self._closes - now, 0.0)

    def _room(self, now: float) -> float:
        if self._closes > now + self._margin:
            room = min(now + self._span, self._opened + self._longest_joined) - self._closes
            return room if room > 1e-9 else 0.0
        return self.reach if now >= self._closes + self._pause else 0.0
