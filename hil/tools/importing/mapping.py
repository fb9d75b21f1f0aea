"""Reads `--map` and `--kind`, and finds the columns that fill each field."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hil.config.warnings import suspect
from hil.device_api.kinds import Kind
from hil.errors import InputError, Where, suggest
from hil.messages import Message
from hil.tools.importing.fields import ANGLES, Field, choose_type, fields_of, load_kind, named_type
from hil.tools.importing.headings import Heading, listed, matching, plain_name
from hil.tools.importing.log import JSON_LINES, PX4, Log, Stream
from hil.tools.importing.topics import Cell, TopicMap

RESERVED = ("run", "journal")

_TOPIC = r"[^\W\d][\w-]{0,39}"
_OWN_NAME = re.compile(
    r"([^\W\d]\w{0,39}?)_(?:(position|velocity|rate|angle|field|value|attitude|open)_(\w+)"
    r"|((?:angular_)?acceleration)_([xyz])|(speed|torque|level|moment)_(\d+))"
)


@dataclass(frozen=True)
class Mapping:
    """With no `field`, the one column names a stream of the log, such as a rigid body."""

    topic: str
    field: str | None
    part: str | None
    columns: list[Heading]
    where: Where


def parse_mapping(text: str) -> Mapping:
    """`TOPIC.FIELD.PART=COLUMN [UNIT]`, `TOPIC.FIELD=COLUMN,COLUMN... [UNIT]` or `TOPIC=STREAM`."""
    where = Where(f"--map {text[:100]}")
    target, _, source = text.partition("=")
    match = re.fullmatch(rf"({_TOPIC})(?:\.(\w+)(?:\.([\w-]+))?)?", target.strip())
    if match is None or not source.strip() or match[1] in RESERVED:
        hint = "For example: 'gyro.rate.z=Gyro Z [deg/s]'."
        raise InputError("expected TOPIC.FIELD=COLUMN [UNIT]", hint, where)
    topic, name, part = match.groups()
    columns = list(map(Heading.parse, source.split(",")))
    is_axes = part is not None and re.fullmatch(r"[wxyz]+", part) and len(part) == len(columns)
    if name is None or (part is not None and not is_axes):
        columns = [Heading.parse(source)]
    return Mapping(topic, name, part, [column.with_unit(columns[-1].unit) for column in columns], where)


def parse_kinds(texts: Sequence[str]) -> dict[str, Kind]:
    kinds = {}
    for text in texts:
        where, (topic, _, name) = Where(f"--kind {text[:100]}"), map(str.strip, text.partition("="))
        if not (re.fullmatch(_TOPIC, topic) and name) or topic in RESERVED or topic in kinds:
            raise InputError("expected TOPIC=KIND, once for each topic", "For example: cart=pose.", where)
        try:
            kinds[topic] = load_kind(name)
        except InputError as error:
            raise error.at(where, "") from None
    return kinds


def own_mappings(headings: Sequence[Heading], where: Where) -> list[Mapping]:
    """For columns named as `gyro_rate_z` or `igps.position.x (mm)`."""
    found = []
    for heading in headings:
        if (match := _OWN_NAME.fullmatch(plain_name(heading.name))) and match[1] not in RESERVED:
            topic, name, part = filter(None, match.groups())
            found.append(Mapping(topic, name, part, [heading], where))
    return found


def named_as_fields(
    message_type: type[Message], headings: Sequence[Heading], prefix: str = ""
) -> dict[tuple[str, str], int]:
    """The columns named as this message's fields are, such as `metres`, `rate[0]` or `rate.x`."""
    columns = {}
    for index, heading in enumerate(headings):
        match = re.fullmatch(rf"{re.escape(prefix)}(\w+)(?:\[(\d+)\]|\.(.+))?", heading.name)
        if match and (own := fields_of(message_type).get(match[1])) and own.item:
            part = match[2] or match[3] or ("0" if own.shape is tuple and own.size is None else "")
            if bool(part) == bool(own.shape):
                columns[own.name, part] = index
    return columns


def find_column(column: Heading, log: Log) -> int:
    found = matching(column, log.headings)
    if not found and 0 < (column.number or 0) <= len(log.headings):
        return (column.number or 0) - 1
    if not found:
        hint = suggest(column.name, [heading.name for heading in log.headings[:50]])
        if column.number is not None:
            hint = f"They count from 1. {listed(log.headings)}"
        raise InputError(f"there is no column '{column.name}'", hint, log.place())
    if len(found) > 1:
        hint = f"Give one by its number: {' or '.join(f'#{index + 1}' for index in found[:8])}."
        raise InputError(f"{len(found)} columns are named '{column.name}'", hint, log.place())
    return found[0]


