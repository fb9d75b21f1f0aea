"""`hil play`."""

import contextlib
import math
import time
from collections import deque
from pathlib import Path

import click

from hil.bus.pyzmq import PyzmqPublisher
from hil.cli import ABORTED, INTERRUPTED, SUCCESS
from hil.cli.shared.options import PATH, Finite, dashboard_option
from hil.cli.shared.output import console, say, warn_if_cut
from hil.errors import InputError
from hil.executors.signals import StopRequest, catch_signals, ending_signals
from hil.recording.reader import RecordingReader
from hil.station.dashboard import START_LIMIT, Dashboard
from hil.station.live_runs import LiveRun
from hil.station.pacing import SUBSCRIPTION_SETTLING, Paced
from hil.station.requests import taking_requests
from hil.transports.address import split_host


@click.command("play")
@click.argument("path", type=PATH, metavar="REC")
@click.option("--speed", type=Finite(0, min_open=True), default=1.0, metavar="X", help="[default: 1]")
@click.option("--bind", metavar="[HOST:]PORT", help="Publish over TCP; on loopback unless HOST is given.")
@click.option("--wait", is_flag=True, help="Begin when the first subscriber has joined.")
@click.option("--name", metavar="RUN", help="What hil status, echo and stop call it.")
@dashboard_option
def command(
    path: Path, speed: float, bind: str | None, wait: bool, name: str | None, dashboard: str | None
) -> int:
    """Publish a recording on a live bus. It reaches no device."""
    recording, out, stops = RecordingReader(path), console(stderr=True), list[StopRequest]()
    catch_signals(stops, ending_signals())
    with contextlib.ExitStack() as stack:
        live = stack.enter_context(
            contextlib.closing(LiveRun(name or "play", "realtime", name_is_fixed=name is not None))
        )
        page = None if dashboard is None else stack.enter_context(contextlib.closing(Dashboard(dashboard)))
        publisher = stack.enter_context(contextlib.closing(_bind(bind, live.folder)))
        stack.enter_context(taking_requests(live.folder, stops, deque()))
        live.share(recording.plan)
        endpoints, paced = dict.fromkeys(recording.plan.topics, publisher.address), Paced(publisher, speed)
        live.update(
            state="playing", start=recording.start, recording=str(path.absolute()), endpoints=endpoints
        )
        say(out, f"{live.info.name}: {path} at {speed:g} times its speed, on {publisher.address}", "bold")
        if page is not None:
            page.start(live.folder)
            say(out, str(page))
        if wait:
            say(out, "waiting for a subscriber")
        if wait or page is not None:
            paced.wait_for_subscriber(stops, math.inf if wait else START_LIMIT)
        for message in recording.in_time_order():
            paced.wait_until(message.time, stops)
            if stops:
                break
            paced.show(*message)
        # A viewer that follows the list of live runs must not leave before the end.
        time.sleep(SUBSCRIPTION_SETTLING)
        ending, style = ("ENDED: playing was stopped", "") if stops else _ending(recording)
        say(out, ending, style)
        if page is not None:
            page.show_ending(ending, is_good=not style)
    warn_if_cut(recording)
    return SUCCESS if not stops else INTERRUPTED if stops[0].is_interruption else ABORTED


def _ending(recording: RecordingReader) -> tuple[str, str]:
    """Return the last line and its style. Only a failure has a style."""
    outcome = recording.outcome
    if outcome is not None and outcome.status != "passed":
        reason = f": {outcome.reason}" if outcome.reason else ""
        return f"{outcome.status.upper()} (as recorded){reason}", "bold red"
    if recording.warning:
        return f"INCOMPLETE: {recording.warning}", "yellow"
    return "ENDED: the whole recording has been played", ""


def _bind(bind: str | None, folder: Path) -> PyzmqPublisher:
    hint = "Give a port such as 5600, which is on loopback, or HOST:PORT."
    address = f"ipc://{folder / 'bus'}"
    if bind is not None:
        host, port = split_host(bind.removeprefix("tcp://").replace("*:", "0.0.0.0:"), 0)
        address = f"tcp://{host}:{port or '*'}"
    try:
        return PyzmqPublisher(address)
    except OSError as error:
        raise InputError(f"cannot listen on {address}: {error.strerror}", hint) from None
