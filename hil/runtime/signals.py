"""Turns signals into requests to stop, so that none can cut a shutdown short."""

import signal
from collections.abc import Iterable
from typing import Any

from hil.runtime.roster import STOP_SIGNAL

ORPHANED = "interrupted: the program that started the run has ended"
REASONS = {
    signal.SIGINT: "interrupted by Ctrl-C",
    signal.SIGTERM: "interrupted by SIGTERM",
    signal.SIGQUIT: "interrupted by SIGQUIT",
    signal.SIGHUP: "interrupted: the terminal was closed",
    signal.SIGTSTP: "interrupted by Ctrl-Z: a realtime run cannot be suspended",
    STOP_SIGNAL: "stopped by hil stop",
}
ENDINGS = [number for number in REASONS if number != signal.SIGTSTP]


def heeded_endings() -> list[signal.Signals]:
    """For what moves no hardware. A hang-up that is ignored, as under nohup, stays ignored."""
    return [n for n in ENDINGS if n != signal.SIGHUP or signal.getsignal(n) != signal.SIG_IGN]


def catch_signals(stop_requests: list[str], numbers: Iterable[signal.Signals]) -> dict[signal.Signals, Any]:
    """Gives the handlers that they had."""

    def request_stop(number: int, _frame: object) -> None:
        stop_requests.append(REASONS[signal.Signals(number)])

    return {number: signal.signal(number, request_stop) for number in numbers}


def is_interruption(reason: str) -> bool:
    return reason == ORPHANED or (reason in REASONS.values() and reason != REASONS[STOP_SIGNAL])
