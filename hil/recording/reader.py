"""Reads a recording from start to end, in constant memory. It imports nothing that the file names."""

import contextlib
import datetime
import functools
import heapq
import os
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO

import msgspec

from hil.errors import InputError, suggest
from hil.node import SECOND
from hil.plan.outcome import Outcome
from hil.plan.specs import UserFile
from hil.recording import (
    CONTENTS_RECORD,
    FORMAT_VERSION,
    LIBRARY,
    OUTCOME_RECORD,
    READABLE_FORMATS,
    RUN_RECORD,
    foreign,
)
from hil.recording.audit import Tally, noticed_losses
from hil.recording.container import Walk
from hil.recording.description import plan_of
from hil.recording.layout import DISORDER, Layout, layout_of
from hil.recording.losses import Contents, Losses
from hil.recording.message import Recorded
from hil.recording.records import MESSAGE, MESSAGE_HEAD, PREFIX, Metadata

__all__ = ["Recorded", "RecordingReader"]

# A description can raise these if it is undamaged but was not written by hil.
_MALFORMED = (
    KeyError,
    TypeError,
    ValueError,
    AttributeError,
    ArithmeticError,
    RecursionError,
    msgspec.DecodeError,
)


class RecordingReader:
    """`outcome`, `losses` and `warning` are known once `messages` has been read to its end."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.outcome: Outcome | None = None
        self.own_losses = Losses()  # apart from those of the recording that it was made from
        self._contents: Contents | None = None
        self._has_no_start = False
        self.description = description = self._read_description()
        if (found := description.get("format_version")) not in READABLE_FORMATS:
            hint = f"This hil reads formats 1 to {FORMAT_VERSION}. A later format needs a later release."
            raise InputError(f"{path} is in recording format {found}", hint)
        self.format_version = int(found)
        try:
            self.created = description["created"]
            self.origin = description.get("origin", "")  # for one that no run wrote: how it was made
            self.versions = msgspec.json.decode(description["versions"], type=dict[str, str])
            self.plan = plan_of(description)
        except _MALFORMED as error:
            raise InputError(f"{path} has a damaged description of its run ({error})") from None

    @property
    def losses(self) -> Losses:
        return self.own_losses | self._contents.losses if self._contents else self.own_losses

    @property
    def epoch(self) -> int:
        """The wall time of zero on the run's clock, in nanoseconds. It is known only to the second."""
        try:
            return max(round(datetime.datetime.fromisoformat(self.created).timestamp()), 0) * SECOND
        except ValueError:
            return 0

    @property
    def warning(self) -> str | None:
        """A warning if the recording is incomplete."""
        if not self.losses:
            return None
        what = self.own_losses or f"was made from a recording that {self.losses}"
        clock = ". It does not say when t = 0 was, so t is the run's own clock" if self._has_no_start else ""
        return f"{self.path} {what}; this is what could be read{clock}"

    def is_left_out(self, topic: str) -> bool:
        """Whether another tool's copy has no message of a topic that the run may have published on."""
        present, contents = self._layout.present, self._contents
        return present is not None and topic not in present and (not contents or topic in contents.counts)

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
        tallies = {name: Tally(name, self.plan.topics[name].message_type == "Event") for name in wanted}
        layout = self._layout
        channels = {channel: tallies[name] for channel, name in layout.topics.items() if name in tallies}
        prefix, head, make = PREFIX.unpack_from, layout.head.unpack_from, tuple.__new__
        body, payload = PREFIX.size, PREFIX.size + MESSAGE_HEAD.size
        with self._opened() as file:
            for block in layout.in_order(
                self._blocks(Walk(file, needs_checksums=self.format_version > 1)), channels
            ):
                offset, last = 0, len(block) - payload
                while offset <= last:
                    opcode, length = prefix(block, offset)
                    end = offset + body + length
                    if opcode == MESSAGE:
                        channel, sequence, time = head(block, offset + body)
                        if channel in channels:
                            tally = channels[channel]
                            if sequence != tally.expected:
                                sequence = sequence if layout.is_numbered else tally.expected
                                tally.skipped += sequence - tally.expected
                            tally.expected = sequence + 1
                            tally.last = message = make(
                                Recorded, (tally.topic, sequence, time, block[offset + payload : end])
                            )
                            yield message.with_text() if tally.has_events else message
                    offset = end
        noticed = noticed_losses(self.plan, tallies, layout.present, self.outcome, self._contents)
        if self._contents:  # A loss that is already known is not counted twice.
            known = self._contents.losses
            noticed = (
                Losses()
                if known.cut or known.damaged
                else Losses(noticed.cut, 0, noticed.topics - known.topics)
            )
        self.own_losses |= noticed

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
        if self._contents and self._contents.start is not None:
            return self._contents.start
        if "run" in self.losses.topics and self.outcome:
            self._has_no_start = True
            return 0
        return max((message.time for message in self.messages()), default=0) + 1

    @functools.cached_property
    def _layout(self) -> Layout:
        with self._opened() as file:
            layout = layout_of(walk := Walk(file), self.plan)
        if walk.unsupported and walk.finished and not walk.library.startswith(LIBRARY):
            hint = "Copy it again, in smaller chunks that are compressed with zstd or lz4, or not at all."
            raise InputError(f"{self.path} has {walk.unsupported}, which hil cannot read", hint)
        return layout

    def _read_description(self) -> dict[str, str]:
        with self._opened() as file:
            # Format 1 has no checksum, and a later format than ours may have another kind.
            first = _description_in(Walk(file, unpacks=False))
            if first is not None and first.get("format_version") == "1":
                return first
            if (checked := _description_in(Walk(file, unpacks=False, needs_checksums=True))) is not None:
                return checked
            if first is not None and first.get("format_version") not in (None, *READABLE_FORMATS):
                return first
            raise foreign.not_a_recording(self.path, file)

    def _blocks(self, walk: Walk) -> Iterator[bytes]:
        was_cut = False
        for item in walk:
            if isinstance(item, bytes):
                yield item
                continue
            with contextlib.suppress(KeyError, msgspec.DecodeError):
                if item.name == CONTENTS_RECORD:
                    self._contents = msgspec.json.decode(item.values["contents"], type=Contents)
                elif item.name == OUTCOME_RECORD:
                    was_cut = "cut" in item.values
                    self.outcome = msgspec.json.decode(item.values["outcome"], type=Outcome)
        self.own_losses |= Losses(was_cut or not walk.finished, walk.damaged)

    @contextlib.contextmanager
    def _opened(self) -> Iterator[BinaryIO]:
        try:
            if self.path.exists() and not self.path.is_file():
                raise foreign.not_a_file(self.path)
            with self.path.open("rb") as file:
                yield file
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}", "Check the path.") from None


def _description_in(walk: Walk) -> dict[str, str] | None:
    return next(
        (item.values for item in walk if isinstance(item, Metadata) and item.name == RUN_RECORD), None
    )
