"""Reads a recording from start to end, in constant memory. It imports nothing that the file names."""

import contextlib
import functools
import heapq
import os
import struct
from collections.abc import Collection, Generator, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from hil.errors import InputError, suggest
from hil.node import SECOND
from hil.outcome import Outcome
from hil.plan import Plan, UserFile
from hil.recording import FORMAT_VERSION, OUTCOME_RECORD, RUN_RECORD, container
from hil.recording.container import PREFIX, Metadata, Walk

# A realtime recording holds messages as they reached the recorder, which is in order of time within this.
DISORDER = SECOND // 2

_MESSAGE_HEAD = struct.Struct("<HI8xQ")  # channel, sequence number, and time of publishing
_decode_fields = msgspec.msgpack.Decoder(dict[str, Any]).decode


class Recorded(NamedTuple):
    topic: str
    sequence: int
    time: int  # ns on the run's clock
    payload: bytes

    def fields(self) -> dict[str, Any]:
        try:
            return _decode_fields(self.payload)
        except (msgspec.DecodeError, RecursionError, UnicodeDecodeError) as error:
            raise InputError(f"message {self.sequence} of '{self.topic}' is malformed ({error})") from None


class RecordingReader:
    """`outcome` and `warning` are known once `messages` has been read to its end."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.outcome: Outcome | None = None
        self.warning: str | None = None  # that the file is cut short or damaged
        self.description = description = self._read_description()
        if (found := description.get("format_version")) != str(FORMAT_VERSION):
            hint = f"This hil reads format {FORMAT_VERSION}. A file from a later release needs that release."
            raise InputError(f"{path} is in recording format {found}", hint)
        try:
            self.created = description["created"]
            self.origin = description.get("origin", "")  # for one that no run wrote: how it was made
            self.versions = msgspec.json.decode(description["versions"], type=dict[str, str])
            self.plan = msgspec.json.decode(description["plan"], type=Plan)
            self.plan.launch = msgspec.json.decode(description["launch"], type=dict[str, Any])
            self.plan.files = msgspec.json.decode(description.get("files", "{}"), type=dict[str, UserFile])
        except (KeyError, msgspec.DecodeError, RecursionError) as error:
            raise InputError(f"{path} has a damaged description of its run ({error})") from None

    def require_topic(self, topic: str) -> None:
        if topic not in self.plan.topics:
            raise InputError(f"{self.path} has no topic '{topic}'", suggest(topic, self.plan.topics))

    def files_from(self, copy: Path) -> dict[str, UserFile]:
        """The user's files, with their paths as a copy of the recording at that place must give them."""
        here, there = self.path.resolve().parent, copy.resolve().parent
        return {
            source: msgspec.structs.replace(file, relative=os.path.relpath(here / file.relative, there))
            for source, file in self.plan.files.items()
        }

    def messages(self, topics: Collection[str] | None = None) -> Iterator[Recorded]:
        """Messages in the order recorded, which within a topic is the order published."""
        wanted = self.plan.topics.keys() if topics is None else self.plan.topics.keys() & topics
        # Channels are numbered in the plan's order, so losing the chunk that declares them loses no more.
        names = {channel: name for channel, name in enumerate(self.plan.topics, 1) if name in wanted}
        prefix, head, make = PREFIX.unpack_from, _MESSAGE_HEAD.unpack_from, tuple.__new__
        body, payload = PREFIX.size, PREFIX.size + _MESSAGE_HEAD.size
        for chunk in self._chunks():
            offset, last = 0, len(chunk) - payload
            while offset <= last:
                opcode, length = prefix(chunk, offset)
                end = offset + body + length
                if opcode == container.MESSAGE:
                    channel, sequence, time = head(chunk, offset + body)
                    if channel in names:
                        yield make(Recorded, (names[channel], sequence, time, chunk[offset + payload : end]))
                offset = end

    def in_time_order(self, topics: Collection[str] | None = None) -> Iterator[Recorded]:
        if self.plan.clock == "lockstep":
            yield from self.messages(topics)
            return
        waiting: list[tuple[int, int, Recorded]] = []
        for count, message in enumerate(self.messages(topics)):
            heapq.heappush(waiting, (message.time, count, message))
            while waiting[0][0] < message.time - DISORDER:
                yield heapq.heappop(waiting)[2]
        yield from (message for _, _, message in sorted(waiting))

    @functools.cached_property
    def start(self) -> int:
        """t = 0 on the run's clock. For a run that never began, a moment after its last message."""
        for message in self.messages(["run"]):
            if isinstance(start := message.fields().get("start"), int):
                return start
        return max((message.time for message in self.messages()), default=0) + 1

    def _read_description(self) -> dict[str, str]:
        with self._walking() as walk:
            first = next(iter(walk), None)
        if isinstance(first, Metadata) and first.name == RUN_RECORD:
            return first.values
        if walk.has_magic and (walk.damaged or (first is None and not walk.finished)):
            problem = "is cut short or damaged at its very start, where a recording describes its run"
            raise InputError(f"{self.path} {problem}", "Nothing in it can be read.")
        raise InputError(f"{self.path} is not a hil recording", "Give the .mcap file that hil run wrote.")

    def _chunks(self) -> Generator[bytes, None, None]:
        was_cut = False
        with self._walking() as walk:
            for item in walk:
                if isinstance(item, bytes):
                    yield item
                elif item.name == OUTCOME_RECORD:
                    was_cut = "cut" in item.values
                    with contextlib.suppress(KeyError, msgspec.DecodeError):
                        self.outcome = msgspec.json.decode(item.values["outcome"], type=Outcome)
        faults = ["is cut short"] * (was_cut or not walk.finished)
        faults += [f"is damaged in {walk.damaged} place{'s' * (walk.damaged > 1)}"] * bool(walk.damaged)
        if faults:
            self.warning = f"{self.path} {' and '.join(faults)}; this is what could be read"

    @contextlib.contextmanager
    def _walking(self) -> Iterator[Walk]:
        try:
            if self.path.exists() and not self.path.is_file():
                raise InputError(f"{self.path} is not a file", "Give the .mcap file that hil run wrote.")
            with self.path.open("rb") as file:
                yield Walk(file)
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}", "Check the path.") from None
