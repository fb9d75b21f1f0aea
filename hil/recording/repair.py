"""Repairs a recording whose writer did not finish it."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from hil.plan.outcome import Outcome
from hil.recording import RUN_RECORD
from hil.recording.container import Walk
from hil.recording.description import as_json
from hil.recording.files import RecordingFile
from hil.recording.joining import joined_messages
from hil.recording.reader import RecordingReader
from hil.recording.records import Metadata, ending
from hil.recording.writer import RecordingWriter, closing_records, outcome_record


def seal(recording: RecordingFile, outcome: Outcome) -> None:
    """If its recorder did not end the file, end it after its last whole record, as far as the disk allows."""
    if not recording.path.is_file():
        return
    with contextlib.suppress(OSError), recording.path.open("r+b", buffering=0) as file:
        walk = Walk(file)
        if walk.has_closing_magic:
            return
        if runs := [item for item in walk if isinstance(item, Metadata) and item.name == RUN_RECORD]:
            file.truncate(file.seek(walk.good_end))
            file.write(ending(closing_records(runs[0], None, {**outcome_record(outcome), "cut": "true"})))
            os.fsync(file.fileno())


def recover(
    recording: RecordingReader, stream: BinaryIO, path: Path, parts: Sequence[RecordingReader] = ()
) -> int:
    """Write an indexed copy of all that can be read, marked with what was lost. Count its messages.

    `parts` are the recordings that the run's agents kept.
    """
    description = {**recording.description, "files": as_json(recording.files_from(path))}
    writer, count = RecordingWriter(stream, recording.plan, description), 0
    for message in joined_messages(recording, parts) if parts else recording.messages():
        writer.add(*message)
        count += 1
    writer.finish(recording.outcome, recording.losses)
    writer.raise_failure()
    return count
