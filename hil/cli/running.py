"""`hil run`."""

import contextlib
import queue
import signal
import sys
from dataclasses import dataclass
from pathlib import Path

from hil.cli import ABORTED, FAILED, INTERRUPTED, SUCCESS
from hil.cli.output import console, print_json, print_outcome, say
from hil.cli.progress import Events, showing_progress
from hil.config.planner import Request, make_plan
from hil.errors import InputError
from hil.messages import Event
from hil.outcome import Outcome
from hil.plan import Plan
from hil.recording.files import check_creatable, create_recording
from hil.runtime.live import LiveRun
from hil.runtime.lockstep import run_lockstep
from hil.runtime.register import STOP_SIGNAL
from hil.runtime.session import Session
from hil.wording import devices_text

_INTERRUPTIONS = {
    signal.SIGINT: "interrupted by Ctrl-C",
    signal.SIGTERM: "interrupted by SIGTERM",
    signal.SIGQUIT: "interrupted by SIGQUIT",
    signal.SIGHUP: "interrupted: the terminal was closed",
    signal.SIGTSTP: "interrupted by Ctrl-Z: a realtime run cannot be suspended",
}
_STOP_REASONS = {**_INTERRUPTIONS, STOP_SIGNAL: "stopped by hil stop"}


@dataclass(frozen=True)
class RunOptions:
    out: Path | None
    overwrite: bool
    record: bool
    arm: bool
    name: str | None
    as_json: bool


def run_command(request: Request, options: RunOptions) -> int:
    with contextlib.redirect_stdout(sys.stderr):  # a node's print() must not spoil the result
        plan = make_plan(request)
        outcome, code = execute(plan, options)
    with contextlib.suppress(OSError, SystemExit):  # the terminal may have closed; Rich then exits
        out = console(stderr=options.as_json)
        say(out)
        print_outcome(out, plan, outcome)
        if outcome.recording:
            say(out, f"Recording: {outcome.recording}")
    if options.as_json:
        with contextlib.suppress(OSError):
            print_json(outcome)
    return code


def execute(plan: Plan, options: RunOptions, *, verbose: bool = False) -> tuple[Outcome, int]:
    """Carry out a plan, and give its outcome with the exit code. If `verbose`, remarks are shown too."""
    _require_arming(plan, options.arm)
    if options.out is not None:
        check_creatable(options.out, overwrite=options.overwrite)
    stop_requests: list[str] = []
    _catch_signals(plan, stop_requests)
    outcome = _fly(plan, options, stop_requests, verbose)
    for number in _STOP_REASONS:  # Python drops its handlers as it exits, and a signal would then kill it
        signal.signal(number, signal.SIG_IGN)
    if outcome.status == "aborted" and stop_requests and stop_requests[0] in _INTERRUPTIONS.values():
        return outcome, INTERRUPTED
    return outcome, {"passed": SUCCESS, "failed": FAILED, "aborted": ABORTED}[outcome.status]


def _require_arming(plan: Plan, armed: bool) -> None:
    actuators = [
        link.driver_end.device for link in plan.links if link.is_actuator and link.emulator_end is None
    ]
    if actuators and not armed:
        hint = "Clear the table, check the hardware cut-off, and pass --arm."
        raise InputError(
            f"this run would move real actuators ({', '.join(actuators)}), and is not armed", hint
        )


def _fly(plan: Plan, options: RunOptions, stop_requests: list[str], verbose: bool) -> Outcome:
    events: Events = queue.SimpleQueue()
    for device, cautions in plan.cautions.items():
        for caution in cautions if plan.modes[device] == "real" else ():
            events.put((device, Event("warning", caution)))
    with contextlib.ExitStack() as stack:
        live = LiveRun(options.name or plan.name, plan.clock, name_is_fixed=options.name is not None)
        stack.callback(live.close)
        if plan.clock == "realtime":
            from hil.realtime.launcher import run_realtime
            from hil.realtime.rig import Ports

            ports = stack.enter_context(contextlib.closing(Ports(plan, live.folder)))
        recording = (
            create_recording(options.out, plan.name, overwrite=options.overwrite) if options.record else None
        )
        live.update(recording=recording and str(recording.path))
        session = Session(
            plan, live, recording, lambda source, event: events.put((source, event)), stop_requests
        )
        say(
            console(stderr=True),
            f"{live.info.name}: {plan.duration:g} s, {plan.clock}, seed {plan.seed}, {devices_text(plan)}",
            "bold",
        )
        with showing_progress(session, events, verbose):
            return run_realtime(session, ports) if plan.clock == "realtime" else run_lockstep(session)


def _catch_signals(plan: Plan, stop_requests: list[str]) -> None:
    """From here to the exit, a signal only asks for a stop: repeating it cannot cut the shutdown short."""

    def request_stop(number: int, _frame: object) -> None:
        stop_requests.append(_STOP_REASONS[signal.Signals(number)])

    for number in _STOP_REASONS:
        if number != signal.SIGTSTP or plan.clock == "realtime":
            signal.signal(number, request_stop)
