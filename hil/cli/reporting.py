"""`hil report`."""

from collections.abc import Sequence
from pathlib import Path

from hil.cli.output import console, say, warn_of_ending
from hil.cli.recordings import warn_if_cut
from hil.recording.files import producing
from hil.recording.reader import RecordingReader
from hil.report.digest import Digest
from hil.report.page import render


def report_command(paths: Sequence[Path], out: Path | None, overwrite: bool) -> None:
    recordings = list(map(RecordingReader, paths))
    out = out or paths[0].with_name(f"{'-vs-'.join(path.stem for path in paths)}.html")
    warn_of_ending(out, ".html", ".htm")
    with producing(out, paths, overwrite=overwrite) as stream:
        stream.write(render(list(map(Digest, recordings))).encode(errors="replace"))
    for recording in recordings:
        warn_if_cut(recording)
    say(console(), f"Report: {out.absolute()}")
