"""`hil jog`."""

import contextlib
import sys
from typing import Any

import click

from hil.cli.shared.execution import execute
from hil.cli.shared.options import arm_option, bench_options, bench_request, json_option
from hil.cli.shared.output import console, print_json, say, showing_warnings
from hil.executors.prepare import RunOptions
from hil.tools.single_device import jog_plan


@click.command("jog")
@click.argument("target", metavar="DEVICE[.CHANNEL]")
@bench_options
@click.option("--by", "amount", metavar="AMOUNT", help="An angle or a time.  [default: 5 deg, or 0.1 s]")
@arm_option
@json_option
def command(target: str, amount: str | None, arm: bool, as_json: bool, **options: Any) -> int:
    """Make one small move or pulse, to check wiring and sign."""
    request = bench_request(target.partition(".")[0], **options)
    with contextlib.redirect_stdout(sys.stderr):
        with showing_warnings():
            plan = jog_plan(request, target, amount)
        outcome, code = execute(plan, RunOptions(arm=arm), verbose=True)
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
