"""Locks a process's memory, so that the system cannot take its pages away when it runs short."""

import contextlib
import ctypes
import mmap
import os
import resource
import sys

NO_LOCKING = (
    "Raise this user's limit with `ulimit -l unlimited`, or with `USER - memlock unlimited` in "
    "/etc/security/limits.conf, and log in again. A container needs the capability IPC_LOCK."
)
# The limit counts address space, of which numba and NumPy reserve far more than they use. An allocation that
# passed the limit in flight would fail, so this many bytes must be allowed.
LEAST_LIMIT = 2 * 2**30

# MCL_CURRENT, MCL_FUTURE and MCL_ONFAULT. With the last, a page takes no memory until it is first used.
_ALL_ON_FAULT = 1 | 2 | 4
_MAP_LOCKED = 0x2000  # These are the values of Linux on x86, ARM and RISC-V.


def check_locking() -> None:
    """Raise the soft limit, which child processes inherit. If it is still too low, raise `OSError`."""
    hard = resource.getrlimit(resource.RLIMIT_MEMLOCK)[1]
    resource.setrlimit(resource.RLIMIT_MEMLOCK, (hard, hard))
    # Only a trial shows whether a capability lifts the limit. Pages that cannot be read take no memory.
    mmap.mmap(-1, min(LEAST_LIMIT, sys.maxsize // 2), mmap.MAP_PRIVATE | _MAP_LOCKED, prot=0).close()


def lock_memory() -> None:
    _call("mlockall", _ALL_ON_FAULT)


def unlock_memory() -> None:
    with contextlib.suppress(OSError):
        _call("munlockall")


def _call(function: str, *arguments: int) -> None:
    if getattr(ctypes.CDLL(None, use_errno=True), function)(*arguments):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
