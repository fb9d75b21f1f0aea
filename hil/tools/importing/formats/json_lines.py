"""One JSON object on each line, as `hil decode` and `hil export` write. Each value becomes a column."""

import json
from collections.abc import Iterator
from typing import Any

from hil.errors import InputError, Where
from hil.messages import Message
from hil.tools.importing.fields import TYPES, fields_of, name_of
from hil.tools.importing.headings import Heading, time_columns
from hil.tools.importing.log import JSON_LINES, Log, Stream
from hil.tools.importing.mapping import named_as_fields
from hil.tools.importing.text import TextFile

MOST_COLUMNS = 2000
_SENDERS = ("body", "id")  # the keys that tell apart the rigid bodies or the servos in one capture
_CLOCKS = ("t", "source_time")


def read_json_lines(file: TextFile) -> Log | None:
    if not next((line for line in file.head if line.strip()), "").lstrip().startswith('{"'):
        return None
    by_sender: dict[str, dict[str, None]] = {}
    for line, sender, values in _objects(file):
        by_sender.setdefault(sender, {}).update(dict.fromkeys(values))
        if sum(map(len, by_sender.values())) > MOST_COLUMNS:
            problem = f"the lines have over {MOST_COLUMNS} different keys"
            raise InputError(problem, "Keep one device's lines.", Where(str(file.path), line))
    prefixes = {sender: f"{sender}." if sender and len(by_sender) > 1 else "" for sender in by_sender}

    def column(sender: str, key: str) -> str:
        return key if key in _CLOCKS else prefixes[sender] + key

    names = list(dict.fromkeys(column(sender, key) for sender, keys in by_sender.items() for key in keys))

    def rows() -> Iterator[tuple[int, list[str]]]:
        for line, sender, values in _objects(file):
            cells = {column(sender, key): value for key, value in values.items()}
            yield line, [cells.get(name, "") for name in names]

    log = Log(file, [Heading(n, n, "s" if n in _CLOCKS else None) for n in names], 1, ",", rows(), JSON_LINES)
    if "source_time" in names and not time_columns(log.headings):
        log.time = names.index("source_time")
    for prefix in dict.fromkeys(prefixes.values()):
        found = {own: named_as_fields(own, log.headings, prefix) for own in TYPES.values()}
        best = max(found, key=lambda own: _fit(own, found[own]))
        if {field for field, _ in found[best]} - {"source_time", "body"}:
            if "source_time" in names and "source_time" in fields_of(best):
                found[best]["source_time", ""] = names.index("source_time")
            log.streams.append(Stream(prefix[:-1] or name_of(best), best, found[best]))
    return log


def _fit(message_type: type[Message], columns: dict[tuple[str, str], int]) -> tuple[int, int]:
    """The best kind has most of the values, and then the fewest fields besides."""
    return len([key for key in columns if key[0] != "source_time"]), -len(fields_of(message_type))


def _objects(file: TextFile) -> Iterator[tuple[int, str, dict[str, str]]]:
    for number, line in enumerate(file.lines(), 1):
        if not line.strip():
            continue
        try:
            found = json.loads(line, parse_float=str, parse_int=str, parse_constant=str)
            values = dict(_flat("", found)) if isinstance(found, dict) else None
        except (ValueError, RecursionError):
            values = None
        if values is None:
            hint = "Remove it if it was cut short. Each line must be one whole object."
            raise InputError("this line is not a JSON object", hint, Where(str(file.path), number))
        yield number, next((f"{key}_{values[key]}" for key in _SENDERS if key in values), ""), values


def _flat(name: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for key, member in value.items():
            yield from _flat(f"{name}.{key}" if name else key, member)
    elif isinstance(value, list):
        for index, member in enumerate(value):
            yield from _flat(f"{name}[{index}]", member)
    elif value is not None:
        yield name, str(value)
