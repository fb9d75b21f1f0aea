"""`hil import`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import msgspec

from hil.cli.output import console, print_json, print_table, say, showing_warnings, warn_of_ending
from hil.config.convert import Converter
from hil.config.tree import Entry
from hil.errors import Where
from hil.importing.importer import Importer
from hil.params import ParamInfo
from hil.recording.files import producing


@dataclass(frozen=True)
class ImportOptions:
    time: str | None
    mappings: Sequence[str]
    decimal: str | None
    release: str
    out: Path | None
    overwrite: bool
    as_json: bool


def import_command(log: Path, options: ImportOptions) -> None:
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
