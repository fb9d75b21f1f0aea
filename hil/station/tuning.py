"""Checks a change to a live run's parameter, as a launch file's would be, and asks the run for it."""

import re
import time
from pathlib import Path
from typing import Any

import msgspec

from hil.config.convert import Converter
from hil.config.tree import Entry, parse
from hil.errors import InputError, Where, suggest
from hil.messages import Tuning
from hil.params import fields_of
from hil.plan import registry
from hil.plan.specs import Plan
from hil.station.live_runs import RunInfo, read_info, read_plan
from hil.station.requests import PATIENCE, Request, ask

LONGEST_VALUE = 1000  # characters


def tunables(plan: Plan, run: RunInfo) -> dict[str, tuple[Any, str]]:
    """The present value and the unit of each NODE.NAME."""
    return {
        f"{node.name}.{name}": ((node.params | run.tuned.get(node.name, {}))[name], unit)
        for node in plan.nodes
        for name, unit in node.tunable.items()
        if run.state != "playing"
    }


def tune(folder: Path, key: str, text: str) -> Any:
    """Change a parameter, and return its value in SI once the run has published it."""
    plan, run, key = read_plan(folder), read_info(folder), key.strip().removeprefix("nodes.")
    key = re.sub(r"^vehicles\.([^.]+)\.nodes\.", r"\1/", key)  # The key may be written as for --set.
    if run is None or run.state in ("stopping", "finished", "playing"):
        raise InputError("the run is over, or is a recording being played", "Only a live run can be tuned.")
    if key not in (choices := tunables(plan, run)):
        hint = suggest(key, choices) if choices else "Declare one with hil.param(..., tunable=True)."
        raise InputError(f"{key[:80]!r} is not a tunable parameter", hint)
    if len(text) > LONGEST_VALUE:
        raise InputError(f"the value is over {LONGEST_VALUE} characters", "", None, key)
    node, _, name = key.rpartition(".")
    spec = next(spec for spec in plan.nodes if spec.name == node)
    kind, where = registry.load(spec.type).Params, Where("the new value")
    present = msgspec.convert(spec.params | run.tuned.get(node, {}), kind)
    kept = {field: getattr(present, field) for field in fields_of(kind)}
    changed = Converter().params(kind, Entry({name: parse(text, where)}, where), node, inherited=kept)
    value = msgspec.json.decode(msgspec.json.encode(getattr(changed, name)))
    ask(folder, Request(tuning=Tuning(node, name, value)))
    give_up = time.monotonic() + PATIENCE
    while (run := read_info(folder)) is not None and time.monotonic() < give_up:
        if run.tuned.get(node, {}).get(name, ...) == value:
            return value
        time.sleep(0.01)
    raise InputError("the run has not confirmed the change", "It may be starting or ending: see hil param.")
