"""Keeps on disk what is slow to make. A cache that is stale, damaged or read-only costs nothing but time."""

import contextlib
import hashlib
import os
import stat
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from hil.system.locks import LockableFile

PACKAGE = Path(__file__).parent
LONGEST_WAIT = 120.0  # s for another process, which may have been suspended
LOCK_PERIOD = 0.05  # s
WAITING = "Waiting for another process to fill hil's cache."


def cached(name: str, stamp: bytes, make: Callable[[], bytes], notice: str | None = None) -> bytes:
    """Return what `make` returned before under this name and stamp, or else call it and keep its result.

    `stamp` must cover all that the result depends on. Give a `notice` if `make` takes seconds: it is printed
    first, and processes that need the same result then wait for one of them to make it.
    """
    # Installations can share a folder, and must not keep replacing each other's files.
    file = hashlib.sha256(ascii((str(PACKAGE), name)).encode()).hexdigest()[:24]
    if (found := _read(file, stamp)) is not None:
        return found
    with contextlib.nullcontext() if notice is None else _locked(file):
        if (found := _read(file, stamp)) is None:
            if notice is not None:
                _say(notice)
            _write(file, stamp, found := make())
    return found


def is_being_filled() -> bool:
    """Whether some process is making a result that takes seconds."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            for path in folder.glob("*.lock"):
                with LockableFile(path, "r") as lock:
                    if not lock.try_lock(shared=True):
                        return True
    return False


def _say(text: str) -> None:
    if sys.stderr is not None:
        with contextlib.suppress(OSError, ValueError):  # The terminal may have closed.
            print(text + "\n", end="", file=sys.stderr, flush=True)


def _folders() -> Iterator[Path]:
    """The places to try, best first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "hil")
    else:
        yield PACKAGE / "__pycache__" / "cache"
        home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
        if os.path.isabs(home := os.path.expanduser(home)):
            yield Path(home, "hil")
    if (last_resort := _private_folder()) is not None:
        yield last_resort


def _private_folder() -> Path | None:
    """A temporary folder that no other user can write, since the cache holds code that is run."""
    if not hasattr(os, "getuid"):
        return None
    with contextlib.suppress(OSError):
        folder = Path(tempfile.gettempdir(), f"hil-cache-{os.getuid()}")
        folder.mkdir(0o700, exist_ok=True)
        status = folder.lstat()
        if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o022:
            return folder
    return None


def _seal(stamp: bytes, data: bytes) -> bytes:
    return hashlib.sha256(hashlib.sha256(stamp).digest() + data).digest()


def _read(file: str, stamp: bytes) -> bytes | None:
    for folder in _folders():
        with contextlib.suppress(OSError):
            contents = (folder / file).read_bytes()
            if contents[:32] == _seal(stamp, data := contents[32:]):
                return data
    return None


def _write(file: str, stamp: bytes, data: bytes) -> None:
    """A reader that meets a file half written takes it for damaged, so writers need not take turns."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            (folder / file).write_bytes(_seal(stamp, data) + data)
            return


@contextlib.contextmanager
def _locked(file: str) -> Iterator[None]:
    """Hold a lock if one can be had."""
    give_up = time.monotonic() + LONGEST_WAIT
    with contextlib.ExitStack() as stack:
        for folder in _folders():
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                lock = stack.enter_context(LockableFile(folder / f"{file}.lock", "a"))
                if not lock.try_lock():
                    _say(WAITING)
                    while not lock.try_lock() and time.monotonic() < give_up:
                        time.sleep(LOCK_PERIOD)
                break
        yield
