"""Writes one topic of a recording as CSV, JSON lines or raw bytes."""

import csv
import io
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import msgspec

from hil.errors import InputError
from hil.node import SECOND
from hil.recording.reader import RecordingReader

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def json_line(fields: dict[str, Any]) -> bytes:
    """Bytes become hexadecimal text, and a number that is not finite becomes null."""
    return msgspec.json.encode({k: v.hex() if isinstance(v, bytes) else v for k, v in fields.items()}) + b"\n"


def with_time(seconds: float, fields: dict[str, Any]) -> dict[str, Any]:
    """A row that starts with `t`. A message's own field of that name becomes `t_`."""
    return {"t": seconds, **{("t_" if name == "t" else name): value for name, value in fields.items()}}


def _rows(recording: RecordingReader, topic: str) -> Iterator[dict[str, Any]]:
    start = recording.start
    return (
        with_time((message.time - start) / SECOND, message.fields())
        for message in recording.messages([topic])
    )


def _write_jsonl(recording: RecordingReader, topic: str, out: BinaryIO) -> None:
    out.writelines(map(json_line, _rows(recording, topic)))


def _write_raw(recording: RecordingReader, topic: str, out: BinaryIO) -> None:
    out.writelines(message.fields()["data"] for message in recording.messages([topic]))


def _write_csv(recording: RecordingReader, topic: str, out: BinaryIO) -> None:
    axes = _axis_names(recording.plan.topics[topic].schema)

    def flat_rows() -> Iterator[dict[str, Any]]:
        for row in _rows(recording, topic):
            yield {
                name: cell for key, value in row.items() for name, cell in _cells(key, value, axes.get(key))
            }

    # Optional fields and dictionaries can bring new columns at any row, so the file is read twice.
    columns = {"t": None}
    for row in flat_rows():
        columns.update(dict.fromkeys(row))
    text = io.TextIOWrapper(out, encoding="utf-8", newline="")
    table = csv.writer(text, lineterminator="\n")
    table.writerow(map(_as_text, columns))
    table.writerows([row.get(column) for column in columns] for row in flat_rows())
    text.detach()


def _axis_names(schema: dict[str, Any]) -> dict[str, str]:
    """Fields that are vectors or quaternions, with the letters for their parts."""
    fields = schema.get("$defs", {}).get(schema.get("$ref", "").rpartition("/")[2], {}).get("properties", {})
    return {name: "xyzw" for name, field in fields.items() if len(field.get("prefixItems", ())) in (3, 4)}


def _cells(name: str, value: object, axes: str | None = None) -> Iterator[tuple[str, object]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _cells(f"{name}_{key}", item)
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _cells(f"{name}_{axes[index] if axes and len(value) <= len(axes) else index}", item)
    elif isinstance(value, bytes):
        yield name, value.hex(" ")
    elif isinstance(value, bool):
        yield name, int(value)
    elif value is not None:
        yield name, _as_text(value) if isinstance(value, str) else value


def _as_text(text: str) -> str:
    """Keeps a spreadsheet from running the text as a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


_WRITERS = {"csv": _write_csv, "jsonl": _write_jsonl, "raw": _write_raw}


def exporter(recording: RecordingReader, topic: str, form: str) -> Callable[[BinaryIO], None]:
    """Check the request, and give the function that carries it out."""
    recording.require_topic(topic)
    if form == "raw" and recording.plan.topics[topic].message_type != "Bytes":
        raise InputError(f"'{topic}' does not carry bytes", "Raw export is for DEVICE/rx and DEVICE/tx.")
    if form == "csv" and recording.plan.topics[topic].message_type == "Journal":
        raise InputError("the journal does not fit a table", "Use --format jsonl.")
    return lambda out: _WRITERS[form](recording, topic, out)
