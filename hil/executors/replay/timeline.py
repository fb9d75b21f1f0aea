"""Merges a recording's messages and its journals' calls into one order of time."""

import operator
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import msgspec

from hil.engine.engine import Call, Journal
from hil.errors import InputError
from hil.node import SECOND, nanoseconds
from hil.plan.specs import journal_topic
from hil.recording.reader import Recorded, RecordingReader

# A process sends its journal every 0.1 s unless it is stuck, and that is noticed within its hang limit.
JOURNAL_LAG = 2 * SECOND
BATCH = 20_000  # entries sorted at a time

_decode = msgspec.msgpack.Decoder(Journal).decode


class Gap(NamedTuple):
    """A process's journal has lost a batch."""

    process: str


class Timeline:
    """A message always comes before the calls that it causes."""

    def __init__(self, recording: RecordingReader, topics: Collection[str], homes: Mapping[str, str]) -> None:
        """`homes` gives the nodes whose calls are wanted, each with its process."""
        self._recording, self._topics, self._homes = recording, set(topics), homes
        self._processes = {journal_topic(process): process for process in homes.values()}
        self.covered_until = dict.fromkeys(homes.values(), -1)  # the time of each journal's last call
        self.lag = JOURNAL_LAG + nanoseconds(max(recording.plan.hang_limits.values(), default=0))

    def __iter__(self) -> Iterator[tuple[int, int, Recorded | Call | Gap]]:
        plan, homes, covered = self._recording.plan, self._homes, self.covered_until
        window: list[tuple[int, int, Recorded | Call | Gap]] = []
        expected, newest, sort_at, order = (
            dict.fromkeys(self._processes, 0),
            0,
            BATCH,
            operator.itemgetter(0, 1),
        )
        for message in self._recording.messages(self._topics | self._processes.keys()):
            newest = max(newest, message.time)
            if message.topic in self._topics:
                window.append((message.time, 0, message))
            if (process := self._processes.get(message.topic)) is not None:
                if message.sequence != expected[message.topic]:
                    window.append((covered[process], 1, Gap(process)))
                expected[message.topic] = message.sequence + 1
                calls = _calls(message)
                window += [(call[0], 1, call) for call in calls if homes.get(call[1]) == process]
                covered[process] = calls[-1][0] if calls else covered[process]
            if len(window) >= sort_at:
                settled = (
                    newest - self.lag if plan.clock == "realtime" else min(covered.values(), default=newest)
                )
                window.sort(key=order)
                ready = next(
                    (index for index, entry in enumerate(window) if entry[0] >= settled), len(window)
                )
                yield from window[:ready]
                del window[:ready]
                sort_at = len(window) + BATCH
        yield from sorted(window, key=order)


def _calls(message: Recorded) -> list[Call]:
    try:
        return _decode(message.payload).calls
    except msgspec.DecodeError as error:
        raise InputError(f"batch {message.sequence} of '{message.topic}' is malformed ({error})") from None
