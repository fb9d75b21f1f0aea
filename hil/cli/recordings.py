"""`hil info`, `hil export` and `hil recover`."""

import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hil.cli.output import console, ending_of, print_json, print_outcome, print_table, say, warn_of_ending
from hil.errors import InputError, Where, printable
from hil.node import SECOND
from hil.recording.export import exporter
from hil.recording.files import producing
from hil.recording.reader import RecordingReader
from hil.recording.repair import recover
from hil.wording import devices_text

MOST_EVENTS_SHOWN = 30
_FORMS = {".csv": "csv", ".jsonl": "jsonl", ".json": "jsonl", ".mat": "mat", ".mcap": "mcap", ".bin": "raw"}


@dataclass
class TopicSummary:
    type: str
    first: float
    last: float = 0.0
    count: int = 0
    lost: int = 0


def info_command(path: Path, launch_only: bool, as_json: bool) -> None:
    recording = RecordingReader(path)
    plan = recording.plan
    if launch_only:
        if not as_json:
            modes = [f"--device={name}={mode}" for name, mode in plan.modes.items() if mode != "sim"]
            options = shlex.join([f"--seed={plan.seed}", f"--clock={plan.clock}", *modes])
            print(f"# To repeat the run: hil run THIS.yaml {printable(' '.join(options.split()))}")
        _print_launch(plan.launch, as_json)
        return
    topics, events = _summarise(recording)
    if recording.own_losses:
        warn_if_cut(recording)
    if as_json:
        print_json(
            {
                "name": plan.name,
                "format_version": recording.format_version,
                "created": recording.created,
                "origin": recording.origin,
                "seed": plan.seed,
                "clock": plan.clock,
                "devices": plan.modes,
                "versions": recording.versions,
                "complete": recording.warning is None,
                "warning": recording.warning,
                "outcome": recording.outcome,
                "topics": topics,
                "events": [
                    {"t": t, "node": node, "level": level, "text": text} for t, node, level, text in events
                ],
                "launch": plan.launch,
            }
        )
        return
    out = console()
    say(
        out,
        f"{plan.name}: {plan.clock}, seed {plan.seed}, {devices_text(plan)}"
        if plan.modes or not recording.origin
        else plan.name,
        "bold",
    )
    if recording.origin:
        say(out, recording.origin)
    say(
        out,
        f"Recorded {recording.created} with {', '.join(f'{n} {v}' for n, v in recording.versions.items())}\n",
    )
    rows = [(name, t.type, str(t.count), _rate(t), str(t.lost or "")) for name, t in topics.items()]
    print_table(out, ("topic", "type", "messages", "rate", "lost"), rows)
    if events:
        print_table(
            out,
            ("t (s)", "node", "level", "event"),
            [(f"{t:.3f}", *rest) for t, *rest in events[-MOST_EVENTS_SHOWN:]],
        )
    if recording.outcome is None:
        say(out, f"The recording has no outcome{'' if recording.origin else ': its run was cut off'}.")
    else:
        print_outcome(out, plan, recording.outcome)
    if recording.warning and not recording.own_losses:
        say(out, f"INCOMPLETE: {recording.warning}", "yellow")


def export_command(
    path: Path, topics: Sequence[str], form: str | None, out: Path | None, overwrite: bool
) -> None:
    recording = RecordingReader(path)
    form = form or _form_of(out)
    write = exporter(recording, topics, form)
    if out is not None:
        with producing(out, [path], overwrite=overwrite) as stream:
            write(stream)
    elif form in ("mat", "mcap") and sys.stdout.isatty():
        raise InputError(f"{form} is not text", "Name a file with --out.")
    else:
        try:
            write(sys.stdout.buffer)
            sys.stdout.buffer.flush()
        except BrokenPipeError:  # as under `| head`
            return
        except OSError as error:
            raise InputError(f"cannot write the output: {error.strerror}") from None
    warn_if_cut(recording)


def _form_of(out: Path | None) -> str:
    if (ending := ending_of(out) or ".csv") not in _FORMS:
        hint = f"End the name with one of {', '.join(_FORMS)}, or keep the name and give --format."
        raise InputError(f"hil does not write '{ending}' files", hint, Where("--out"))
    return _FORMS[ending]


def recover_command(path: Path, out: Path | None, overwrite: bool) -> None:
    recording = RecordingReader(path)
    out = out or path.with_name(f"{path.stem}-recovered.mcap")
    warn_of_ending(out, ".mcap")
    with producing(out, [path], overwrite=overwrite) as stream:
        count = recover(recording, stream, out)
    warn_if_cut(recording)
    say(console(), f"Copied {count} messages to {out}")


def _summarise(
    recording: RecordingReader,
) -> tuple[dict[str, TopicSummary], list[tuple[float, str, str, str]]]:
    topics: dict[str, TopicSummary] = {}
    events = []
    for message in recording.messages():
        seconds = (message.time - recording.start) / SECOND
        if (summary := topics.get(message.topic)) is None:
            summary = topics[message.topic] = TopicSummary(
                recording.plan.topics[message.topic].message_type, seconds
            )
        summary.count += 1
        summary.last, summary.lost = seconds, message.sequence + 1 - summary.count
        if summary.type == "Event":
            event = message.fields()
            events.append((seconds, message.topic.removesuffix("/events"), event["level"], event["text"]))
    return dict(sorted(topics.items())), sorted(events)


def _rate(topic: TopicSummary) -> str:
    return (
        f"{(topic.count - 1) / (topic.last - topic.first):.1f} Hz"
        if topic.count > 10 and topic.last > topic.first
        else ""
    )


def _print_launch(launch: dict[str, object], as_json: bool) -> None:
    from ruamel.yaml import YAML

    if as_json:
        print_json(launch)
        return
    yaml = YAML(typ="safe", pure=True)
    yaml.representer.sort_base_mapping_type_on_output = (
        False  # the order of nodes is the order of their timers
    )
    yaml.dump(launch, sys.stdout)


def warn_if_cut(recording: RecordingReader) -> None:
    if recording.warning:
        say(console(stderr=True), f"warning: {recording.warning}", "yellow")
