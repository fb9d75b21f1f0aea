"""The system programs that some tests need."""

import os
import shutil
import socket

import pytest


def skip_outside_ci(reason):
    assert not os.environ.get("CI"), f"CI cannot skip: {reason}"
    pytest.skip(reason)


def program(*names):
    path = os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/sbin"])
    found = next(filter(None, (shutil.which(name, path=path) for name in names)), None)
    return found or skip_outside_ci(f"{names[0]} is not installed")


def free_port(count=1):
    """The first of so many in a row, below the range that the system hands out by itself."""
    for first in range(20000 + os.getpid() % 1000 * 10, 32000, count):
        try:
            for port in range(first, first + count):
                socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            continue
        return first
    raise AssertionError("there is no free port")
