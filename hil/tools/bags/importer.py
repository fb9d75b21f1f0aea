"""Writes a bag's topics as a recording."""

import contextlib
import itertools
import math
import sqlite3
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import msgspec

from hil import messages as m
from hil.bridges.ros.store import RosMessage, stamp_of
from hil.bridges.ros.types import ODOMETRY, UnusableError
from hil.errors import InputError, Where
from hil.node import SECOND
from hil.tools.bags.advice import ask_for_mapping
from hil.tools.bags.reading import Bag
from hil.tools.bags.sources import Source, sources_of
from hil.tools.importing import mapping
from hil.tools.importing.cells import LONGEST_LOG
from hil.tools.importing.output import Output, Summary
from hil.tools.importing.units import doubt_field

STAMP, RECEIVED = "stamp", "received"
MOST_SKEW = 5 * SECOND  # between two topics whose stamps are taken to be from one clock
MOST_STEP_BACK = SECOND  # of a topic's times. A longer step means that its clock has restarted.
SAMPLE = 20  # messages of each topic, in which a stamp is sought


class BagImporter:
    """The earliest message is t = 0. The messages are sorted by time in a temporary database."""

    def __init__(
        self,
        path: Path,
        time: str | None,
        mappings: Sequence[str],
        *,
        kinds: Sequence[str] = (),
        up: str | None = None,
        calibrations: Sequence[str] = (),
    ) -> None:
        if time not in (None, STAMP, RECEIVED):
            hint = f"Write {STAMP} for the headers' times, or {RECEIVED} for the recorder's."
            raise InputError("a bag has no columns", hint, Where("--time"))
        self._bag = bag = Bag(path)
        if not mappings:
            raise ask_for_mapping(bag)
        given = list(map(mapping.parse_mapping, mappings))
        sources = sources_of(bag, given, mapping.parse_kinds(kinds), up or "z")
        # At one instant an IMU's field comes before its reading, and the truth before an estimate.
        self._sources = sorted(sources, key=lambda own: not (own.is_field or own.message_type is m.Truth))
        self._output = Output(path, {s.name: s.message_type for s in sources if not s.is_field}, calibrations)
        self._notes = (
            [f"the bag has {up} up, and was turned about x to have z up"] if up not in (None, "z") else []
        )
        self._lags = self._choose_clock(time)  # by the source's index: from its stamp to its receipt
        self._gaps: Counter[tuple[str, str]] = Counter()  # by topic and cause
        self._strengths: dict[str, float] = {}  # of each magnetometer's first field, to check its unit

    def write(self, stream: BinaryIO, release: float) -> Summary:
        # With no name, SQLite keeps the database in a temporary file.
        with contextlib.closing(self._bag), contextlib.closing(sqlite3.connect("")) as spool:
            try:
                spool.execute("CREATE TABLE spool (time INTEGER, source INTEGER, payload BLOB)")
                spool.executemany("INSERT INTO spool VALUES (?, ?, ?)", self._converted())
                seconds, counts = self._output.write(stream, self._in_order(spool), release)
            except sqlite3.Error as error:
                hint = "Set TMPDIR to a folder that has room."
                raise InputError(f"cannot sort the messages in a temporary file: {error}", hint) from None
        gaps = [
            f"{n} of the messages on {topic} are left out. In each, {why}"
            for (topic, why), n in self._gaps.items()
        ]
        if not any(counts.values()):
            raise InputError(f"no message of {self._bag.path} could be used", "; ".join(gaps))
        used = {source.topic.name for source in self._sources}
        return Summary(
            seconds,
            counts,
            {name: unit for source in self._sources for name, unit in source.units.items()},
            [name for name, topic in self._bag.topics.items() if topic.count and name not in used],
            self._bag.format,
            self._output.kinds,
            [*self._notes, *gaps, *self._output.notes(), *self._remarks()],
        )

    def _parts(self, source: Source) -> Iterator[tuple[int, RosMessage]]:
        for _, received, message in self._bag.messages([source.topic.name]):
            yield from ((received, part) for part in source.parts(message))

    def _choose_clock(self, time: str | None) -> dict[int, int]:
        """Stamps are used if they all seem to be from one clock, since they lack the network's delays."""
        lags = {}
        for index, source in enumerate(self._sources if time != RECEIVED else ()):
            for received, part in itertools.islice(self._parts(source), SAMPLE):
                if (stamp := stamp_of(part)) is not None:
                    lags[index] = received - stamp
                    break
        unstamped = [own.topic.name for index, own in enumerate(self._sources) if index not in lags]
        skews = [*lags.values(), *(0 for _ in unstamped)]
        if time is None and (skew := max(skews) - min(skews)) > MOST_SKEW:
            self._notes.append(
                f"the topics' clocks differ by {skew / SECOND:.3g} s, so each message is timed by when "
                f"it was received. To use the stamps anyway, pass --time {STAMP}"
            )
            return {}
        if time != RECEIVED:
            self._notes += [
                f"{name} has no stamps, so it is timed by when it was received" for name in unstamped
            ]
        return lags

    def _converted(self) -> Iterator[tuple[int, int, bytes]]:
        """The time, the source's index and the encoded message, in the bag's order."""
        readers: dict[str, list[tuple[int, Source]]] = {}
        for index, source in enumerate(self._sources):
            readers.setdefault(source.topic.name, []).append((index, source))
        latest, read = dict[int, int](), Counter[str]()
        for topic, received, message in self._bag.messages(readers):
            read[topic] += 1
            for index, source in readers[topic]:
                for part in source.parts(message):
                    try:
                        payload = m.encode(source.convert(part))
                    except UnusableError as error:
                        self._gaps[topic, str(error)] += 1
                        continue
                    except InputError as error:
                        raise error.at(
                            Where(str(self._bag.path)), f"message {read[topic]} of {topic}"
                        ) from None
                    time = self._time_of(index, part, received)
                    if index in self._lags:
                        _check_step(time - latest.get(index, time), topic, read[topic])
                        latest[index] = time
                    yield time, index, payload
        for topic in readers:
            if (missing := self._bag.topics[topic].count - read[topic]) > 0:
                self._notes.append(f"the bag lists {missing} more messages on {topic} than could be read")

    def _time_of(self, index: int, message: RosMessage, received: int) -> int:
        if index not in self._lags:
            return received
        if (stamp := stamp_of(message)) is not None:
            return stamp
        # A stamp of zero is real where a simulation's clock starts. Elsewhere the sender left it unset.
        likely = received - self._lags[index]
        return 0 if abs(likely) < MOST_SKEW else likely

    def _in_order(self, spool: sqlite3.Connection) -> Iterator[tuple[int, str, m.Message]]:
        """An IMU repeats its last field, as one with a slow magnetometer does. It starts with the first."""
        decoders = [msgspec.msgpack.Decoder(source.message_type).decode for source in self._sources]
        fields, first = {}, None
        for index, source in enumerate(self._sources):
            if source.is_field:
                query = "SELECT payload FROM spool WHERE source = ? ORDER BY time LIMIT 1"
                for (payload,) in spool.execute(query, [index]):
                    fields[source.name] = decoders[index](payload).field  # type: ignore[attr-defined]
        for time, index, payload in spool.execute("SELECT * FROM spool ORDER BY time, source, rowid"):
            source, message = self._sources[index], decoders[index](payload)
            if isinstance(message, m.MagneticField) and not self._strengths.get(source.name):
                self._strengths[source.name] = math.hypot(*message.field)
            if source.is_field and isinstance(message, m.MagneticField):
                fields[source.name] = message.field
                continue
            first = time if first is None else first
            if time - first > LONGEST_LOG:
                hint = f"Pass --time {RECEIVED}." if self._lags else "Split the bag."
                raise InputError(f"the times of {source.topic.name} are years from the others", hint)
            if source.name in fields:
                message = msgspec.structs.replace(message, field=fields[source.name])
            yield time - first, source.name, message

    def _remarks(self) -> Iterator[str]:
        for name, strength in self._strengths.items():
            yield from doubt_field(name, strength)
        with_field = {source.name for source in self._sources if source.is_field}
        for source in self._sources:
            yield from source.notes
            if source.message_type is m.ImuReading and source.name not in with_field and not source.units:
                yield f"an Imu has no magnetic field, so it is zero. Add --map {source.name}.field=/TOPIC"
            if source.message_type is m.Truth and source.topic.type != ODOMETRY and not source.units:
                yield f"a pose has no velocity or rate, so those of {source.name} are zero"
            if source.message_type in (m.Force, m.Torque) and not source.units:
                axes = "world" if source.message_type is m.Force else "body"
                yield f"{source.topic.name} is taken to be in {axes} axes, whatever frame it names"


def _check_step(step: int, topic: str, number: int) -> None:
    if not -MOST_STEP_BACK <= step <= LONGEST_LOG:
        way = f"goes back by {-step / SECOND:.3g} s" if step < 0 else "leaps by years"
        hint = f"Split the bag where its clock restarts, or pass --time {RECEIVED}."
        raise InputError(f"the stamp {way} at message {number} of {topic}", hint)