def map_topics(
    log: Log, mappings: Sequence[Mapping], kinds: dict[str, Kind], up: str | None
) -> list[TopicMap]:
    """A stream is turned from its format's axes. Columns that the user picks are turned only by `up`."""
    topics: dict[str, TopicMap] = {}

    def start(name: str, otherwise: type[Message]) -> TopicMap:
        message_type = kinds[name].reading if name in kinds else otherwise
        made = TopicMap(name, message_type, fields_of(message_type, kinds.get(name)), up=up or "z")
        return topics.setdefault(name, made)

    def add_stream(name: str, stream: Stream, message_type: type[Message], where: Where) -> None:
        topic = start(name, message_type)
        topic.rotation, topic.up = stream.rotation, up or log.up
        if not (columns := {key: index for key, index in stream.columns.items() if key[0] in topic.fields}):
            problem = f"'{stream.name}' has no field of a {topic.message_type.__name__}"
            raise InputError(problem, "Give the topic another name or --kind.", where)
        for (field, part), index in columns.items():
            topic.add(Cell(field, part, index, where))

    for mapping in sorted(mappings, key=lambda mapping: mapping.field is not None):
        if mapping.field is None:
            stream, named = _find_stream(mapping, log), named_type(mapping.topic)
            own = stream.message_type
            if named is not None and not (issubclass(own, named) or issubclass(named, own)):
                own = named
            add_stream(mapping.topic, stream, own, mapping.where)
            continue
        if mapping.topic not in topics:
            names = {other.field for other in mappings if other.topic == mapping.topic and other.field}
            try:
                start(mapping.topic, Message if mapping.topic in kinds else choose_type(mapping.topic, names))
            except InputError as error:
                raise error.at(mapping.where, "") from None
        _add_columns(topics[mapping.topic], mapping, log)
    if not mappings:
        for name, stream in zip(_topic_names(log.streams), log.streams, strict=True):
            if stream.is_default and (not kinds or log.format != JSON_LINES or name in kinds):
                add_stream(name, stream, stream.message_type, log.place())
    for name in [name for name in kinds if name not in topics]:
        if not (columns := named_as_fields(kinds[name].reading, log.headings)):
            field = next(iter(fields_of(kinds[name].reading)), "FIELD")
            hint = f"Add --map {name}.{field}=COLUMN. {listed(log.headings)}"
            raise InputError(f"no column is mapped to {name}", hint, Where("--kind"))
        add_stream(name, Stream(name, kinds[name].reading, columns), kinds[name].reading, log.place())
    return list(topics.values())


def _topic_names(streams: Sequence[Stream]) -> list[str]:
    names: list[str] = []
    for stream in streams:
        name = plain_name(stream.name)[:30]
        name = name if re.fullmatch(_TOPIC, name) and name not in RESERVED else f"body_{name}"
        names.append(f"{name}_{len(names) + 1}" if name in names else name)
    return names


def _find_stream(mapping: Mapping, log: Log) -> Stream:
    wanted = mapping.columns[0].text
    found = [stream for stream in log.streams if stream.name == wanted]
    found = found or [stream for stream in log.streams if plain_name(stream.name) == plain_name(wanted)]
    if not log.streams:
        hint = f"For example: '{mapping.topic}.rate.z={wanted} [deg/s]'."
        raise InputError("expected TOPIC.FIELD=COLUMN [UNIT]", hint, mapping.where)
    if not found:
        hint = suggest(wanted, [stream.name for stream in log.streams[:50]])
        raise InputError(f"the log has no rigid body or sensor '{wanted}'", hint, mapping.where)
    return found[0]


def _add_columns(topic: TopicMap, mapping: Mapping, log: Log) -> None:
    own = topic.field_named(mapping.field or "", mapping.where)
    signs, indices = [], []
    for column in mapping.columns:
        is_negated = column.name.startswith("-") and column.name not in (h.name for h in log.headings)
        signs.append(-1.0 if is_negated else 1.0)
        bare = replace(column, text=column.text[1:], name=column.name[1:]) if is_negated else column
        indices.append(find_column(bare, log))
    parts = _parts(own, mapping, [log.headings[index] for index in indices], log)
    for part, column, index, sign in zip(parts, mapping.columns, indices, signs, strict=True):
        topic.add(Cell(own.name, part, index, mapping.where, column.unit, sign))


def _parts(own: Field, mapping: Mapping, headings: list[Heading], log: Log) -> list[str]:
    count, target = len(headings), f"{mapping.topic}.{own.name}"
    names = [plain_name(heading.name) for heading in headings]
    if mapping.part is not None:
        if own.is_quaternion and mapping.part.isdecimal():
            hint = f"Name them, as in {target}.wxyz=A,B,C,D."
            raise InputError("numbers do not say which part of a quaternion is w", hint, mapping.where)
        return [mapping.part] if count == 1 else list(mapping.part)
    if own.shape is dict:
        return [plain_name(column.name) for column in mapping.columns]
    if own.is_quaternion:
        angles = [next((angle for angle in ANGLES if angle in name), "") for name in names]
        if all(angles):
            return angles
        letters = [name[-1:] for name in names]
        if sorted(letters) == list("wxyz"):
            return letters
        if letters == list("0123") and log.format == PX4:
            return list("wxyz")
        if count != 4:
            hint = f"Give a quaternion's four, or {target}.roll, .pitch and .yaw."
            raise InputError("the columns do not fit an attitude", hint, mapping.where)
        if log.format != JSON_LINES:
            hint = f"Write {target}.wxyz= if w comes first, and {target}.xyzw= if it comes last."
            suspect("these columns are taken as x, y, z, w", hint, mapping.where)
    parts = own.parts[:count] if own.shape else [""]
    if len(parts) < count or parts == ["x"]:
        hint = f"Name each part: {target}.z=COLUMN." if own.shape else "It takes one column."
        raise InputError("the columns do not fit the field", hint, mapping.where)
    return parts
