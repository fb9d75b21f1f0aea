"""Writes a recording."""

import contextlib
import os
import stat
import time
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import BinaryIO

import msgspec

from hil.plan.outcome import Outcome
from hil.plan.specs import Plan
from hil.recording import (
    CONTENTS_RECORD,
    ENCODING,
    LIBRARY,
    LONG_FILE,
    OUTCOME_RECORD,
    PROFILE,
    RUN_RECORD,
)
from hil.recording.chunks import ChunkedFile
from hil.recording.description import as_json, describe
from hil.recording.losses import Contents, Losses
from hil.recording.message import Recorded, Row
from hil.recording.metadata import checksummed, copy_of
from hil.recording.records import Metadata

FLUSH_PERIOD = 0.5  # s of wall time


class RecordingWriter:
    """Writes a recording, and raises no I/O error.

    The first error is kept in `failure`, and nothing more is written.
    """

    def __init__(self, stream: BinaryIO, plan: Plan, description: dict[str, str] | None = None) -> None:
        self.failure: str | None = None
        self._stream = stream
        self._flushed_at = 0.0
        self._start: int | None = None
        self._error: OSError | None = None
        self._run = Metadata(RUN_RECORD, description or describe(plan))
        self._has_early_copy = False
        self._modified: int | None = None
        self._attempt(lambda: self._begin(plan))
        self.flush_if_due()

    def add(self, topic: str, sequence: int, sent: int, payload: bytes) -> None:
        self.add_all([(topic, sequence, sent, payload)])

    def add_all(self, messages: Sequence[Row]) -> None:
        """This is quicker than adding each."""
        for message in messages if self._start is None else ():
            if message[0] == "run" and self._start is None:
                self._start = Recorded(*message).fields().get("start")
        if self.failure is None:
            try:
                self._file.add_all(messages)
            except OSError as error:
                self._note(error)

    def flush_if_due(self) -> None:
        if time.monotonic() - self._flushed_at >= FLUSH_PERIOD:
            self._flushed_at = time.monotonic()
            self._attempt(lambda: self._file.end_chunk())
            self._attempt(self._add_early_copy)
            self._attempt(self._sync)

    def finish(self, outcome: Outcome | None, losses: Losses | None = None) -> None:
        """Close the file. One that no run wrote, or whose run was cut off, has no outcome.

        `losses` are those of the recording that this one was made from.
        """
        self._attempt(lambda: self._file.end_chunk())
        self._attempt(lambda: self._file.attach_slow_topics())
        self._attempt(lambda: self._add_closing_records(outcome, losses or Losses()))
        self._attempt(lambda: self._file.finish())
        self._attempt(self._sync)
        if self._modified is not None and self.failure is None and os.utime in os.supports_fd:
            with contextlib.suppress(OSError):  # Readers will then check the whole file.
                os.utime(self._stream.fileno(), (self._modified, self._modified))
        with contextlib.suppress(OSError):  # closing retries the write that failed
            self._stream.close()

    def raise_failure(self) -> None:
        if self._error is not None:
            raise self._error

    def _begin(self, plan: Plan) -> None:
        channels = {
            n: (ENCODING, t.message_type, msgspec.json.encode(t.schema)) for n, t in plan.topics.items()
        }
        self._file = ChunkedFile(self._stream, PROFILE, f"{LIBRARY} {version(LIBRARY)}", channels)
        self._file.add_metadata(checksummed(self._run))

    def _add_early_copy(self) -> None:
        """A run that is killed never writes the copy at the end."""
        if not self._has_early_copy and self._file.counts():
            self._has_early_copy = True
            self._file.add_metadata(copy_of(self._run))

    def _add_closing_records(self, outcome: Outcome | None, losses: Losses) -> None:
        if self._file.position > LONG_FILE:
            # No later write can be given a time that is past, even where times are in steps of two seconds.
            self._modified = int(time.time()) // 2 * 2 - 2
        contents = Contents(self._file.counts(), self._start, losses, self._modified)
        ending = None if outcome is None else outcome_record(outcome)
        for record in closing_records(self._run, contents, ending):
            self._file.add_metadata(record)

    def _sync(self) -> None:
        self._stream.flush()
        if stat.S_ISREG(os.fstat(self._stream.fileno()).st_mode):
            os.fsync(self._stream.fileno())

    def _attempt(self, action: Callable[[], object]) -> None:
        if self.failure is None:
            try:
                action()
            except OSError as error:
                self._note(error)

    def _note(self, error: OSError) -> None:
        self.failure, self._error = f"cannot write the recording: {error.strerror}", error


def closing_records(
    run: Metadata, contents: Contents | None, outcome: dict[str, str] | None
) -> list[Metadata]:
    """The copy of the description is the longest, so it stands between each other record and its copy."""
    own = [] if contents is None else [Metadata(CONTENTS_RECORD, {"contents": as_json(contents)})]
    own += [] if outcome is None else [Metadata(OUTCOME_RECORD, outcome)]
    return [*map(copy_of, own), copy_of(run), *map(checksummed, own)]


def outcome_record(outcome: Outcome) -> dict[str, str]:
    """The file's own path is left out: it would not stay true."""
    return {"outcome": as_json(msgspec.structs.replace(outcome, recording=None))}
