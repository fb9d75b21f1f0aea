"""The register of this user's live runs, through which `hil status`, `echo` and `stop` find them.

Each run has a folder with its description and its sockets. The launcher holds a lock there, which
the system drops when it dies, so a leftover folder is never taken for a live run.
"""

import contextlib
import fcntl
import hashlib
import itertools
import os
import shutil
import signal
import stat
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import msgspec

from hil.errors import InputError, suggest

STOP_SIGNAL = signal.SIGUSR1
LONGEST_FOLDER = 70  # a Unix socket's whole path must fit in about 100 bytes


class RunInfo(msgspec.Struct):
    name: str
    pid: int
    clock: str
    folder: str
    state: str = "starting"
    step: str = ""
    start: int | None = None  # t = 0 on the run's clock
    recording: str | None = None
    nodes: dict[str, int] = {}  # name to process id
    endpoints: dict[str, str] = {}  # topic to ZeroMQ address


class LiveRun:
    """This process's entry in the register."""

    def __init__(self, name: str, clock: str, *, name_is_fixed: bool) -> None:
        with _register() as register:
            taken = {run.name for run in _scan(register)}
            if name in taken and name_is_fixed:
                hint = "Choose another --name, or end that run with hil stop."
                raise InputError(f"a run named '{name}' is live already", hint)
            candidates = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
            self.folder = Path(tempfile.mkdtemp(prefix="r", dir=register))
            self._lock = os.open(self.folder, os.O_RDONLY)
            fcntl.flock(self._lock, fcntl.LOCK_EX)
            self.info = RunInfo(
                next(c for c in candidates if c not in taken), os.getpid(), clock, str(self.folder)
            )
            self._write(self.info)
        self._writer = ThreadPoolExecutor(1)  # the supervisor must not wait for a disk

    def update(self, **changes: Any) -> None:
        self.info = msgspec.structs.replace(self.info, **changes)
        self._writer.submit(self._write, self.info)

    def close(self) -> None:
        self._writer.shutdown()
        shutil.rmtree(self.folder, ignore_errors=True)
        os.close(self._lock)

    def _write(self, info: RunInfo) -> None:
        draft = self.folder / "draft"
        draft.write_bytes(msgspec.json.encode(info))
        draft.replace(self.folder / "run.json")


def find_run(name: str | None) -> RunInfo:
    with _register() as register:
        runs = {run.name: run for run in _scan(register)}
    if not runs:
        raise InputError("no run is live", "Start one with hil run.")
    if name is None and len(runs) > 1:
        raise InputError("several runs are live", f"Pick one with --name: {', '.join(sorted(runs))}.")
    if name is not None and name not in runs:
        raise InputError(f"no live run is named '{name}'", suggest(name, runs))
    return runs[name or next(iter(runs))]


def is_live(folder: Path) -> bool:
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except FileNotFoundError:
        return False
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    finally:
        os.close(descriptor)
    return False


def read_info(folder: Path) -> RunInfo | None:
    """The run in this folder, unless it has ended."""
    with contextlib.suppress(FileNotFoundError):
        if is_live(folder):
            return msgspec.json.decode((folder / "run.json").read_bytes(), type=RunInfo)
    return None


def _scan(register: Path) -> Iterator[RunInfo]:
    for folder in register.iterdir():
        if (run := read_info(folder)) is None:
            shutil.rmtree(folder, ignore_errors=True)
        else:
            yield run


@contextlib.contextmanager
def _register() -> Iterator[Path]:
    """The register's folder, locked. Only this user may enter it: its sockets carry commands."""
    parent = os.environ.get("XDG_RUNTIME_DIR", "")
    path = Path(parent if os.path.isdir(parent) else "/tmp", f"hil-{os.getuid()}")
    if len(bytes(path)) > LONGEST_FOLDER:
        path = Path("/tmp", f"{path.name}-{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    hint = "Set XDG_RUNTIME_DIR to a folder of your own."
    try:
        path.mkdir(mode=0o700, exist_ok=True)
        found = path.lstat()
    except OSError as error:
        raise InputError(f"cannot create {path}: {error.strerror}", hint) from None
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise InputError(f"{path} is not a folder private to this user", hint)
    descriptor = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield path
    finally:
        os.close(descriptor)
