"""Writes a recording."""

import contextlib
import datetime
import os
import platform
import stat
import time
from collections.abc import Callable
from importlib.metadata import version
from typing import BinaryIO

import msgspec

from hil.outcome import Outcome
from hil.plan import Plan
from hil.recording import (
    CONTENTS_RECORD,
    ENCODING,
    FORMAT_VERSION,
    LIBRARY,
    OUTCOME_RECORD,
    PROFILE,
    RUN_RECORD,
)
from hil.recording.chunks import ChunkedFile
from hil.recording.losses import Contents, Losses
from hil.recording.message import Recorded

FLUSH_PERIOD = 0.5  # s of wall time

_PACKAGES = ("hil-testbed", "numpy", "numba", "msgspec", "pyzmq", "pyserial", "mcap")


class RecordingWriter:
    """Raises no I/O error: the first one is kept in `failure`, and nothing more is written."""

    def __init__(self, stream: BinaryIO, plan: Plan, description: dict[str, str] | None = None) -> None:
        self.failure: str | None = None
        self._stream = stream
        self._flushed_at = 0.0
        self._start: int | None = None
        self._error: OSError | None = None
        self._attempt(lambda: self._begin(plan, description or describe(plan)))
        self.flush_if_due()

    def add(self, topic: str, sequence: int, sent: int, payload: bytes) -> None:
        if topic == "run" and self._start is None:
            self._start = Recorded(topic, sequence, sent, payload).fields().get("start")
        if self.failure is None:
            try:
                self._file.add(topic, sequence, sent, payload)
            except OSError as error:
                self._note(error)

    def flush_if_due(self) -> None:
        if time.monotonic() - self._flushed_at >= FLUSH_PERIOD:
            self._flushed_at = time.monotonic()
            self._attempt(lambda: self._file.end_chunk())
            self._attempt(self._sync)

    def finish(self, outcome: Outcome | None, losses: Losses | None = None) -> None:
        """Close the file. One that no run wrote, or whose run was cut off, has no outcome.

        `losses` are those of the recording that this one was made from.
        """
        self._attempt(lambda: self._file.end_chunk())
        self._attempt(lambda: self._add_contents(losses or Losses()))
        if outcome is not None:
            self._attempt(lambda: self._file.add_metadata(OUTCOME_RECORD, outcome_record(outcome)))
        self._attempt(lambda: self._file.finish())
        self._attempt(self._sync)
        with contextlib.suppress(OSError):  # closing retries the write that failed
            self._stream.close()

    def raise_failure(self) -> None:
        if self._error is not None:
            raise self._error

    def _begin(self, plan: Plan, description: dict[str, str]) -> None:
        channels = {
            n: (ENCODING, t.message_type, msgspec.json.encode(t.schema)) for n, t in plan.topics.items()
        }
        self._file = ChunkedFile(self._stream, PROFILE, f"{LIBRARY} {version(LIBRARY)}", channels)
        self._file.add_metadata(RUN_RECORD, description)

    def _add_contents(self, losses: Losses) -> None:
        contents = Contents(self._file.counts(), self._start, losses)
        self._file.add_metadata(CONTENTS_RECORD, {"contents": _json(contents)})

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


def installed_versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}


def describe(plan: Plan) -> dict[str, str]:
    """The record that opens a recording."""
    links = [msgspec.structs.replace(link, origin="") for link in plan.links]
    return {
        "format_version": str(FORMAT_VERSION),
        "created": datetime.datetime.now().astimezone().isoformat(timespec="seconds"),
        "seed": str(plan.seed),
        "versions": _json(installed_versions()),
        "launch": _json(plan.launch),
        "files": _json(plan.files),
        "plan": _json(msgspec.structs.replace(plan, launch={}, files={}, links=links)),
    }


def outcome_record(outcome: Outcome) -> dict[str, str]:
    """The file's own path is left out: it would not stay true."""
    return {"outcome": _json(msgspec.structs.replace(outcome, recording=None))}


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()
