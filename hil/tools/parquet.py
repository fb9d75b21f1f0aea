"""Writes one topic as a Parquet table, with the columns that a CSV export has."""

import itertools
from collections.abc import Sequence
from typing import Any, BinaryIO

from hil.recording.flat import Flattener
from hil.recording.reader import RecordingReader

CELLS_AT_ONCE = 60_000  # in each group of rows


def write_parquet(recording: RecordingReader, topics: Sequence[str], out: BinaryIO) -> None:
    """A cell that a message lacks is null. A column whose cells are of several types becomes text."""
    import pyarrow
    import pyarrow.parquet

    flattener, held = Flattener(recording), dict[str, set[type]](t={float})
    for row in map(flattener.row, recording.messages(topics)):
        for name, cell in row.items():
            held.setdefault(name, set()).add(_type_of(cell))
    chosen = {name: _common_type(types) for name, types in held.items()}
    arrow = {float: "float64", int: "int64", bool: "bool", bytes: "binary", str: "string"}
    schema = pyarrow.schema({name: pyarrow.type_for_alias(arrow[own]) for name, own in chosen.items()})
    rows, most = map(flattener.row, recording.messages(topics)), CELLS_AT_ONCE // len(chosen) + 1
    with pyarrow.parquet.ParquetWriter(out, schema, compression="zstd") as writer:
        while group := list(itertools.islice(rows, most)):
            columns = {
                name: [own(row[name]) if name in row else None for row in group]
                for name, own in chosen.items()
            }
            writer.write_table(pyarrow.table(columns, schema=schema))


def _type_of(cell: object) -> type:
    return str if type(cell) is int and cell >= 2**63 else type(cell)


def _common_type(types: set[type]) -> Any:
    if types == {int, float}:
        return float
    return next((own for own in (float, int, bool, bytes) if types == {own}), str)
