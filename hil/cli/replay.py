"""`hil replay`."""

import contextlib
import json
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from hil.cli import FAILED, SUCCESS
from hil.cli.shared.options import PATH, Finite, json_option, overwrite_option, set_option
from hil.cli.shared.output import console, print_json, print_table, say, warn_of_ending
from hil.executors.replay.replayer import Result
from hil.executors.replay.selection import Selection
from hil.recording.files import producing
from hil.recording.reader import RecordingReader


@dataclass(frozen=True)
class ReplayOptions:
    nodes: Sequence[str]
    settings: Sequence[str]
    launch: str | None
    tolerance: float
    allow_code: bool
    out: Path | None
    overwrite: bool
    as_json: bool


@click.command("replay")
@click.argument("path", type=PATH, metavar="REC")
@click.option("--node", "nodes", multiple=True, metavar="NAME", help="Replay only this. May be repeated.")
@set_option
@click.option("--launch", metavar="LAUNCH", help="Take nodes from this launch file.")
@click.option("--tolerance", type=Finite(0), default=0.0, metavar="X", help="For numbers.  [default: exact]")
@click.option("--allow-code", is_flag=True, help="Import the files and modules that the recording names.")
@click.option("--out", type=PATH, metavar="FILE", help="Record the result.")
@overwrite_option
@json_option
def command(path: Path, **given: Any) -> int:
    """Run a recording's drivers and control nodes again, and compare what they publish."""
    options = ReplayOptions(**given)
    recording = RecordingReader(path)
    warn_of_ending(options.out, ".mcap")
    with contextlib.redirect_stdout(sys.stderr), contextlib.ExitStack() as stack:
        selection = Selection(recording, options.nodes, options.settings, options.launch, options.allow_code)
        replayer = selection.replayer(options.tolerance)
        if options.out is not None:
            stream = stack.enter_context(producing(options.out, [path], overwrite=options.overwrite))
            replayer.record_to(stream, options.out, _origin(recording, options))
        result = replayer.run()
        replayer.finish_recording()
    selection.explain(result, options.tolerance)
    selection.find_unfed(result, replayer.heard)
    _show(result, options)
    if options.as_json:
        print_json(result)
    has_run = (result.compared or result.changed or result.left_out) and not result.unfed
    return SUCCESS if result.identical and has_run else FAILED


def _origin(recording: RecordingReader, options: ReplayOptions) -> str:
    changes = [
        *([f"--launch {options.launch}"] if options.launch else []),
        *(f"--set {s}" for s in options.settings),
    ]
    text = f"A replay of {recording.path.name}"
    if changes:
        text += f" with {' '.join(changes)}. It is open loop: the flight and its outcome are the original's"
    return f"{text}. {recording.origin}".strip()


def _show(result: Result, options: ReplayOptions) -> None:
    out = console(stderr=options.as_json)
    say(out, f"Replayed {', '.join(result.nodes) or 'nothing'}\n", "bold")
    rows = [
        (
            topic,
            r.node,
            str(r.compared),
            str(r.differing),
            ", ".join(f"{f} {d:.3g}" for f, d in r.largest.items()),
        )
        for topic, r in result.topics.items()
        if r.differing or not topic.endswith(("/events", "/status"))
    ]
    rows += [
        (topic, "", "0", "", f"new, with {count} messages") for topic, count in result.new_topics.items()
    ]
    if rows:
        print_table(out, ("topic", "node", "compared", "differing", "largest difference (SI)"), rows)
    for note in result.notes:
        say(console(stderr=True), f"warning: {note}", "yellow")
    if (first := result.first_difference) is not None:
        where = f"t = {first.t:.6f} s, node {first.node}, topic {first.topic}, field {first.field}"
        say(out, f"DIFFERENT, first at {where}", "bold red")
        for side, value in (("recorded", first.recorded), ("replayed", first.replayed)):
            say(out, f"  {side}: {json.dumps(value, default=repr)}")
    elif result.unfed:
        say(out, f"NOT REPLAYED: the recording has nothing to feed {', '.join(result.unfed)}", "bold red")
    elif not result.identical:
        say(out, f"INCOMPLETE: calls were skipped, though {result.compared} messages agree", "bold red")
    elif result.compared:
        how = f"within {options.tolerance:g}" if options.tolerance else "bit for bit"
        if result.left_out:
            how += f", with {', '.join(result.left_out)} left out"
        if result.complete:
            say(out, f"IDENTICAL: {result.compared} messages, {how}", "bold green")
        else:
            say(
                out,
                f"INCOMPLETE: the {result.compared} messages that could be compared agree, {how}",
                "yellow",
            )
    elif result.nodes:
        say(out, "The recording has nothing to compare these with.")
    if options.out is not None:
        say(out, f"Recording: {options.out}")
