"""Writes a log's rows as messages."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from hil.errors import InputError, Where
from hil.messages import Message, Truth
from hil.tools.importing import mapping
from hil.tools.importing.advice import ask_for_mapping
from hil.tools.importing.cells import MISSING, Numbers, Times
from hil.tools.importing.formats.json_lines import read_json_lines
from hil.tools.importing.formats.motive import read_motive
from hil.tools.importing.formats.px4 import recognise_px4
from hil.tools.importing.formats.vicon import read_vicon
from hil.tools.importing.headings import Heading, listed, matching, time_columns
from hil.tools.importing.log import PX4, TABLE, Log
from hil.tools.importing.output import Output, Summary
from hil.tools.importing.sheet import read_sheet, take_units
from hil.tools.importing.text import TextFile
from hil.tools.importing.topics import Cell, TopicMap
from hil.tools.importing.units import doubt_field, factor_of


class Importer:
    """The first row is t = 0. A row gives a message on each topic whose cells it fills."""

    def __init__(
        self,
        path: Path,
        time: str | None,
        mappings: Sequence[str],
        decimal: str | None,
        *,
        rate: float | None = None,
        kinds: Sequence[str] = (),
        up: str | None = None,
        calibrations: Sequence[str] = (),
    ) -> None:
        given = list(map(mapping.parse_mapping, mappings))
        clock = None if time is None else Heading.parse(time)
        self._log = log = _open(path, given, clock)
        if not given and not log.streams:
            given = mapping.own_mappings(log.headings, log.place())
        self._topics = mapping.map_topics(log, given, mapping.parse_kinds(kinds), up)
        if not self._topics:
            raise ask_for_mapping(log, time, has_rate=rate is not None)
        # A row's truth comes first, so that an estimate from that row is compared with it and not the last.
        self._topics.sort(key=lambda topic: topic.message_type is not Truth)
        self._output = Output(path, {topic.name: topic.message_type for topic in self._topics}, calibrations)
        self._numbers = Numbers(decimal, log.separator)
        self._clock, unit = self._find_clock(clock, rate)
        self._used = [cell.index for _, cell in self._cells()] + (
            [] if self._clock is None else [self._clock]
        )
        if log.format in (TABLE, PX4):
            take_units(log, self._used)
        rate = rate or (log.rate if self._clock == log.time else None)
        self._units: dict[str, str] = {}
        if self._clock is not None:
            unit = unit or log.headings[self._clock].unit
            self._units[log.headings[self._clock].name] = f"frames at {rate:g} Hz" if rate else unit or ""
        self._times = Times(unit, rate, self._numbers)
        for topic, cell in self._cells():
            heading = log.headings[cell.index]
            self._units[heading.name] = unit = cell.unit or heading.unit or ""
            try:
                if topic.fields[cell.field].item is float:
                    cell.factor *= factor_of(unit, topic.unit_of(cell))
            except InputError as error:
                raise error.at(cell.where if cell.unit else log.place(), heading.text) from None
        self._first_fields: dict[str, float] = {}  # each magnetometer's first strength, to check its unit
        self._column: int | None = None  # the one being read, for errors

    def write(self, stream: BinaryIO, release: float) -> Summary:
        log = self._log
        seconds, counts = self._output.write(stream, self._messages(), release)
        if not any(counts.values()):
            problem = (
                "no row fills the columns"
                if any(t.gaps for t in self._topics)
                else "there are no rows of data"
            )
            raise InputError(f"{problem} under the header", "", log.place())
        return Summary(
            seconds,
            counts,
            self._units,
            [heading.text for index, heading in enumerate(log.headings) if index not in self._used],
            log.format,
            self._output.kinds,
            [*log.notes, *self._notes()],
        )

    def _cells(self) -> Iterator[tuple[TopicMap, Cell]]:
        return ((topic, cell) for topic in self._topics for cells in topic.cells.values() for cell in cells)

    def _messages(self) -> Iterator[tuple[int, str, Message]]:
        log, line = self._log, None
        try:
            for count, (line, row) in enumerate(log.rows):  # noqa: B007  # the line is for errors
                self._column = self._clock
                time = self._times.read(str(count) if self._clock is None else row[self._clock])
                for topic in self._topics:
                    if (message := topic.build(self._values(topic, row))) is not None:
                        yield time, topic.name, message
            self._numbers.check_certain()
            line, self._column = None, self._clock
            self._times.check_certain()
        except InputError as error:
            raise error.at(
                log.place(line), "" if self._column is None else log.headings[self._column].text
            ) from None

    def _values(self, topic: TopicMap, row: list[str]) -> dict[str, dict[str, Any]]:
        """The parts of each field that this row fills."""
        numbers, values = self._numbers, dict[str, dict[str, Any]]()
        for name, cells in topic.cells.items():
            # In a table that someone has edited, one empty cell among full ones is more likely a slip.
            is_gap = all if self._log.format == TABLE else any
            if is_gap(row[cell.index].lower() in MISSING for cell in cells):
                continue
            parts, item = values.setdefault(name, {}), topic.fields[name].item
            for cell in cells:
                self._column, text = cell.index, row[cell.index]
                if text.lower() in MISSING:
                    hint = f"Fill it, or empty all of the row's cells for {topic.name}."
                    raise InputError("this cell has no value, but its neighbours have", hint)
                if item is float:
                    parts[cell.part] = numbers.value(text) * cell.factor
                elif item is int:
                    parts[cell.part] = numbers.whole(text) * int(cell.factor)
                else:
                    parts[cell.part] = numbers.flag(text) if item is bool else text
            if topic.fields[name].unit == "T" and not self._first_fields.get(topic.name):
                self._first_fields[topic.name] = math.hypot(*parts.values())
        return values

    def _notes(self) -> Iterator[str]:
        for up in {topic.up for topic in self._topics} - {"z"}:
            yield f"the log has {up} up, and was turned about x to have z up. If that is wrong, pass --up"
        yield from self._output.notes()
        for topic in self._topics:
            if unfilled := [field.name for field in topic.unfilled() if not field.is_nullable]:
                yield f"no column gives the {' or the '.join(unfilled)} of {topic.name}, so it is zero"
            if topic.gaps:
                yield f"{topic.name} has no reading in {topic.gaps} of the rows"
            if topic.held:
                yield f"{topic.name} repeats its last field in {topic.held} of the rows, which have none"
            yield from doubt_field(topic.name, self._first_fields.get(topic.name, 0.0))

    def _find_clock(self, clock: Heading | None, rate: float | None) -> tuple[int | None, str | None]:
        """The column of times with any unit that its name gives. With only a rate, the rows are counted."""
        log, found = self._log, time_columns(self._log.headings)
        if clock is not None:
            if rate and clock.unit:
                hint = "With --rate, that column counts samples. Leave out the rate or the unit."
                raise InputError("both a unit and a rate are given for the times", hint, Where("--time"))
            index = mapping.find_column(clock, log)
            return index, clock.unit or log.headings[index].unit or dict(found).get(index)
        if rate is not None:
            return log.time if log.counts_frames else None, None
        if log.counts_frames and log.rate is None:
            raise InputError(
                "the export does not give its frame rate", "Add it, as in --rate 100Hz.", log.place()
            )
        if log.time is not None:
            return log.time, None
        if len(found) != 1:
            problem = f"{'more than one column' if found else 'no column'} is named as a time is"
            hint = f"Name it, as in --time 'Clock [ms]', or give the rows' --rate. {listed(log.headings)}"
            raise InputError(problem, hint, log.place())
        return found[0]


def _open(path: Path, mappings: Sequence[mapping.Mapping], clock: Heading | None) -> Log:
    file = TextFile(path)
    if log := read_json_lines(file) or read_motive(file) or read_vicon(file):
        return log
    named = [column for own in mappings if own.field for column in own.columns] + ([clock] if clock else [])

    def count_known(headings: list[Heading]) -> int:
        own = 0 if mappings else len(mapping.own_mappings(headings, Where(str(path))))
        times = 0 if clock else bool(time_columns(headings))
        return own + times + sum(bool(matching(column, headings)) for column in named)

    log = read_sheet(file, count_known)
    recognise_px4(log)
    return log
