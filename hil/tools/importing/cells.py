"""Numbers and times, as logs and spreadsheets write them. What could mean two things is refused."""

import contextlib
import datetime
import enum
import math
import re
from decimal import Decimal

from hil.errors import InputError
from hil.node import SECOND
from hil.tools.importing.units import factor_of

MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"}
LONGEST_LOG = 10**8 * SECOND

_FLAGS = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0, "open": 1.0, "closed": 0.0, "yes": 1.0, "no": 0.0}
_NUMBER = re.compile(r"[-+]?(?:\d+([.,])?\d*|([.,])\d+)(?:[eE][-+]?\d{1,3})?", re.ASCII)
_COULD_BE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_MARKS = {"point": ".", "comma": ","}
_SPREADSHEET_DAYS = range(36526, 73051)  # the years 2000 to 2099
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.replace("−", "-")) is not None


def is_value(cell: str) -> bool:
    """Whether this is a reading or a gap in them, and so cannot be a unit. A unit may be written as 1."""
    return (is_number(cell) and cell != "1") or cell.lower() in _FLAGS or cell.lower() == "nan"


class Numbers:
    """A file has one decimal mark."""

    def __init__(self, decimal: str | None, separator: str) -> None:
        self._mark = _MARKS.get(decimal or "")
        self._is_certain = decimal is not None or separator == ";"
        self._doubtful = ""

    def plain(self, cell: str) -> str:
        """The number as Python writes it."""
        text = cell.replace("−", "-")
        if (match := _NUMBER.fullmatch(text)) is None:
            raise InputError(
                f"{cell[:60]!r} is not a number", "Write it with no unit and no grouping of digits."
            )
        if (mark := match[1] or match[2]) is None:
            return text
        if self._mark not in (None, mark):
            hint = "Save the file with one decimal mark and no grouping of digits."
            raise InputError(f"{cell!r} has a '{mark}', but this file's decimal mark is '{self._mark}'", hint)
        self._mark = mark
        if not self._is_certain:
            self._is_certain, self._doubtful = not _COULD_BE_GROUPED.fullmatch(text), cell
        return text.replace(",", ".")

    def value(self, cell: str) -> float:
        if not math.isfinite(value := float(self.plain(cell))):
            raise InputError(f"{cell!r} is not a finite number", "Leave the cell empty.")
        return value

    def whole(self, cell: str) -> int:
        if (value := Decimal(self.plain(cell))) != int(value) or abs(value) >= 2**63:
            raise InputError(f"{cell!r} is not a whole number of up to 18 digits", "Check the mapping.")
        return int(value)

    def flag(self, cell: str) -> bool:
        value = _FLAGS[cell.lower()] if cell.lower() in _FLAGS else self.value(cell)
        if value not in (0, 1):
            raise InputError(f"{cell!r} is not open or closed", "Write 1 or 0.")
        return bool(value)

    def check_certain(self) -> None:
        if self._doubtful and not self._is_certain:
            hint = "For a decimal comma, pass --decimal comma. Otherwise save it with no grouping of digits."
            raise InputError(f"{self._doubtful!r} could be a fraction or a thousand times as much", hint)


class _Form(enum.StrEnum):
    NUMBER = "a number"
    TIME_OF_DAY = "a time of day"
    DATE = "a date without a time zone"
    ZONED_DATE = "a date with a time zone"


class Times:
    """Nanoseconds from the first row, exactly, whatever unit the log uses. With a rate, it counts frames."""

    def __init__(self, unit: str | None, rate: float | None, numbers: Numbers) -> None:
        self._unit, self._rate, self._numbers = unit, rate, numbers
        self._per_unit = SECOND / Decimal(rate) if rate else None
        self._first: int | None = None
        self._form = _Form.NUMBER
        self._latest = self._rows = 0

    def read(self, cell: str) -> int:
        form, time = self._parse(cell)
        if self._first is None:
            self._form, self._first = form, time
        if form != self._form:
            raise InputError(
                f"{cell!r} is {form}, but the first row has {self._form}", "Write all times alike."
            )
        if not self._latest <= time - self._first <= LONGEST_LOG:
            hint = "Sort the rows by time, split the log where its clock restarts, or give --rate."
            way = "goes back" if time - self._first < self._latest else "leaps by years"
            raise InputError(f"the time {way} to {cell}", hint)
        self._latest, self._rows = time - self._first, self._rows + 1
        return self._latest

    def check_certain(self) -> None:
        """Numbers with no unit pass for seconds only if they make a likely log."""
        if self._unit is None and self._rate is None and self._form is _Form.NUMBER:
            is_slow = self._rows > 1 and self._latest >= (self._rows - 1) * SECOND / 2
            if is_slow or (self._first or 0) // SECOND in _SPREADSHEET_DAYS:
                hint = "Give it, as in --time 'COLUMN [ms]'. A spreadsheet's dates are in [day]."
                raise InputError("the times have no unit, and may not be seconds", hint)

    def _parse(self, cell: str) -> tuple[_Form, int]:
        if ":" not in cell and not re.match(r"\d+[-/.]\d+[-/.]\d", cell):
            self._per_unit = self._per_unit or Decimal(f"{factor_of(self._unit, 's') * SECOND:.12g}")
            return _Form.NUMBER, round(Decimal(self._numbers.plain(cell)) * self._per_unit)
        text = re.sub(r"^(\d{4})/(\d\d)/", r"\1-\2-", re.sub(r"(?i) ?(utc|z)$", "+00:00", cell))
        if of_day := re.fullmatch(r"(\d\d?)(:\d\d:\d\d(?:[.,]\d+)?)", text):
            text = f"1970-01-01 {of_day[1]:0>2}{of_day[2]}"
        with contextlib.suppress(ValueError):
            moment = datetime.datetime.fromisoformat(text)
            form = _Form.TIME_OF_DAY if of_day else _Form.ZONED_DATE if moment.tzinfo else _Form.DATE
            since = moment.replace(tzinfo=moment.tzinfo or datetime.UTC) - _EPOCH
            return form, since // datetime.timedelta(microseconds=1) * 1000
        hint = "Write dates as 2026-03-01T14:05:09.250, which leaves no doubt about the day and the month."
        raise InputError(f"{cell[:60]!r} is neither a number nor an ISO date", hint)
