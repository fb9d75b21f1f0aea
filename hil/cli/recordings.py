"""`hil info` and `hil export`."""

import sys
from dataclasses import dataclass
from pathlib import Path

from hil.cli.output import console, devices_text, print_json, print_outcome, print_table, say
from hil.errors import InputError
from hil.node import SECOND
from hil.recording import FORMAT_VERSION
from hil.recording.export import exporter
from hil.recording.files import create
from hil.recording.reader import RecordingReader

MOST_EVENTS_SHOWN = 30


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
        _print_launch(plan.launch, as_json)
        return
    topics, events = _summarise(recording)
    _warn_if_cut(recording)
    if as_json:
        print_json(
            {
                "name": plan.name,
                "format_version": FORMAT_VERSION,
                "created": recording.created,
                "seed": plan.seed,
                "clock": plan.clock,
                "devices": plan.modes,
                "versions": recording.versions,
                "complete": recording.warning is None,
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
    say(out, f"{plan.name}: {plan.clock}, seed {plan.seed}, {devices_text(plan)}", "bold")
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
        say(out, "The recording has no outcome: its run did not end in good order.")
    else:
        print_outcome(out, plan, recording.outcome)


def export_command(path: Path, topic: str, form: str, out: Path | None, overwrite: bool) -> None:
    recording = RecordingReader(path)
    write = exporter(recording, topic, form)
    if out is not None and out.exists() and out.samefile(path):
        raise InputError(f"{out} is the recording itself", "Choose another name.")
    try:
        if out is None:
            write(sys.stdout.buffer)
        else:
            with create(out, overwrite=overwrite) as stream:
                write(stream)
    except BrokenPipeError:  # as under `| head`
        return
    except OSError as error:
        raise InputError(f"cannot write {out or 'the output'}: {error.strerror}") from None
    _warn_if_cut(recording)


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


def _warn_if_cut(recording: RecordingReader) -> None:
    if recording.warning:
        say(console(stderr=True), f"warning: {recording.warning}", "yellow")
