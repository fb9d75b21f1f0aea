"""Text records of position. By default each line is `time,x,y,z,valid`."""

import math
import re
from typing import Literal

from hil.drivers import LineSplitter, Rejected
from hil.geometry import IDENTITY, ZERO, Point, Rotation, Vector3, add, inverse, rotate, scale
from hil.messages import PositionFix
from hil.params import ParamError, Params, param

LONGEST_LINE = 256  # bytes
MISSED_RECORDS = 3  # of another body, before the followed one counts as absent
MOST_LISTED = 20  # bodies in a message
# A time (s) or a sequence number that moves back, or on, by more than these has leapt.
LEAPS = {"time": (0.5, 2.0), "sequence": (20, 80)}

Column = Literal["time", "x", "y", "z", "valid", "quality", "body", "sequence", "yaw", "skip"]

_METRES = {"m": 1.0, "mm": 1e-3, "inch": 0.0254}
_SEPARATORS = {"comma": ",", "semicolon": ";", "space": None}
_FLAGS: dict[float | str, bool] = {1: True, "true": True, 0: False, "false": False}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")  # unlike float(), no nan, inf or 1_0


class Layout(Params):
    """The feed's columns, units and frame."""

    columns: tuple[Column, ...] = param(
        ("time", "x", "y", "z", "valid"), "", "in order; x and y are required"
    )
    separator: Literal["comma", "semicolon", "space"] = param("comma", "", "between the columns")
    unit: Literal["m", "mm", "inch"] = param("m", "", "of x, y and z")
    mounting: Rotation = param(IDENTITY, "", "the feed's axes to the lab's")
    origin: Point = param(ZERO, "m", "the feed's origin, in the lab")
    body: str | None = param(None, "", "with a body column, the one to follow")
    min_quality: float = param(0.0, "", "with a quality column, the least to accept")
    max_distance: float = param(
        1000.0, "m", "a fix farther than this from the lab's origin is refused", above=0
    )

    def check_columns(self) -> None:
        named = [column for column in self.columns if column != "skip"]
        if len(set(named)) != len(named) or not {"x", "y"} <= set(named):
            raise ParamError(
                "columns", "x and y are required, and only `skip` may repeat", "For example: [time, x, y]."
            )
        if ("body" in named) != (self.body is not None):
            raise ParamError("body", "a body column and `body` go together", "Give both or neither.")


def encode(layout: Layout, position: Vector3, time: float, sequence: int) -> bytes:
    in_feed = scale(
        rotate(inverse(layout.mounting), add(position, layout.origin, -1.0)), 1 / _METRES[layout.unit]
    )
    decimals = 1 if layout.unit == "mm" else 4
    fields = {axis: f"{value:.{decimals}f}" for axis, value in zip("xyz", in_feed, strict=True)}
    fields.update(
        time=f"{time:.4f}",
        valid="1",
        quality=str(layout.min_quality),
        body=layout.body or "",
        sequence=str(sequence),
    )
    separator = _SEPARATORS[layout.separator] or " "
    return separator.join(fields.get(column, "0") for column in layout.columns).encode() + b"\n"


class Parser:
    def __init__(self, layout: Layout, *, joined_midway: bool = False) -> None:
        self._layout, self._lines = layout, LineSplitter(LONGEST_LINE)
        self._skip_line = joined_midway  # the tail of a record can pass for a whole one
        self._order_column = next((name for name in LEAPS if name in layout.columns), None)
        self._newest: float | None = None
        self._leapt_to: float | None = None
        self._others: dict[str, int] = {}  # how many records each other body has had since this one's last

    @property
    def absence(self) -> str | None:
        """Why there are no fixes, if other bodies' records go on without this one's."""
        if max(self._others.values(), default=0) < MISSED_RECORDS:
            return None
        return (
            f"body {self._layout.body} has vanished, or is misnamed: the feed has {', '.join(self._others)}"
        )

    def _note_other(self, body: str) -> None:
        if body in self._others or len(self._others) < MOST_LISTED:
            self._others[body] = self._others.get(body, 0) + 1

    def feed(self, data: bytes) -> list[PositionFix | Rejected]:
        lines = self._lines.feed(data)
        if lines and self._skip_line:
            lines, self._skip_line = lines[1:], False
        return [item for item in map(self._parse, lines) if item is not None]

    def _parse(self, line: bytes) -> PositionFix | Rejected | None:
        layout = self._layout
        if len(line) > LONGEST_LINE:
            return Rejected(f"a line longer than {LONGEST_LINE} bytes")
        text = line.removeprefix(b"\xef\xbb\xbf").decode("ascii", "replace").strip()
        if not text or text.startswith("#"):
            return None
        cells = [cell.strip() for cell in text.split(_SEPARATORS[layout.separator])]
        if len(cells) != len(layout.columns):
            return Rejected(
                f"{text!r} does not have {len(layout.columns)} columns separated by {layout.separator}"
            )
        record: dict[str, str] = dict(zip(layout.columns, cells, strict=True))
        if (body := record.pop("body", None)) != layout.body:
            self._note_other(body or "")
            return None
        self._others.clear()
        record.pop("skip", None)
        flag = record.pop("valid", "1")  # A script that writes every column as a float gives 1.000000.
        valid = _FLAGS.get(float(flag) if _NUMBER.fullmatch(flag) else flag.lower())
        numbers = {
            name: float(cell) if _NUMBER.fullmatch(cell) else math.nan for name, cell in record.items()
        }
        if valid is None or not all(map(math.isfinite, numbers.values())):
            return Rejected(f"{text!r} has a field that is not a finite number or a flag")
        if not valid or numbers.get("quality", math.inf) < layout.min_quality:
            return Rejected("the sender marks its fix as invalid or poor", intact=True)
        in_feed = (numbers["x"], numbers["y"], numbers.get("z", 0.0))
        position = add(layout.origin, rotate(layout.mounting, in_feed), _METRES[layout.unit])
        if not math.hypot(*position) <= layout.max_distance:
            return Rejected(f"{text!r} is beyond max_distance", intact=True)
        if self._order_column is not None and not self._is_new(
            self._order_column, numbers[self._order_column]
        ):
            return Rejected("a repeated or older fix, or a leap in its time", intact=True)
        return PositionFix(position, numbers.get("time"))

    def _is_new(self, column: str, stamp: float) -> bool:
        """A clock that leaps is believed once a second record follows on from the first.

        The head of a cut record, run into the next one, also makes a leap.
        """
        (back, on), newest = LEAPS[column], self._newest
        leaps = newest is not None and not -back <= stamp - newest <= on
        follows_on = self._leapt_to is not None and stamp > self._leapt_to
        self._leapt_to = stamp if leaps else None
        is_new = newest is None or (follows_on if leaps else stamp > newest)
        if is_new:
            self._newest = stamp
        return is_new
