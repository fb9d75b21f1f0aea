"""Enters a run in the roster, and finds it there for `hil status`, `echo` and `stop`."""

import contextlib
import fcntl
import itertools
import os
import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import msgspec

from hil.errors import InputError, suggest
from hil.plan import Plan
from hil.runtime.roster import DESCRIPTION, REASON, description_in, is_private, location

PLAN = "plan"


class RunInfo(msgspec.Struct):
    name: str
    pid: int
    clock: str
    folder: str
    state: str = "starting"
    step: str = ""
    is_armed: bool = False  # it has a real actuator
    start: int | None = None  # t = 0 on the run's clock
    recording: str | None = None
    nodes: dict[str, int] = {}  # name to process id
    endpoints: dict[str, str] = {}  # topic to ZeroMQ address
    hosts: dict[str, str] = {}  # of the nodes that are on other computers
    tuned: dict[str, dict[str, Any]] = {}  # by node: the parameters that have been changed


class LiveRun:
    """This process's entry in the roster."""

    def __init__(self, name: str, clock: str, *, name_is_fixed: bool) -> None:
        with _roster() as roster:
            taken = {run.name for run in _scan(roster)}
            if name in taken and name_is_fixed:
                hint = "Choose another --name, or end that run with hil stop."
                raise InputError(f"a run named '{name}' is live already", hint)
            candidates = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
            self.folder = Path(tempfile.mkdtemp(prefix="r", dir=roster))
            self._lock = os.open(self.folder, os.O_RDONLY)
            fcntl.flock(self._lock, fcntl.LOCK_EX)
            self.info = RunInfo(
                next(c for c in candidates if c not in taken), os.getpid(), clock, str(self.folder)
            )
            self.leave_reason("")
            self._write(self.info)
        self._writer = ThreadPoolExecutor(1)  # the supervisor must not wait for a disk

    def update(self, **changes: Any) -> None:
        self.info = msgspec.structs.replace(self.info, **changes)
        self._writer.submit(self._write, self.info)

    def share(self, plan: Plan) -> None:
        (self.folder / PLAN).write_bytes(msgspec.msgpack.encode(plan))

    def leave_reason(self, reason: str) -> None:
        with contextlib.suppress(OSError):
            (self.folder / REASON).write_text(reason, "utf-8", "replace")

    def close(self) -> None:
        self._writer.shutdown()
        shutil.rmtree(self.folder, ignore_errors=True)
        os.close(self._lock)

    def _write(self, info: RunInfo) -> None:
        draft = self.folder / "draft"
        draft.write_bytes(msgspec.json.encode(info))
        draft.replace(self.folder / DESCRIPTION)


def live_runs() -> list[RunInfo]:
    with _roster() as roster:
        return list(_scan(roster))


def find_run(name: str | None) -> RunInfo:
    runs = {run.name: run for run in live_runs()}
    if not runs:
        raise InputError("no run is live", "Start one with hil run.")
    if name is None and len(runs) > 1:
        raise InputError("several runs are live", f"Pick one with --name: {', '.join(sorted(runs))}.")
    if name is not None and name not in runs:
        raise InputError(f"no live run is named '{name}'", suggest(name, runs))
    return runs[name or next(iter(runs))]


def read_info(folder: Path) -> RunInfo | None:
    """The run in this folder, unless it has ended."""
    description = description_in(str(folder))
    return None if description is None else msgspec.json.decode(description, type=RunInfo)


def read_plan(folder: Path) -> Plan:
    try:
        return msgspec.msgpack.decode((folder / PLAN).read_bytes(), type=Plan)
    except (OSError, msgspec.DecodeError):
        raise InputError("the run is starting, or has ended", "Try again.") from None


def _scan(roster: Path) -> Iterator[RunInfo]:
    for folder in roster.iterdir():
        if (run := read_info(folder)) is None:
            shutil.rmtree(folder, ignore_errors=True)
        else:
            yield run


@contextlib.contextmanager
def _roster() -> Iterator[Path]:
    """The roster's folder, locked."""
    path, hint = Path(location()), "Set XDG_RUNTIME_DIR to a folder of your own."
    try:
        path.mkdir(mode=0o700, exist_ok=True)
        private = is_private(str(path))
    except OSError as error:
        raise InputError(f"cannot create {path}: {error.strerror}", hint) from None
    if not private:
        raise InputError(f"{path} is not a folder private to this user", hint)
    descriptor = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield path
    finally:
        os.close(descriptor)
