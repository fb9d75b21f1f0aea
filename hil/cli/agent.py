"""`hil keygen` and `hil agent`."""

import asyncio
import contextlib
import queue
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from hil import keys
from hil.config.hosts import AGENT_PORT
from hil.errors import InputError, Where, printable
from hil.hardware.address import split_host
from hil.network.agent import Agent


def keygen_command(out: Path | None, overwrite: bool) -> None:
    path = out or keys.default_key_file()
    print(keys.generate(path, overwrite=overwrite))
    print(
        printable(f"That is the public key, also in {path.with_suffix('.pub')}. Keep {path} secret."),
        file=sys.stderr,
    )


def agent_command(allow: Sequence[str], bind: str, key: Path | None) -> None:
    try:
        allowed = {keys.read_public(text, Path()) for text in allow}
    except InputError as error:
        raise error.at(Where("--allow"), "") from None
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    agent = Agent(*split_host(bind, AGENT_PORT, 3), keys.read_secret(key), allowed, lines.put)

    def show() -> None:
        """From a thread of its own, so that a blocked terminal cannot stall a run."""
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
