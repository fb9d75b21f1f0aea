"""The names of a log's columns, and how the names that a user types are matched with them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

TIME_NAMES = ("t", "time", "timestamp", "time_stamp", "datetime", "date_time", "elapsed", "elapsed_time")
TIME_UNITS = ("s", "sec", "secs", "ms", "msec", "us", "ns")

# Digits alone in brackets are an index, as in PX4's gyro_rad[0].
_WITH_UNIT = re.compile(r"(.*?)\s*(?:\[(?!\d+\])([^\[\]]*)\]|\((?!\d+\))([^()]*)\))", re.DOTALL)


@dataclass(frozen=True)
class Heading:
    """A column's name, with any unit that follows it in brackets.

    Under a header of several rows, `name` joins the rows and `last` is the lowest row's part of it.
    """

    text: str
    name: str
    unit: str | None
    last: str = ""

    @classmethod
    def parse(cls, text: str) -> "Heading":
        text = " ".join(text[:200].replace("（", "(").replace("）", ")").split())
        match = _WITH_UNIT.fullmatch(text)
        if match is None or not match[1]:
            return cls(text, text, None)
        return cls(text, match[1], (match[2] or match[3] or "").strip() or None)

    @property
    def number(self) -> int | None:
        """The 3 of `#3`, which stands for the third column."""
        return int(self.name[1:]) if re.fullmatch(r"#[0-9]{1,6}", self.name) else None

    def under(self, group: str) -> "Heading":
        """This heading with the name above it in front, so that `X` becomes `Gyro X`."""
        above = Heading.parse(group)
        name = f"{above.name} {self.name}".strip()
        text = f"{above.name} {self.text}".strip()
        return Heading(text, name, self.unit or above.unit, self.last or self.name)

    def with_unit(self, unit: str | None) -> "Heading":
        return replace(self, unit=self.unit or unit or None)


def plain_name(text: str) -> str:
    """A name without its letter case and punctuation, so that `Gyro Z` is `gyro_z`."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", text).casefold()).strip("_")


def filled(cells: Sequence[str], width: int) -> list[str]:
    """A row of a header, in which a name also covers the empty cells to its right."""
    names = [""]
    for index in range(width):
        names.append(cells[index] if index < len(cells) and cells[index] else names[-1])
    return names[1:]


def stacked(headings: list[Heading], rows_above: Sequence[Sequence[str]]) -> list[Heading]:
    """Where names repeat or are empty, the rows above them are used to tell the columns apart."""

    def count_unclear(names: list[Heading]) -> int:
        return sum(n - bool(name) for name, n in Counter(heading.name for heading in names).items())

    for row in reversed(rows_above):
        if not count_unclear(headings) or len([cell for cell in row if cell]) > len(headings):
            break
        joined = [own.under(group) for own, group in zip(headings, filled(row, len(headings)), strict=True)]
        if any(row[1:]) and count_unclear(joined) < count_unclear(headings):
            headings = joined
    return headings


def matching(column: Heading, headings: Sequence[Heading]) -> list[int]:
    """The columns of this name: spelt just so if there is one, and otherwise in any case and punctuation."""
    wanted = plain_name(column.name)
    tests = (
        lambda heading: heading.text == column.text,
        lambda heading: heading.name == column.name,
        lambda heading: wanted in (plain_name(heading.name), plain_name(heading.text)),
        lambda heading: wanted == plain_name(heading.last) != "",
    )
    for test in tests if column.number is None else tests[:2]:
        if found := [index for index, heading in enumerate(headings) if test(heading)]:
            return found
    return []


def time_columns(headings: Sequence[Heading]) -> list[tuple[int, str | None]]:
    """Those named as times are, each with its unit if it has one."""
    found = []
    for index, heading in enumerate(headings):
        name = plain_name(heading.last or heading.name)
        stem, _, suffix = name.rpartition("_")
        if name in TIME_NAMES:
            found.append((index, heading.unit))
        elif stem in TIME_NAMES and suffix in TIME_UNITS:
            found.append((index, suffix))
    return found


def listed(headings: Sequence[Heading], most: int = 40) -> str:
    """A sentence that gives the columns with their numbers."""
    names = [
        heading.text if heading.number == number else f"#{number} {heading.text}".strip()
        for number, heading in enumerate(headings[:most], 1)
    ]
    more = f", and {len(headings) - most} more" if len(headings) > most else ""
    return f"The columns are: {', '.join(names)}{more}."
