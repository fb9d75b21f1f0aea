"""`hil stop`."""

import click

from hil.cli.shared.options import json_option, name_option
from hil.cli.shared.quick_stop import runs_to_stop, stop_runs
from hil.station.live_runs import find_run


@click.command("stop")
@name_option
@json_option
def command(name: str | None, as_json: bool) -> int:
    """Put the live run in its safe state and end it. Among several, those with real actuators."""
    return stop_runs(runs_to_stop(name) or runs_to_stop(find_run(name).name), as_json)
