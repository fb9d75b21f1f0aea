"""Reads a recording from start to end, in constant memory. It imports nothing that the file names."""

import contextlib
import functools
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
from mcap import records
from mcap.stream_reader import StreamReader

from hil.errors import InputError, suggest
from hil.outcome import Outcome
from hil.plan import Plan
from hil.recording import FORMAT_VERSION, OUTCOME_RECORD, RUN_RECORD

LARGEST_RECORD = 256 * 2**20  # bytes


class Recorded(NamedTuple):
    topic: str
    sequence: int
    time: int  # ns on the run's clock
    payload: bytes

    def fields(self) -> dict[str, Any]:
        fields: dict[str, Any] = msgspec.msgpack.decode(self.payload)
        return fields


class RecordingReader:
    """`outcome` and `cut_short` are known once `messages` has been read to its end."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.outcome: Outcome | None = None
        self.cut_short = False
        with contextlib.closing(self._records()) as stream:
            next(stream, None)
            first = next(stream, None)
        if not isinstance(first, records.Metadata) or first.name != RUN_RECORD:
            raise InputError(f"{path} is not a hil recording", "Give the .mcap file that hil run wrote.")
        description = first.metadata
        if (found := description.get("format_version")) != str(FORMAT_VERSION):
            hint = f"This hil reads format {FORMAT_VERSION}. Upgrade it."
            raise InputError(f"{path} is in recording format {found}", hint)
        try:
            self.created = description["created"]
            self.versions = msgspec.json.decode(description["versions"], type=dict[str, str])
            self.plan = msgspec.json.decode(description["plan"], type=Plan)
            self.plan.launch = msgspec.json.decode(description["launch"], type=dict[str, Any])
        except (KeyError, msgspec.DecodeError) as error:
            raise InputError(f"{path} has a damaged description of its run ({error})") from None

    def require_topic(self, topic: str) -> None:
        if topic not in self.plan.topics:
            raise InputError(f"{self.path} has no topic '{topic}'", suggest(topic, self.plan.topics))

    def messages(self, topic: str | None = None) -> Iterator[Recorded]:
        """Messages in the order recorded, which within a topic is the order published."""
        topics: dict[int, str] = {}
        for record in self._records():
            if isinstance(record, records.Message):
                if (name := topics.get(record.channel_id)) is not None:
                    yield Recorded(name, record.sequence, record.publish_time, record.data)
            elif isinstance(record, records.Channel) and topic in (None, record.topic):
                topics[record.id] = record.topic
            elif isinstance(record, records.Metadata) and record.name == OUTCOME_RECORD:
                with contextlib.suppress(KeyError, msgspec.DecodeError):
                    self.outcome = msgspec.json.decode(record.metadata["outcome"], type=Outcome)

    @functools.cached_property
    def start(self) -> int:
        """t = 0 on the run's clock. For a run that never began, a moment after its last message."""
        for message in self.messages("run"):
            if (start := message.fields()["start"]) is not None:
                return int(start)
        return max((message.time for message in self.messages()), default=0) + 1

    def _records(self) -> Generator[records.McapRecord, None, None]:
        try:
            file = self.path.open("rb")
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}", "Check the path.") from None
        with file:
            try:
                yield from StreamReader(file, validate_crcs=True, record_size_limit=LARGEST_RECORD).records
            except Exception:  # the decoders of MCAP, zstd and UTF-8 each fail in their own way
                self.cut_short = True
