"""Writes a log's rows as messages."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import msgspec

from hil.errors import InputError, Where, suggest
from hil.messages import Message, RunState, encode
from hil.node import SECOND, nanoseconds
from hil.plan.specs import LAUNCHER, Plan, TopicSpec
from hil.recording.description import describe
from hil.recording.writer import RecordingWriter
from hil.tools.importing import mapping
from hil.tools.importing.cells import MISSING, Numbers, Times
from hil.tools.importing.sheet import Heading, Sheet


class Summary(msgspec.Struct):
    seconds: float
    messages: dict[str, int]
    units: dict[str, str]  # by column, as they were taken
    unused: list[str]


class Importer:
    """The first row is t = 0. A row gives a message on each topic whose cells it fills."""

    def __init__(self, path: Path, time: str | None, mappings: Sequence[str], decimal: str | None) -> None:
        cells = [cell for text in mappings for cell in mapping.parse_mapping(text)]
        self._time = None if time is None else Heading.parse(time)
        named = [cell.column for cell in cells] + ([self._time] if self._time else [])

        def count_known(headings: list[Heading]) -> int:
            own = 0 if cells else len(mapping.own_mapping(headings, Where(str(path))))
            times = 0 if self._time else bool(mapping.time_columns(headings))
            return own + times + sum(bool(mapping.matching(column, headings)) for column in named)

        self._sheet = sheet = Sheet(path, count_known)
        self._numbers = Numbers(decimal, sheet.separator)
        self._time_index, time_unit = self._find_time()
        self._cells = cells or mapping.own_mapping(sheet.headings, sheet.place())
        if not self._cells:
            hint = f"Say what the columns hold, as in --map 'gyro.rate.z=Gyro Z [deg/s]'. {self._choices()}"
            raise InputError(
                "no column is named as a topic's field is, such as gyro_rate_z", hint, sheet.place()
            )
        self._topics = mapping.group(self._cells)
        for cell in self._cells:
            cell.index = self._find(cell.column)
        self._rows = sheet.rows()
        below = self._row_of_units()
        time_unit = mapping.spelt(time_unit or below.get(self._time_index), "s")
        self._times = Times(time_unit, self._numbers)
        self._units = {sheet.headings[self._time_index].name: time_unit or ""}
        for cell in self._cells:
            heading = sheet.headings[cell.index]
            unit = cell.column.unit or heading.unit or below.get(cell.index)
            try:
                cell.factor = mapping.factor_of(cell, unit)
            except InputError as error:
                raise error.at(cell.where if cell.column.unit else sheet.place(), heading.text) from None
            self._units[heading.name] = unit or ""

    def write(self, stream: BinaryIO, release: float) -> Summary:
        plan, counts, time = self._plan(), Counter[str](), 0
        writer = RecordingWriter(
            stream, plan, {**describe(plan), "origin": f"Imported from {self._sheet.path.name}."}
        )
        state, let_go = RunState("running", 0), nanoseconds(release)

        def add(topic: str, time: int, message: Message) -> None:
            writer.add(topic, counts[topic], time, encode(message))
            counts[topic] += 1

        for time, topic, message in self._messages():
            if not counts and let_go:
                add("run", 0, state)
            if state.release is None and time >= let_go:
                add("run", let_go, state := RunState("running", 0, let_go))
            add(topic, time, message)
        if not counts:
            raise InputError("there are no rows of data under the header", "", self._sheet.place())
        add("run", time, RunState("finished", 0, state.release))
        writer.finish(None)
        writer.raise_failure()
        used = {self._time_index, *(cell.index for cell in self._cells)}
        unused = [heading.text for index, heading in enumerate(self._sheet.headings) if index not in used]
        return Summary(time / SECOND, {topic: counts[topic] for topic in self._topics}, self._units, unused)

    def _messages(self) -> Iterator[tuple[int, str, Message]]:
        numbers, line, column = self._numbers, None, self._time_index
        try:
            for line, row in self._rows:  # noqa: B007  # the line is for errors
                time = self._times.read(row[column := self._time_index])
                for topic, own in self._topics.items():
                    if all(row[cell.index].lower() in MISSING for cell in own.cells):
                        continue
                    values = []
                    for cell in own.cells:
                        text = row[column := cell.index]
                        if text.lower() in MISSING:
                            hint = f"Fill it, or empty all of the row's cells for {topic}."
                            raise InputError("this cell has no value, but its neighbours have", hint)
                        values.append(
                            numbers.flag(text) if cell.field == "open" else numbers.value(text) * cell.factor
                        )
                    yield time, topic, own.build(values)
            numbers.check_certain()
            line, column = None, self._time_index
            self._times.check_certain()
        except InputError as error:
            raise error.at(self._sheet.place(line), self._sheet.headings[column].text) from None

    def _row_of_units(self) -> dict[int, str]:
        """Some loggers put the units in a row of their own, under the names."""
        for line, row in self._rows:
            texts = (row[index] for index in (self._time_index, *(cell.index for cell in self._cells)))
            if not any(text[:1].isdigit() or text[1:2].isdigit() for text in texts):
                return {index: text.strip("[]()") for index, text in enumerate(row) if text}
            self._rows = itertools.chain([(line, row)], self._rows)
            break
        return {}

    def _find_time(self) -> tuple[int, str | None]:
        headings = self._sheet.headings
        found = mapping.time_columns(headings)
        if self._time is not None:
            index = self._find(self._time)
            return index, self._time.unit or headings[index].unit or dict(found).get(index)
        if len(found) != 1:
            problem = f"{'more than one column' if found else 'no column'} is named as a time is"
            raise InputError(
                problem, f"Name it, as in --time 'Clock [ms]'. {self._choices()}", self._sheet.place()
            )
        return found[0]

    def _find(self, column: Heading) -> int:
        found = mapping.matching(column, self._sheet.headings)
        if not found:
            hint = suggest(column.name, [heading.name for heading in self._sheet.headings[:50]])
            raise InputError(f"there is no column '{column.name}'", hint, self._sheet.place())
        if len(found) > 1:
            raise InputError(
                f"{len(found)} columns are named '{column.name}'", "Rename one.", self._sheet.place()
            )
        return found[0]

    def _choices(self) -> str:
        return f"The columns are: {', '.join(heading.text for heading in self._sheet.headings[:50])}."

    def _plan(self) -> Plan:
        types: dict[str, type[Message]] = {"run": RunState}
        types |= {topic: own.message_type for topic, own in self._topics.items()}
        topics = {
            t: TopicSpec(None, LAUNCHER, kind.__name__, msgspec.json.schema(kind))
            for t, kind in types.items()
        }
        return Plan(name=self._sheet.path.stem, topics=topics)
