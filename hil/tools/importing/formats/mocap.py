"""What the exports of motion-capture programs share."""

from collections.abc import Iterable

from hil.errors import InputError, Where
from hil.messages import PoseFix, PositionFix
from hil.tools.importing.cells import is_number
from hil.tools.importing.fields import ANGLES
from hil.tools.importing.log import Rows, Stream


def body(
    name: str, position: dict[str, int], turn: dict[str, int], rotation: str, *, is_default: bool
) -> Stream:
    """`position` and `turn` give the column of each axis. A turn with no `w` is three angles."""
    parts = turn if "w" in turn else {ANGLES["xyz".index(axis)]: index for axis, index in turn.items()}
    columns = {("position", axis): index for axis, index in position.items()}
    columns |= {("attitude", part): index for part, index in parts.items()}
    return Stream(name, PoseFix if turn else PositionFix, columns, rotation, is_default)


def frame_rate(text: str) -> float | None:
    rate = float(text.replace(",", ".")) if is_number(text) and text.isascii() else 0.0
    return rate if 0 < rate <= 1e6 else None


def padded(rows: Iterable[tuple[int, list[str]]], width: int, source: str) -> Rows:
    """These programs end a row early when its last bodies are hidden."""
    for line, cells in rows:
        if any(cells[width:]):
            hint = "If its numbers have decimal commas, export it again with points."
            raise InputError(f"this row has {len(cells)} cells, not {width}", hint, Where(source, line))
        if any(cells):
            yield line, cells + [""] * (width - len(cells))
