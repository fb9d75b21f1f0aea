"""`hil jog`."""

import contextlib
import sys

from hil.cli.output import console, print_json, say, showing_warnings
from hil.cli.running import execute
from hil.config.bench import jog_plan
from hil.config.planner import Request
from hil.execution import RunOptions


def jog_command(request: Request, target: str, amount: str | None, options: RunOptions, as_json: bool) -> int:
    with contextlib.redirect_stdout(sys.stderr):
        with showing_warnings():
            plan = jog_plan(request, target, amount)
        outcome, code = execute(plan, options, verbose=True)
    with contextlib.suppress(OSError, SystemExit):  # the terminal may have closed; Rich then exits
        out = console(stderr=as_json)
        if outcome.status == "aborted":
            say(out, f"ABORTED: {outcome.reason}", "bold red")
        else:
            say(out, "Done. Check that it was the right part, and that it went the right way.", "green")
        if outcome.recording:
            say(out, f"Recording: {outcome.recording}")
        if as_json:
            print_json(outcome)
    return code
