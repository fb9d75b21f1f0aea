"""Counts the messages of each topic in a recording, and lists its events."""

from dataclasses import dataclass

from hil.node import SECOND
from hil.recording.reader import RecordingReader


@dataclass
class TopicSummary:
    type: str
    first: float
    last: float = 0.0
    count: int = 0
    lost: int = 0


def summarise(
    recording: RecordingReader,
) -> tuple[dict[str, TopicSummary], list[tuple[float, str, str, str]]]:
    """An event is its time in seconds, its node, its level and its text."""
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
