"""Where this user's live runs are listed. It imports next to nothing, so that `hil stop` acts at once.

Each run has a folder with its description and its sockets. The launcher holds a lock there, which
the system drops when it dies, so a leftover folder is never taken for a live run.
"""

import fcntl
import os
import signal
import stat
import zlib

STOP_SIGNAL = signal.SIGUSR1
DESCRIPTION = "run.json"
REASON = "reason"  # why the run ended, for whoever has the file open before the folder goes
UNCONFIRMED = "is NOT confirmed"  # of a safe state, in such a reason
LONGEST_FOLDER = 70  # a Unix socket's whole path must fit in about 100 bytes


def location() -> str:
    parent = os.environ.get("XDG_RUNTIME_DIR", "")
    path = os.path.join(parent if os.path.isdir(parent) else "/tmp", f"hil-{os.getuid()}")
    if len(os.fsencode(path)) > LONGEST_FOLDER:
        return f"/tmp/hil-{os.getuid()}-{zlib.crc32(os.fsencode(path)):08x}"
    return path


def is_private(path: str) -> bool:
    """Only this user may enter the roster: its sockets carry commands."""
    found = os.lstat(path)
    return stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077


def is_live(folder: str) -> bool:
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


def description_in(folder: str) -> bytes | None:
    """That of the run in this folder, unless it has ended."""
    try:
        with open(os.path.join(folder, DESCRIPTION), "rb") as file:
            return file.read() if is_live(folder) else None
    except FileNotFoundError:
        return None
