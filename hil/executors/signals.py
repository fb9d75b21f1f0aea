"""Turns signals into requests to stop, so that none can cut a shutdown short."""

import signal
from collections.abc import Iterable
from typing import Any, NamedTuple

from hil.station.roster import STOP_SIGNAL


class StopRequest(NamedTuple):
    reason: str
    is_interruption: bool = False  # as by Ctrl-C, and unlike `hil stop`; it gives the exit code 130
    signal_number: int | None = None


ORPHANED = StopRequest("interrupted: the program that started the run has ended", is_interruption=True)
REASONS = {
    signal.SIGINT: "interrupted by Ctrl-C",
    signal.SIGTERM: "interrupted by SIGTERM",
    signal.SIGQUIT: "interrupted by SIGQUIT",
    signal.SIGHUP: "interrupted: the terminal was closed",
    signal.SIGTSTP: "interrupted by Ctrl-Z: a realtime run cannot be suspended",
    STOP_SIGNAL: "stopped by hil stop",
}
ENDINGS = [number for number in REASONS if number != signal.SIGTSTP]


def ending_signals() -> list[signal.Signals]:
    """Return the signals that end a command that moves no hardware.

    An ignored SIGHUP, as under nohup, stays ignored.
    """
    return [n for n in ENDINGS if n != signal.SIGHUP or signal.getsignal(n) != signal.SIG_IGN]


def catch_signals(
    stop_requests: list[StopRequest], numbers: Iterable[signal.Signals]
) -> dict[signal.Signals, Any]:
    """Catch the signals, and return their earlier handlers."""

    def request_stop(number: int, _frame: object) -> None:
        stop_requests.append(StopRequest(REASONS[signal.Signals(number)], number != STOP_SIGNAL, number))

    return {number: signal.signal(number, request_stop) for number in numbers}
