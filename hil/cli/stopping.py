"""`hil stop`. Its signal goes before anything heavy is imported."""

import json
import os
import sys
import time

from hil.cli import ABORTED, SUCCESS
from hil.runtime import roster

STOP_LIMIT = 15.0  # s


def stop_at_once(arguments: list[str]) -> int | None:
    """The exit code; or None if the arguments or the choice of run need the full command's explanations."""
    words = [word for word in arguments if word != "--json"]
    if words and (len(words) != 2 or words[0] != "--name"):
        return None
    try:
        place = roster.location()
        folders = (
            [os.path.join(place, name) for name in os.listdir(place)] if roster.is_private(place) else []
        )
    except OSError:
        return None
    runs = [json.loads(found) for folder in folders if (found := roster.description_in(folder))]
    runs = [run for run in runs if words[1:] in ([], [run["name"]])]
    chosen = runs if len(runs) == 1 else [run for run in runs if run["is_armed"]]
    if not chosen:
        return None
    return stop_runs([(run["name"], run["pid"], run["folder"]) for run in chosen], "--json" in arguments)


def stop_runs(runs: list[tuple[str, int, str]], as_json: bool) -> int:
    """Each is a name, a launcher's process id and a folder."""
    reasons = {}
    for name, pid, folder in runs:
        try:
            reasons[name] = os.open(os.path.join(folder, roster.REASON), os.O_RDONLY)
            os.kill(pid, roster.STOP_SIGNAL)
        except (FileNotFoundError, ProcessLookupError):
            pass
    give_up = time.monotonic() + STOP_LIMIT
    while any(roster.is_live(folder) for *_, folder in runs) and time.monotonic() < give_up:
        time.sleep(0.02)
    from hil.errors import printable

    all_ended = all_safe = True
    for name, _, folder in runs:
        reason = os.read(reasons[name], 65536).decode(errors="replace") if name in reasons else ""
        news = "has stopped"
        if roster.is_live(folder):
            news = f"has not ended after {STOP_LIMIT:g} s. If it has real actuators, use the hardware cut-off"
            all_ended = False
        elif roster.UNCONFIRMED in reason:
            news, all_safe = f"has ended: {reason}", False
        print(printable(f"{name} {news}."), file=sys.stderr)
    if as_json:
        print(json.dumps({"name": ", ".join(name for name, *_ in runs), "stopped": all_ended and all_safe}))
    return SUCCESS if all_ended and all_safe else ABORTED
