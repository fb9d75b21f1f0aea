"""Creates output files without ever replacing one unasked."""

import itertools
import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from hil.errors import InputError

DEFAULT_FOLDER = Path("recordings")


@dataclass(frozen=True)
class RecordingFile:
    path: Path
    stream: BinaryIO


def check_creatable(path: Path, *, overwrite: bool) -> None:
    if os.path.isfile(path) and not overwrite:
        raise InputError(f"{path} already exists", "Choose another name, or pass --overwrite.")


def create(path: Path, *, overwrite: bool) -> BinaryIO:
    """Open a new file. A pipe or device that exists already holds nothing to lose."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return path.open("wb") if overwrite or (path.exists() and not path.is_file()) else path.open("xb")
    except OSError as error:
        check_creatable(path, overwrite=overwrite)
        raise InputError(
            f"cannot write {path}: {error.strerror}", "Choose another place with --out."
        ) from None


def create_recording(out: Path | None, run_name: str, *, overwrite: bool) -> RecordingFile:
    if out is not None:
        return RecordingFile(out.absolute(), create(out, overwrite=overwrite))
    stem = f"{run_name}-{time.strftime('%Y%m%d-%H%M%S')}"
    for attempt in itertools.count(1):
        path = DEFAULT_FOLDER / f"{stem}{f'-{attempt}' if attempt > 1 else ''}.mcap"
        try:
            return RecordingFile(path.absolute(), create(path, overwrite=False))
        except InputError:
            if not os.path.isfile(path):
                raise
    raise AssertionError("unreachable")
