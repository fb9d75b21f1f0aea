"""`hil report`."""

from pathlib import Path

import click

from hil.cli.shared.options import PATH, overwrite_option
from hil.cli.shared.output import console, say, warn_if_cut, warn_of_ending
from hil.recording.files import producing
from hil.recording.reader import RecordingReader
from hil.tools.report.flight import Flight
from hil.tools.report.page import render


@click.command("report")
@click.argument("first", type=PATH, metavar="REC")
@click.argument("other", type=PATH, metavar="[REC2]", required=False)
@click.option("--out", type=PATH, metavar="FILE", help="[default: beside REC, as NAME.html]")
@overwrite_option
def command(first: Path, other: Path | None, out: Path | None, overwrite: bool) -> None:
    """Write an HTML report of a recording, or of two overlaid."""
    paths = [first, other] if other else [first]
    recordings = list(map(RecordingReader, paths))
    out = out or paths[0].with_name(f"{'-vs-'.join(path.stem for path in paths)}.html")
    warn_of_ending(out, ".html", ".htm")
    with producing(out, paths, overwrite=overwrite) as stream:
        stream.write(render(list(map(Flight, recordings))).encode(errors="replace"))
    for recording in recordings:
        warn_if_cut(recording)
    say(console(), f"Report: {out.absolute()}")
