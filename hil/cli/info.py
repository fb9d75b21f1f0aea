"""`hil info`."""

import sys
from pathlib import Path

import click

from hil.cli.shared.options import PATH, json_option
from hil.cli.shared.output import console, print_json, print_outcome, print_table, say, warn_if_cut
from hil.plan.summaries import devices_text
from hil.recording.description import launch_file
from hil.recording.reader import RecordingReader
from hil.recording.summary import TopicSummary, summarise

MOST_EVENTS_SHOWN = 30


@click.command("info")
@click.argument("path", type=PATH, metavar="REC")
@click.option(
    "--launch",
    "launch_only",
    is_flag=True,
    help="Print the run's resolved launch file, which can be run again.",
)
@json_option
def command(path: Path, launch_only: bool, as_json: bool) -> None:
    """Summarise a recording."""
    recording = RecordingReader(path)
    plan = recording.plan
    if launch_only:
        if as_json:
            print_json(plan.launch)
        else:
            sys.stdout.write(launch_file(plan))
        return
    topics, events = summarise(recording)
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


def _rate(topic: TopicSummary) -> str:
    return (
        f"{(topic.count - 1) / (topic.last - topic.first):.1f} Hz"
        if topic.count > 10 and topic.last > topic.first
        else ""
    )
