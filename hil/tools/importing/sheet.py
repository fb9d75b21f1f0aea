"""Reads a table of text as people save it: with any usual encoding and separator, under any title."""

import codecs
import csv
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from hil.config.encodings import LEGACY, doubt_code_page, likely_encodings
from hil.errors import InputError, Where

LONGEST_LINE = 100_000  # characters
DEEPEST_HEADER = 100  # lines
SEPARATORS = ",;\t|"

_COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #N/A or #DIV/0!
_WITH_UNIT = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\))", re.DOTALL)


@dataclass(frozen=True)
class Heading:
    """A column's name, with any unit that follows it in brackets."""

    text: str
    name: str
    unit: str | None

    @classmethod
    def parse(cls, text: str) -> "Heading":
        text = " ".join(text.replace("（", "(").replace("）", ")").split())
        match = _WITH_UNIT.fullmatch(text)
        if match is None or not match[1]:
            return cls(text, text, None)
        return cls(text, match[1], (match[2] or match[3] or "").strip() or None)


def plain_name(text: str) -> str:
    """A name without its letter case and punctuation, so that `Gyro Z` is `gyro_z`."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", text).casefold()).strip("_")


class Sheet:
    def __init__(self, path: Path, count_known: Callable[[list[Heading]], int]) -> None:
        """The header is the first row that has the most columns that `count_known` knows."""
        self.path, self._encoding = path, _encoding_of(path)
        if self._encoding == LEGACY:
            with self._open() as file:
                doubt_code_page(self._lines(file), str(path))
        with self._open() as file:
            lines = list(itertools.islice(self._lines(file), DEEPEST_HEADER))
        candidates = [
            (count_known(headings), len(headings), -number, separator, headings)
            for number, line in enumerate(lines, 1)
            for separator in SEPARATORS
            if (headings := _headings(line, separator))
        ]
        if not candidates:
            raise InputError(f"{path} has no header row", "Its first rows must name the columns.")
        most = max(candidate[0] for candidate in candidates)
        best = max(
            (c for c in candidates if c[0] == most), key=lambda c: (c[2], c[1]) if most else (c[1], c[2])
        )
        self.header_line, self.separator, self.headings = -best[2], best[3], best[4]

    def place(self, line: int | None = None) -> Where:
        return Where(str(self.path), line or self.header_line)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row of data with its line, at the header's width. Blank rows and comments are passed over."""
        width, header = len(self.headings), [heading.text for heading in self.headings]
        usual = 0
        with self._open() as file:
            lines = itertools.islice(self._lines(file), self.header_line, None)
            table = csv.reader(lines, delimiter=self.separator, skipinitialspace=self.separator != "\t")
            try:
                for row in table:
                    cells, line = [cell.strip() for cell in row], self.header_line + table.line_num
                    if not any(cells) or _COMMENT.match(cells[0]) or cells[:width] == header:
                        continue
                    # Among commas, a row that is longer than the others may have had a number split in two.
                    usual = usual or len(cells)
                    is_uneven = self.separator == "," and len(cells) != usual
                    if len(cells) < width or any(cells[width:]) or is_uneven:
                        hint = "Remove it if it is a footer, or was cut short."
                        if max(len(cells), usual) > width and self.separator == ",":
                            hint = "If its numbers have decimal commas, save the file with semicolons."
                        problem = (
                            f"this row has {len(cells)} cells, not {width if len(cells) == usual else usual}"
                        )
                        raise InputError(problem, hint, self.place(line))
                    yield line, cells
            except csv.Error as error:
                where = self.place(self.header_line + table.line_num)
                raise InputError(f"not valid CSV: {error}", "Check its quotes.", where) from None

    def _open(self) -> TextIO:
        return self.path.open(encoding=self._encoding, errors="replace")

    def _lines(self, file: TextIO) -> Iterator[str]:
        for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE + 1), ""), 1):
            if len(line) > LONGEST_LINE or "\0" in line:
                problem = f"this line is not text of up to {LONGEST_LINE} characters"
                raise InputError(problem, "Save the log as CSV.", Where(str(self.path), number))
            yield line.replace("\x1a", "").lstrip("\ufeff")


def _headings(line: str, separator: str) -> list[Heading]:
    try:
        cells = next(
            csv.reader([line.lstrip("#% ")], delimiter=separator, skipinitialspace=separator != "\t"), []
        )
    except csv.Error:
        return []
    while cells and not cells[-1].strip():
        cells.pop()
    return [Heading.parse(cell[:200]) for cell in cells]


def _encoding_of(path: Path) -> str:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file", "Give the log's own path.")
        with path.open("rb") as file:
            head = file.read(4)
            if head in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
                raise InputError(f"{path} is a workbook or an archive, not text", "Save it as CSV.")
            for encoding in likely_encodings(head):
                if encoding == LEGACY:  # Any bytes will do, since a warning follows.
                    return encoding
                file.seek(0)
                try:
                    for _ in codecs.iterdecode(iter(lambda: file.read(2**20), b""), encoding):
                        pass
                except UnicodeError:
                    continue
                return encoding
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}", "Check the path.") from None
    raise InputError(f"{path} is not text", "Save it as CSV in UTF-8.")
