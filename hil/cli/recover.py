"""`hil recover`."""

from pathlib import Path

import click

from hil.cli.shared.options import PATH, overwrite_option
from hil.cli.shared.output import console, say, warn_if_cut, warn_of_ending
from hil.recording.files import producing
from hil.recording.reader import RecordingReader
from hil.recording.repair import recover


@click.command("recover")
@click.argument("path", type=PATH, metavar="REC")
@click.option(
    "--with",
    "parts",
    type=PATH,
    multiple=True,
    metavar="REC",
    help="Add what an agent recorded of the same run.",
)
@click.option("--out", type=PATH, metavar="FILE", help="[default: beside it, as NAME-recovered.mcap]")
@overwrite_option
def command(path: Path, parts: tuple[Path, ...], out: Path | None, overwrite: bool) -> None:
    """Write a whole, indexed copy of a recording that is cut short or damaged."""
    recording, *others = map(RecordingReader, (path, *parts))
    out = out or path.with_name(f"{path.stem}-recovered.mcap")
    warn_of_ending(out, ".mcap")
    with producing(out, [path, *parts], overwrite=overwrite) as stream:
        count = recover(recording, stream, out, others)
    for each in (recording, *others):
        warn_if_cut(each)
    say(console(), f"Copied {count} messages to {out}")
