"""`hil echo`."""

import contextlib
import sys
import time
from collections.abc import Callable
from pathlib import Path

import click
import msgspec

from hil.bus.frames import unpack
from hil.bus.pyzmq import Viewer
from hil.cli.shared.options import name_option
from hil.errors import InputError, suggest
from hil.node import SECOND
from hil.recording.flat import with_time
from hil.station.live_runs import RunInfo, find_run, read_info
from hil.station.roster import is_live
from hil.tools.export import json_line


@click.command("echo")
@click.argument("topic")
@name_option
@click.option("--count", "-n", type=click.IntRange(1), metavar="N", help="End after this many messages.")
def command(topic: str, name: str | None, count: int | None) -> None:
    """Print a topic of the live realtime run, as JSON lines."""
    run: RunInfo | None = find_run(name)
    if run is not None and run.clock == "lockstep" and not run.endpoints:
        raise InputError(
            f"'{run.name}' is a lockstep run, which has no bus",
            "Use --clock realtime, or hil export afterwards.",
        )
    run = _wait_for(run, lambda run: bool(run.endpoints))
    if run is None:
        return
    if topic not in run.endpoints:
        raise InputError(f"'{run.name}' has no topic '{topic}'", suggest(topic, run.endpoints))
    with contextlib.closing(Viewer()) as viewer:
        viewer.subscribe(topic)
        viewer.connect(run.endpoints[topic])
        # Messages wait in the socket until t = 0 is known, or the run ends without one.
        if run.start is None:
            print("waiting for t = 0", file=sys.stderr)
        run = _wait_for(run, lambda run: run.start is not None)
        start = run.start if run else None
        while count != 0:
            if (frame := viewer.next_frame(0.1)) is None:
                if run is None:
                    return
                run = run if is_live(run.folder) else None
                continue
            _, _, sent, payload = unpack(frame)
            fields = with_time((sent - (start or 0)) / SECOND, msgspec.msgpack.decode(payload))
            sys.stdout.buffer.write(json_line(fields if start is not None else fields | {"t": None}))
            sys.stdout.buffer.flush()
            count = count and count - 1


def _wait_for(run: RunInfo | None, condition: Callable[[RunInfo], bool]) -> RunInfo | None:
    """Return the run once it meets the condition, or None if it ends first."""
    while run is not None and not condition(run):
        time.sleep(0.02)
        run = read_info(Path(run.folder))
    return run
