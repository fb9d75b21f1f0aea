"""Creates output files without ever replacing one unasked."""

import contextlib
import itertools
import os
import time
from collections.abc import Iterable, Iterator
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


def create(path: Path, *, overwrite: bool, shown_as: Path | None = None) -> BinaryIO:
    """Open a new file. A pipe or device that exists already holds nothing to lose."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return path.open("wb") if overwrite or (path.exists() and not path.is_file()) else path.open("xb")
    except OSError as error:
        check_creatable(path, overwrite=overwrite)
        raise InputError(
            f"cannot write {shown_as or path}: {error.strerror}", "Choose another place with --out."
        ) from None


@contextlib.contextmanager
def producing(path: Path, sources: Iterable[Path], *, overwrite: bool) -> Iterator[BinaryIO]:
    """A file made from others. It takes its name only once whole, so a failure loses and leaves nothing."""
    if path.exists() and any(map(path.samefile, sources)):
        raise InputError(f"{path} is what is being read", "Choose another name.")
    check_creatable(path, overwrite=overwrite)
    is_special = path.exists() and not path.is_file()
    final = path.resolve()
    draft = path if is_special else final.with_name(f".hil-{os.getpid()}.part")
    try:
        with create(draft, overwrite=True, shown_as=path) as stream:
            yield stream
        if not is_special:
            check_creatable(path, overwrite=overwrite)
            draft.replace(final)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}", "Choose another place with --out."
        ) from None
    finally:
        if not is_special:
            with contextlib.suppress(OSError):
                draft.unlink()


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
