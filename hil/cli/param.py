"""`hil param`."""

from pathlib import Path

import click
import msgspec

from hil.cli.shared.options import json_option, name_option
from hil.cli.shared.output import console, print_json, print_table, say
from hil.errors import InputError
from hil.station.live_runs import find_run, read_info, read_plan
from hil.station.tuning import tunables, tune


@click.command("param")
@click.argument("words", metavar="[NODE.NAME=VALUE]", nargs=-1)
@name_option
@json_option
def command(words: tuple[str, ...], name: str | None, as_json: bool) -> None:
    """Change a tunable parameter of the live run. With no change, list them."""
    run = find_run(name)
    folder = Path(run.folder)
    if change := " ".join(words):
        key, equals, text = change.partition("=" if "=" in change else " ")
        if not equals:
            raise InputError("expected NODE.NAME=VALUE", "Run hil param by itself to see what can change.")
        tune(folder, key, text)
    found = tunables(read_plan(folder), read_info(folder) or run)
    if as_json:
        print_json({key: value for key, (value, _) in found.items()})
    elif found:
        rows = ((key, msgspec.json.encode(value).decode(), unit) for key, (value, unit) in found.items())
        print_table(console(), ("parameter", "value", "unit"), rows)
    else:
        say(console(), f"No node of {run.name} has a tunable parameter.")
