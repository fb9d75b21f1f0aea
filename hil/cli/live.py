"""`hil status` and `hil echo`."""

import contextlib
import sys
import time
from collections.abc import Callable
from pathlib import Path

import msgspec

from hil.errors import InputError, suggest
from hil.node import SECOND
from hil.runtime.live import RunInfo, find_run, read_info, read_plan
from hil.runtime.roster import is_live


def status_command(name: str | None, as_json: bool) -> None:
    from hil.cli.output import console, print_json, print_table, say

    run = find_run(name)
    if as_json:
        nodes = [{"name": node, "pid": pid, "host": run.hosts.get(node)} for node, pid in run.nodes.items()]
        print_json(
            {
                "name": run.name,
                "state": run.state,
                "step": run.step,
                "clock": run.clock,
                "recording": run.recording,
                "nodes": nodes,
            }
        )
        return
    out, rows = console(), ((node, str(pid), run.hosts.get(node, "")) for node, pid in run.nodes.items())
    say(out, f"{run.name}: {run.state}{f' ({run.step})' if run.step else ''}, {run.clock}", "bold")
    print_table(out, ("node", "pid", "host" * bool(run.hosts)), rows)
    say(out, f"Recording: {run.recording or 'none'}")


def param_command(change: str, name: str | None, as_json: bool) -> None:
    from hil.cli.output import console, print_json, print_table, say
    from hil.station.tuning import tunables, tune

    run = find_run(name)
    folder = Path(run.folder)
    if change:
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


def echo_command(topic: str, name: str | None, count: int | None) -> None:
    from hil.bus.frames import unpack
    from hil.bus.pyzmq import Viewer
    from hil.recording.export import json_line
    from hil.recording.flat import with_time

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
    """The run once it meets the condition, or None if it ends first."""
    while run is not None and not condition(run):
        time.sleep(0.02)
        run = read_info(Path(run.folder))
    return run
