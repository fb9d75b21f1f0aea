"""Writes imported messages as a recording, whatever they were read from."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import msgspec

from hil.config.wiring import Source, describe_topic
from hil.messages import Message, RunState, encode
from hil.node import SECOND, nanoseconds
from hil.plan.specs import LAUNCHER, Plan
from hil.recording.description import describe
from hil.recording.writer import RecordingWriter
from hil.tools.importing.corrections import read_corrections
from hil.tools.importing.fields import name_of


class Summary(msgspec.Struct):
    seconds: float
    messages: dict[str, int]
    units: dict[str, str]  # by column, as they were taken
    unused: list[str]
    format: str
    kinds: dict[str, str]  # by topic
    notes: list[str]


class Output:
    def __init__(self, source: Path, types: dict[str, type[Message]], calibrations: Sequence[str]) -> None:
        self._source, self._types = source.resolve() if source.is_dir() else source, types
        self.kinds = {topic: name_of(own) for topic, own in types.items()}
        self._corrections = read_corrections(calibrations, self.kinds)

    def write(
        self, stream: BinaryIO, messages: Iterable[tuple[int, str, Message]], release: float
    ) -> tuple[float, dict[str, int]]:
        """Takes messages in the order of time. Returns the last time in seconds, and each topic's count."""
        plan, counts, time = self._plan(), Counter[str](), 0
        writer = RecordingWriter(
            stream, plan, {**describe(plan), "origin": f"Imported from {self._source.name}."}
        )
        state, let_go = RunState("running", 0), nanoseconds(release)

        def add(topic: str, time: int, message: Message) -> None:
            writer.add(topic, counts[topic], time, encode(message))
            counts[topic] += 1

        for time, topic, message in messages:
            if not counts and let_go:
                add("run", 0, state)
            if state.release is None and time >= let_go:
                add("run", let_go, state := RunState("running", 0, let_go))
            if topic in self._corrections:
                add(f"{topic}/raw", time, message)
                message = self._corrections[topic].corrected(message)
            add(topic, time, message)
        add("run", time, RunState("finished", 0, state.release))
        writer.finish(None)
        writer.raise_failure()
        return time / SECOND, {topic: counts[topic] for topic in self._types}

    def notes(self) -> Iterator[str]:
        for name in self._corrections:
            yield f"{name} is calibrated, and {name}/raw has its readings as they were"

    def _plan(self) -> Plan:
        types: dict[str, type[Message]] = {"run": RunState, **self._types}
        types |= {f"{name}/raw": types[name] for name in self._corrections}
        topics = {name: describe_topic(name, Source(own, LAUNCHER)) for name, own in types.items()}
        return Plan(name=self._source.stem, topics=topics)
