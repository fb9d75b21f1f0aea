"""`hil agent`."""

import asyncio
import contextlib
import queue
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path

import click

from hil.cli.shared.options import PATH, key_option
from hil.config.hosts import AGENT_PORT
from hil.errors import InputError, Where, printable
from hil.executors.remote import keys
from hil.executors.remote.agent import Agent
from hil.executors.remote.own_recording import default_folder
from hil.transports.address import split_host


@click.command("agent")
@click.option(
    "--allow", multiple=True, required=True, metavar="KEY", help="A launcher's public key, or its file."
)
@click.option("--bind", default="", metavar="[HOST][:PORT]", help="[default: 127.0.0.1:7400]")
@click.option(
    "--recordings",
    type=PATH,
    metavar="DIR",
    help="For its part of each run. [default: ~/.local/share/hil/recordings]",
)
@key_option
def command(allow: Sequence[str], bind: str, recordings: Path | None, key: Path | None) -> None:
    """Run here whatever a launch file places on this computer."""
    try:
        allowed = {keys.read_public(text, Path()) for text in allow}
    except InputError as error:
        raise error.at(Where("--allow"), "") from None
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    agent = Agent(
        *split_host(bind, AGENT_PORT, 3),
        keys.read_secret(key),
        allowed,
        lines.put,
        recordings or default_folder(),
    )

    def show() -> None:
        """Print from a separate thread, so that a blocked terminal cannot stall a run."""
        for line in iter(lines.get, None):
            with contextlib.suppress(OSError):
                print(time.strftime("%H:%M:%S"), printable(line), file=sys.stderr, flush=True)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        asyncio.run(agent.serve())
    finally:
        lines.put(None)
        thread.join(1)
