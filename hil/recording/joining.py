"""Joins a run's recording with those that its agents kept."""

import heapq
import itertools
from collections.abc import Iterator, Sequence

from hil.errors import InputError
from hil.recording.message import Recorded
from hil.recording.reader import RecordingReader


def joined_messages(recording: RecordingReader, parts: Sequence[RecordingReader]) -> Iterator[Recorded]:
    """Each message once, in order of time. A file of another run raises `InputError`.

    Files of one run agree on every message that they share, to the nanosecond.
    """
    for part in parts:
        if not part.plan.topics.keys() <= recording.plan.topics.keys():
            raise _of_another_run(part, recording)
    files = [recording, *parts]
    streams = [zip(file.in_time_order(), itertools.repeat(file)) for file in files]
    merged = heapq.merge(*streams, key=lambda item: item[0].time)
    last: dict[str, Recorded] = {}
    unmatched = list(parts)
    for _, instant in itertools.groupby(merged, lambda item: item[0].time):
        for message, file in sorted(instant, key=lambda item: item[0].sequence):
            earlier = last.get(message.topic)
            if earlier is None or message.sequence > earlier.sequence:
                last[message.topic] = message
                yield message
            elif message != earlier:
                raise _of_another_run(parts[0] if file is recording else file, recording)
            elif file in unmatched:
                unmatched.remove(file)
    for part in unmatched:
        raise _of_another_run(part, recording)


def _of_another_run(part: RecordingReader, recording: RecordingReader) -> InputError:
    hint = "Give the launcher's recording first, and after --with each file that an agent kept of that run."
    return InputError(f"{part.path} is not a part of the run in {recording.path}", hint)
