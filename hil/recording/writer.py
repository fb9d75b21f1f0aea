"""Writes a recording."""

import contextlib
import datetime
import io
import os
import platform
import stat
import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any, BinaryIO

import msgspec
from mcap.writer import Writer

from hil.outcome import Outcome
from hil.plan import Plan
from hil.recording import FORMAT_VERSION, OUTCOME_RECORD, PROFILE, RUN_RECORD

FLUSH_PERIOD = 0.5  # s of wall time

_PACKAGES = ("hil-testbed", "numpy", "numba", "msgspec", "pyzmq", "pyserial", "mcap")


class _CountingStream(io.BufferedIOBase):
    """Gives MCAP the `tell` that a pipe lacks."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self._position = stream, 0

    def write(self, data: Any) -> int:
        self._position += len(data)
        return self._stream.write(data)

    def tell(self) -> int:
        return self._position


class RecordingWriter:
    """Raises no I/O error: the first one is kept in `failure`, and nothing more is written."""

    def __init__(self, stream: BinaryIO, plan: Plan) -> None:
        self.failure: str | None = None
        self._stream = stream
        self._mcap: Any = Writer(_CountingStream(stream))  # type: ignore[arg-type]
        self._channels: dict[str, int] = {}
        self._flushed_at = 0.0
        self._attempt(lambda: self._begin(plan))
        self.flush_if_due()

    def add(self, topic: str, sequence: int, sent: int, payload: bytes) -> None:
        if self.failure is None:
            try:
                self._mcap.add_message(self._channels[topic], sent, payload, sent, sequence & 0xFFFFFFFF)
            except OSError as error:
                self._note(error)

    def flush_if_due(self) -> None:
        if time.monotonic() - self._flushed_at >= FLUSH_PERIOD:
            self._flushed_at = time.monotonic()
            self._attempt(self._mcap.flush)
            self._attempt(self._sync)

    def finish(self, outcome: Outcome | None) -> None:
        """Close the file. There is no outcome if the launcher died."""
        if outcome is not None:
            self._attempt(self._mcap.flush)
            self._attempt(lambda: self._mcap.add_metadata(OUTCOME_RECORD, {"outcome": _json(outcome)}))
        self._attempt(self._mcap.finish)
        self._attempt(self._sync)
        with contextlib.suppress(OSError):  # closing retries the write that failed
            self._stream.close()

    def _begin(self, plan: Plan) -> None:
        versions = {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}
        self._mcap.start(profile=PROFILE, library=f"hil-testbed {versions['hil-testbed']}")
        description = {
            "format_version": str(FORMAT_VERSION),
            "created": datetime.datetime.now().astimezone().isoformat(timespec="seconds"),
            "seed": str(plan.seed),
            "versions": _json(versions),
            "launch": _json(plan.launch),
            "plan": _json(msgspec.structs.replace(plan, launch={})),
        }
        self._mcap.add_metadata(RUN_RECORD, description)
        schemas: dict[bytes, int] = {}
        for name, topic in plan.topics.items():
            schema = msgspec.json.encode(topic.schema)
            if schema not in schemas:
                schemas[schema] = self._mcap.register_schema(topic.message_type, "jsonschema", schema)
            self._channels[name] = self._mcap.register_channel(name, "msgpack", schemas[schema])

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
        self.failure = f"cannot write the recording: {error.strerror}"


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()
