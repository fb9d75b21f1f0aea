"""A campaign's folder, with each result written as it comes, so that an interrupted campaign can go on."""

import contextlib
import fcntl
import os
from pathlib import Path

import msgspec

from hil.errors import InputError
from hil.tools.campaign.runner import Result

FORMAT_VERSION = 1
LEDGER = "results.jsonl"
OUTPUTS = ("runs.csv", "summary.json", "report.html", "junit.xml")


class _Heading(msgspec.Struct):
    format_version: int
    fingerprint: str  # of all that decides the results


class Ledger:
    """Its first line is a heading, and each later one a case's name with its result."""

    def __init__(self, folder: Path, fingerprint: str, *, overwrite: bool) -> None:
        path, hint = folder / LEDGER, "Choose another --out, or pass --overwrite to begin again."
        self.results: dict[str, Result] = {}
        for name in () if overwrite or path.exists() else OUTPUTS:
            if os.path.lexists(folder / name):
                raise InputError(f"{folder / name} already exists", hint)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._file = path.open("ab+", buffering=0)
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"another campaign is writing to {folder}", "Wait for it, or choose another --out."
            ) from None
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}", "Choose another --out.") from None
        heading = msgspec.json.encode(_Heading(FORMAT_VERSION, fingerprint))
        content = b"" if overwrite else path.read_bytes()
        first, *lines = content.split(b"\n")
        if content and first != heading:
            raise InputError(
                f"{folder} holds another campaign: its launch file, code or options differ", hint
            )
        for line in lines[:-1]:
            with contextlib.suppress(msgspec.DecodeError):  # that case is flown again
                self.results.update([msgspec.json.decode(line, type=tuple[str, Result])])
        self.results = {name: result for name, result in self.results.items() if result.is_settled}
        self._file.truncate(content.rfind(b"\n") + 1)
        if not lines:
            self._append(heading)

    def add(self, name: str, result: Result) -> None:
        self.results[name] = result
        self._append(msgspec.json.encode((name, result)))

    def close(self) -> None:
        self._file.close()

    def _append(self, line: bytes) -> None:
        try:
            self._file.write(line + b"\n")
        except OSError as error:
            hint = "Make room, and run the same command again to resume."
            raise InputError(f"cannot write {self._file.name}: {error.strerror}", hint) from None
