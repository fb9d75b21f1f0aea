"""Starts the dashboard, in a process of its own whose failure cannot affect the run."""

import contextlib
import json
import secrets
import socket
import subprocess
import sys
from pathlib import Path

from hil.errors import InputError, Where
from hil.transports.address import LOOPBACK, split_host

START_LIMIT, EXIT_LIMIT = 5.0, 3.0  # s


class Dashboard:
    """The constructor binds the port."""

    def __init__(self, address: str) -> None:
        try:
            host, port = split_host(address, 0)
            self._listener = socket.create_server(
                (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
            )
        except OSError as error:
            problem = f"cannot listen on {address}: {(error.strerror or '').partition(' (')[0]}"
            raise InputError(
                problem, "Give a free PORT, or HOST:PORT for this computer.", Where("--dashboard")
            ) from None
        except InputError as error:
            raise error.at(Where("--dashboard"), "") from None
        self._token = secrets.token_urlsafe(16)
        self._process: subprocess.Popen[bytes] | None = None
        shown = socket.gethostname() if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        self.url = f"http://{shown}:{self._listener.getsockname()[1]}/?token={self._token}"
        self._is_public = host not in (LOOPBACK, "::1")

    def __str__(self) -> str:
        caution = "\nIt is not encrypted: whoever can read this network can take the token."
        return f"Dashboard: {self.url}{caution}" if self._is_public else f"Dashboard: {self.url}"

    def start(self, folder: Path) -> None:
        """The token goes by a pipe, since anybody can read a command line."""
        descriptor = self._listener.fileno()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(folder), str(descriptor)],
            stdin=subprocess.PIPE,
            stdout=2,
            pass_fds=[descriptor],
            start_new_session=True,
            bufsize=0,
        )
        self._listener.close()
        self._tell(self._token)

    def show_ending(self, text: str, *, is_good: bool) -> None:
        """Show on the banner how the run ended. The banner is green if it ended well."""
        shown = " ".join(text.split())[:1000].encode(errors="replace").decode()
        self._tell(json.dumps({"text": shown, "is_good": is_good}))

    def _tell(self, line: str) -> None:
        if self._process is not None and self._process.stdin is not None:
            with contextlib.suppress(OSError):
                self._process.stdin.write(line.encode() + b"\n")

    def close(self) -> None:
        self._listener.close()
        if self._process is not None and self._process.stdin is not None:
            self._process.stdin.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(EXIT_LIMIT)
            self._process.kill()
            self._process.wait()
