"""`hil run`."""

import contextlib
import queue
import signal
import sys

from hil.cli import ABORTED, FAILED, INTERRUPTED, SUCCESS
from hil.cli.output import console, print_json, print_outcome, say
from hil.cli.progress import Events, showing_progress
from hil.config.planner import Request, make_plan
from hil.execution import RunOptions, prepared
from hil.outcome import Outcome
from hil.plan import Plan
from hil.runtime.register import STOP_SIGNAL
from hil.wording import devices_text

_INTERRUPTIONS = {
    signal.SIGINT: "interrupted by Ctrl-C",
    signal.SIGTERM: "interrupted by SIGTERM",
    signal.SIGQUIT: "interrupted by SIGQUIT",
    signal.SIGHUP: "interrupted: the terminal was closed",
    signal.SIGTSTP: "interrupted by Ctrl-Z: a realtime run cannot be suspended",
}
_STOP_REASONS = {**_INTERRUPTIONS, STOP_SIGNAL: "stopped by hil stop"}


def run_command(request: Request, options: RunOptions, as_json: bool) -> int:
    with contextlib.redirect_stdout(sys.stderr):  # a node's print() must not spoil the result
        plan = make_plan(request)
        outcome, code = execute(plan, options)
    with contextlib.suppress(OSError, SystemExit):  # the terminal may have closed; Rich then exits
        out = console(stderr=as_json)
        say(out)
        print_outcome(out, plan, outcome)
        if outcome.recording:
            say(out, f"Recording: {outcome.recording}")
    if as_json:
        with contextlib.suppress(OSError):
            print_json(outcome)
    return code


def execute(plan: Plan, options: RunOptions, *, verbose: bool = False) -> tuple[Outcome, int]:
    """Carry out a plan, and give its outcome with the exit code. If `verbose`, remarks are shown too."""
    stop_requests: list[str] = []
    _catch_signals(plan, stop_requests)
    outcome = _fly(plan, options, stop_requests, verbose)
    for number in _STOP_REASONS:  # Python drops its handlers as it exits, and a signal would then kill it
        signal.signal(number, signal.SIG_IGN)
    if outcome.status == "aborted" and stop_requests and stop_requests[0] in _INTERRUPTIONS.values():
        return outcome, INTERRUPTED
    return outcome, {"passed": SUCCESS, "failed": FAILED, "aborted": ABORTED}[outcome.status]


def _fly(plan: Plan, options: RunOptions, stop_requests: list[str], verbose: bool) -> Outcome:
    events: Events = queue.SimpleQueue()
    with prepared(plan, options, lambda source, event: events.put((source, event)), stop_requests) as ready:
        out, name = console(stderr=True), ready.live.info.name
        say(out, f"{name}: {plan.duration:g} s, {plan.clock}, seed {plan.seed}, {devices_text(plan)}", "bold")
        if ready.dashboard is not None:
            say(out, str(ready.dashboard))
        with showing_progress(ready.session, events, verbose):
            return ready.run()


def _catch_signals(plan: Plan, stop_requests: list[str]) -> None:
    """From here to the exit, a signal only asks for a stop: repeating it cannot cut the shutdown short."""

    def request_stop(number: int, _frame: object) -> None:
        stop_requests.append(_STOP_REASONS[signal.Signals(number)])

    for number in _STOP_REASONS:
        if number != signal.SIGTSTP or plan.clock == "realtime":
            signal.signal(number, request_stop)
