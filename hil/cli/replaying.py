"""`hil replay`."""

import contextlib
import copy
import json
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hil import registry
from hil.cli import FAILED, SUCCESS
from hil.cli.output import console, print_json, print_table, say
from hil.errors import InputError, suggest
from hil.plan import SWITCH, Plan
from hil.recording.files import producing
from hil.recording.reader import RecordingReader
from hil.recording.writer import installed_versions
from hil.replay.replayer import Replayer, Result

OPEN_LOOP = (
    "this replay is open loop: the sensors give what they gave in the recorded flight, whatever the "
    "changed nodes command. To see how the vehicle would respond, use hil run"
)


@dataclass(frozen=True)
class ReplayOptions:
    nodes: Sequence[str]
    settings: Sequence[str]
    launch: str | None
    tolerance: float
    allow_code: bool
    out: Path | None
    overwrite: bool
    as_json: bool


def replay_command(path: Path, options: ReplayOptions) -> int:
    recording = RecordingReader(path)
    with contextlib.redirect_stdout(sys.stderr), contextlib.ExitStack() as stack:
        replayer, notes = _prepare(recording, options)
        if options.out is not None:
            stream = stack.enter_context(producing(options.out, [path], overwrite=options.overwrite))
            replayer.record_to(stream, _origin(recording, options))
        result = replayer.run()
    result.notes += notes + [OPEN_LOOP] * bool(result.changed)
    result.notes += [recording.warning] if recording.warning else []
    now = installed_versions()
    others = [
        f"{name} {old} (now {now[name]})"
        for name, old in recording.versions.items()
        if now.get(name, old) != old
    ]
    if not (result.identical or result.changed):
        result.notes += [f"it was recorded with {', '.join(others)}"] * bool(others)
        result.notes += ["on another machine the last digits can differ: try --tolerance 1e-9"] * (
            not options.tolerance
        )
    _show(result, options)
    if options.as_json:
        print_json(result)
    return SUCCESS if result.identical and (result.compared or result.changed) else FAILED


def _prepare(recording: RecordingReader, options: ReplayOptions) -> tuple[Replayer, list[str]]:
    plan, changed, notes = copy.deepcopy(recording.plan), set[str](), list[str]()
    chosen, allowed = set(options.nodes), set[str]()
    with registry.restricted(None if options.allow_code else allowed):
        if options.settings or options.launch:
            from hil.config.changes import Changes

            changes = Changes(plan, typed_by_user=allowed)
            changes.apply(options.launch, options.settings, options.nodes, str(recording.path))
            changed, notes = changes.changed, changes.notes
            chosen |= changes.named if chosen else set()
        names = [node.name for node in plan.nodes]
        for name in chosen - set(names):
            hint = suggest(name, names) if names else "Give its nodes with --launch."
            raise InputError(f"{recording.path} has no node '{name}'", hint)
        chosen = _with_injectors(plan, chosen or _flight_software(plan))
        if not chosen:
            hint = "Give some: --launch graphs/floater-precise --node navigation."
            raise InputError(f"{recording.path} has no drivers or control nodes to replay", hint)
        return Replayer(recording, plan, chosen, changed, options.tolerance), notes


def _flight_software(plan: Plan) -> set[str]:
    drivers = {name for name, mode in plan.modes.items() if mode != "sim"}
    switches = {node.name for node in plan.nodes if node.name.startswith(SWITCH)}
    return drivers | switches | set(plan.launch.get("nodes") or ())


def _with_injectors(plan: Plan, names: set[str]) -> set[str]:
    """A driver's faults and calibration are replayed with it, so that its topics are whole."""
    injectors = {
        f"{name}.{role}" for name in names for role in ("reading-faults", "tx-faults", "calibration")
    }
    return {node.name for node in plan.nodes if node.name in names or node.name in injectors}


def _origin(recording: RecordingReader, options: ReplayOptions) -> str:
    changes = [
        *([f"--launch {options.launch}"] if options.launch else []),
        *(f"--set {s}" for s in options.settings),
    ]
    text = f"A replay of {recording.path.name}"
    if changes:
        text += f" with {' '.join(changes)}. It is open loop: the flight and its outcome are the original's"
    return f"{text}. {recording.origin}".strip()


def _show(result: Result, options: ReplayOptions) -> None:
    out = console(stderr=options.as_json)
    say(out, f"Replayed {', '.join(result.nodes)}\n", "bold")
    rows = [
        (
            topic,
            r.node,
            str(r.compared),
            str(r.differing),
            ", ".join(f"{f} {d:.3g}" for f, d in r.largest.items()),
        )
        for topic, r in result.topics.items()
        if r.differing or not topic.endswith(("/events", "/status"))
    ]
    rows += [
        (topic, "", "0", "", f"new, with {count} messages") for topic, count in result.new_topics.items()
    ]
    if rows:
        print_table(out, ("topic", "node", "compared", "differing", "largest difference (SI)"), rows)
    for note in result.notes:
        say(console(stderr=True), f"warning: {note}", "yellow")
    if (first := result.first_difference) is not None:
        where = f"t = {first.t:.6f} s, node {first.node}, topic {first.topic}, field {first.field}"
        say(out, f"DIFFERENT, first at {where}", "bold red")
        for side, value in (("recorded", first.recorded), ("replayed", first.replayed)):
            say(out, f"  {side}: {json.dumps(value, default=repr)}")
    elif result.compared:
        how = f"within {options.tolerance:g}" if options.tolerance else "bit for bit"
        say(out, f"IDENTICAL: {result.compared} messages, {how}", "bold green")
    else:
        say(out, "The recording has nothing to compare these with.")
    if options.out is not None:
        say(out, f"Recording: {options.out}")
