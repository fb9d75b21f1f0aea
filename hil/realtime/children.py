"""The launcher's view of the processes that it starts."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Iterable

from hil.realtime.control import Line, Note, Report, Trouble

# One thread for the numerical libraries: their idle workers spin, and starve the control loops.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


class ChildProcess:
    def __init__(self, name: str, descriptors: Iterable[int]) -> None:
        """Start the process in a session of its own. The terminal's signals then miss it, and Linux gives it
        its own share of the processors, however busy the terminal's other programs are."""
        self.name = name
        self.heard: set[type[Note]] = set()
        self.report = Report()
        self.alive = True
        self.dismissed = False  # told to finish, so that its silence and its exit are expected
        ours, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                # -P keeps the user's own files from shadowing any module. The name is for `ps`.
                [sys.executable, "-P", "-m", "hil.realtime", name, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=2,  # standard output is kept for the run's own result
                pass_fds={theirs.fileno(), *descriptors},
                start_new_session=True,
                env={**_ENVIRONMENT, **os.environ},
            )
        self.line = Line(ours.detach())

    def listen(self, trouble: Callable[[str], None], ended: Callable[["ChildProcess"], None]) -> None:
        def handle(note: Note | None) -> None:
            if note is None:
                self.alive = False
                ended(self)
                return
            self.heard.add(type(note))
            if isinstance(note, Trouble):
                trouble(note.reason)
            elif isinstance(note, Report):
                self.report = note

        self.line.listen(handle)

    def kill(self) -> None:
        """With anything that it has started."""
        if self.process.returncode is None:  # until it is waited for, its id cannot be another's
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)

    def how_it_ended(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            code = self.process.wait(0.01)
            return f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with code {code}"
        return "died"
