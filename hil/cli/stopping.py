"""`hil stop`. Its signal goes before anything heavy is imported."""

import json
import os
import sys
import time

from hil.cli import ABORTED, SUCCESS
from hil.runtime import register

STOP_LIMIT = 15.0  # s


def stop_at_once(arguments: list[str]) -> int | None:
    """The exit code; or None if the arguments or the choice of run need the full command's explanations."""
    words = [word for word in arguments if word != "--json"]
    if words and (len(words) != 2 or words[0] != "--name"):
        return None
    try:
        place = register.location()
        folders = (
            [os.path.join(place, name) for name in os.listdir(place)] if register.is_private(place) else []
        )
    except OSError:
        return None
    runs = [json.loads(found) for folder in folders if (found := register.description_in(folder))]
    runs = [run for run in runs if words[1:] in ([], [run["name"]])]
    if len(runs) != 1:
        return None
    return stop_run(runs[0]["name"], runs[0]["pid"], runs[0]["folder"], "--json" in arguments)


def stop_run(name: str, pid: int, folder: str, as_json: bool) -> int:
    try:  # noqa: SIM105  # contextlib is slow to import
        os.kill(pid, register.STOP_SIGNAL)
    except ProcessLookupError:
        pass
    give_up = time.monotonic() + STOP_LIMIT
    while register.is_live(folder) and time.monotonic() < give_up:
        time.sleep(0.02)
    from hil.errors import printable

    ended = not register.is_live(folder)
    if as_json:
        print(json.dumps({"name": name, "stopped": ended}))
    late = f"has not ended after {STOP_LIMIT:g} s. If it has real actuators, use the hardware cut-off"
    print(f"{printable(name)} {'has stopped' if ended else late}.", file=sys.stderr)
    return SUCCESS if ended else ABORTED
