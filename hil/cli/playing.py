"""`hil play`."""

import contextlib
import re
import signal
import time
from pathlib import Path

import zmq

from hil.cli import ABORTED, INTERRUPTED, SUCCESS
from hil.cli.output import console, say
from hil.cli.recordings import warn_if_cut
from hil.errors import InputError
from hil.hardware.address import LOOPBACK
from hil.node import SECOND
from hil.realtime.bus import Publisher
from hil.recording.reader import RecordingReader
from hil.runtime.live import LiveRun
from hil.runtime.register import STOP_SIGNAL

LONGEST_SLEEP = 0.05  # s, so that a stop is noticed
SUBSCRIPTION_SETTLING = 0.1  # s for the rest of the first subscriber's topics


def play_command(path: Path, speed: float, bind: str | None, wait: bool, name: str | None) -> int:
    recording, out = RecordingReader(path), console(stderr=True)
    stops: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, STOP_SIGNAL):
        signal.signal(number, lambda number, _frame: stops.append(number))
    start = recording.start
    with (
        contextlib.closing(LiveRun(name or "play", "realtime", name_is_fixed=name is not None)) as live,
        zmq.Context() as context,
        contextlib.closing(_bind(context, bind, live.folder)) as publisher,
    ):
        endpoints = dict.fromkeys(recording.plan.topics, publisher.address)
        live.update(state="playing", start=start, recording=str(path.absolute()), endpoints=endpoints)
        say(out, f"{live.info.name}: {path} at {speed:g} times its speed, on {publisher.address}", "bold")
        if wait:
            say(out, "waiting for a subscriber")
            while not (stops or publisher.has_new_subscription()):
                time.sleep(LONGEST_SLEEP)
            time.sleep(SUBSCRIPTION_SETTLING)
        began = time.monotonic()
        for message in recording.in_time_order():
            while not stops and (early := began + message.time / SECOND / speed - time.monotonic()) > 0:
                time.sleep(min(early, LONGEST_SLEEP))
            if stops:
                return ABORTED if stops[0] == STOP_SIGNAL else INTERRUPTED
            publisher.send(*message)
        time.sleep(SUBSCRIPTION_SETTLING)  # a viewer that follows the register must not leave before the end
    warn_if_cut(recording)
    return SUCCESS


def _bind(context: "zmq.Context[zmq.Socket[bytes]]", bind: str | None, folder: Path) -> Publisher:
    hint = "Give a port such as 5600, which is on loopback, or HOST:PORT."
    address = f"ipc://{folder / 'bus'}"
    if bind is not None:
        match = re.fullmatch(r"(?:tcp://)?(?:([\w.*-]+):)?(\d{1,5})", bind)
        if not match or int(match[2]) > 65535:
            raise InputError(f"'{bind}' is not an address", hint)
        address = f"tcp://{(match[1] or LOOPBACK).replace('localhost', LOOPBACK)}:{int(match[2]) or '*'}"
    try:
        return Publisher(context, address)
    except zmq.ZMQError as error:
        raise InputError(f"cannot listen on {address}: {error.strerror}", hint) from None
