"""`hil import`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import msgspec

from hil.cli.shared.options import PATH, json_option, overwrite_option
from hil.cli.shared.output import console, print_json, print_table, say, showing_warnings, warn_of_ending
from hil.config.convert import Converter
from hil.config.tree import Entry
from hil.errors import Where
from hil.params import ParamInfo
from hil.recording.files import producing
from hil.tools.importing.importer import Importer


@dataclass(frozen=True)
class ImportOptions:
    time: str | None
    mappings: Sequence[str]
    decimal: str | None
    release: str
    out: Path | None
    overwrite: bool
    as_json: bool


@click.command("import")
@click.argument("log", type=PATH, metavar="CSV")
@click.option("--time", metavar="'COLUMN [UNIT]'", help="[default: the column named t, time or timestamp]")
@click.option(
    "--map",
    "mappings",
    multiple=True,
    metavar="'TOPIC.FIELD=COLUMN [UNIT]'",
    help="For example 'gyro.rate.z=Gyro Z [deg/s]' or 'igps.position=X,Y [mm]'. May be repeated.",
)
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="Where the file leaves it in doubt.")
@click.option(
    "--release", default="0", metavar="TIME", help="When the vehicle was let go, from the first row."
)
@click.option("--out", type=PATH, metavar="FILE", help="[default: beside it, as NAME.mcap]")
@overwrite_option
@json_option
def command(log: Path, **given: Any) -> None:
    """Turn a CSV log into a recording."""
    options = ImportOptions(**given)
    limits = ParamInfo("s", at_least=0, at_most=1e8)
    release = Converter().value(float, Entry(options.release, Where("--release")), "", limits)
    with showing_warnings():
        importer = Importer(log, options.time, options.mappings, options.decimal)
    path = options.out or log.with_suffix(".mcap")
    warn_of_ending(path, ".mcap")
    with producing(path, [log], overwrite=options.overwrite) as stream:
        summary = importer.write(stream, release)
    if options.as_json:
        print_json({"recording": str(path), **msgspec.structs.asdict(summary)})
        return
    out = console()
    print_table(out, ("column", "taken as"), ((name, unit or "SI") for name, unit in summary.units.items()))
    rates = {
        topic: f"{(n - 1) / summary.seconds:.4g} Hz" if summary.seconds and n else ""
        for topic, n in summary.messages.items()
    }
    print_table(
        out, ("topic", "messages", "rate"), ((t, str(n), rates[t]) for t, n in summary.messages.items())
    )
    if summary.unused:
        say(out, f"Not used: {', '.join(summary.unused)}")
    say(out, f"{summary.seconds:g} s. Recording: {path}")
