"""`hil status`, `hil echo` and `hil stop`."""

import contextlib
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

import msgspec

from hil.cli import ABORTED, SUCCESS
from hil.errors import InputError, printable, suggest
from hil.node import SECOND
from hil.runtime.live import STOP_SIGNAL, RunInfo, find_run, is_live, read_info

STOP_LIMIT = 15.0  # s


def status_command(name: str | None, as_json: bool) -> None:
    from hil.cli.output import console, print_json, print_table, say

    run = find_run(name)
    if as_json:
        nodes = [{"name": node, "pid": pid} for node, pid in run.nodes.items()]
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
    out = console()
    say(out, f"{run.name}: {run.state}{f' ({run.step})' if run.step else ''}, {run.clock}", "bold")
    print_table(out, ("node", "pid"), ((node, str(pid)) for node, pid in run.nodes.items()))
    say(out, f"Recording: {run.recording or 'none'}")


def stop_command(name: str | None, as_json: bool) -> int:
    run = find_run(name)
    with contextlib.suppress(ProcessLookupError):
        os.kill(run.pid, STOP_SIGNAL)
    give_up = time.monotonic() + STOP_LIMIT
    while is_live(Path(run.folder)) and time.monotonic() < give_up:
        time.sleep(0.02)
    ended = not is_live(Path(run.folder))
    if as_json:
        print(msgspec.json.encode({"name": run.name, "stopped": ended}).decode())
    late = f"has not ended after {STOP_LIMIT:g} s. If it has real actuators, use the hardware cut-off"
    print(f"{printable(run.name)} {'has stopped' if ended else late}.", file=sys.stderr)
    return SUCCESS if ended else ABORTED


def echo_command(topic: str, name: str | None, count: int | None) -> None:
    import zmq

    from hil.realtime.bus import Subscriber
    from hil.recording.export import json_line, with_time

    run: RunInfo | None = find_run(name)
    if run is not None and run.clock == "lockstep":
        raise InputError(
            f"'{run.name}' is a lockstep run, which has no bus",
            "Use --clock realtime, or hil export afterwards.",
        )
    run = _wait_for(run, lambda run: bool(run.endpoints))
    if run is None:
        return
    if topic not in run.endpoints:
        raise InputError(f"'{run.name}' has no topic '{topic}'", suggest(topic, run.endpoints))
    with (
        zmq.Context() as context,
        contextlib.closing(Subscriber(context, "", {topic: run.endpoints[topic]})) as subscriber,
    ):
        # Messages wait in the socket until t = 0 is known.
        run = _wait_for(run, lambda run: run.start is not None)
        while run is not None and count != 0:
            if (received := subscriber.receive()) is None:
                run = run if is_live(Path(run.folder)) else None
                subscriber.wait(0.1)
                continue
            sys.stdout.buffer.write(
                json_line(
                    with_time((received[2] - (run.start or 0)) / SECOND, msgspec.msgpack.decode(received[3]))
                )
            )
            sys.stdout.buffer.flush()
            count = count and count - 1


def _wait_for(run: RunInfo | None, condition: Callable[[RunInfo], bool]) -> RunInfo | None:
    """The run once it meets the condition, or None if it ends first."""
    while run is not None and not condition(run):
        time.sleep(0.02)
        run = read_info(Path(run.folder))
    return run
