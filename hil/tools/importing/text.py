"""Reads a log's lines in any usual encoding, and splits them into cells."""

import codecs
import csv
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from hil.config.encodings import LEGACY, doubt_code_page, likely_encodings
from hil.errors import InputError, Where

LONGEST_LINE = 100_000  # characters
DEEPEST_HEADER = 100  # lines
SEPARATORS = ",;\t|"
SPACES = " "  # as a separator, any run of white space

_WORD = re.compile(r"\S+(?:\s+(?:\[[^\]]*\]|\([^)]*\)))?")  # A unit in brackets stays with its name.


class TextFile:
    """`head` has the first lines, among which a header is sought."""

    def __init__(self, path: Path) -> None:
        self.path, self._encoding = path, _encoding_of(path)
        if self._encoding == LEGACY:
            doubt_code_page(self.lines(), str(path))
        self.head = list(itertools.islice(self.lines(), DEEPEST_HEADER))
        self.unended_line: int | None = None

    def lines(self) -> Iterator[str]:
        with self.path.open(encoding=self._encoding, errors="replace") as file:
            for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE + 1), ""), 1):
                if len(line) > LONGEST_LINE or "\0" in line:
                    problem = f"this line is not text of up to {LONGEST_LINE} characters"
                    raise InputError(problem, "Save the log as CSV.", Where(str(self.path), number))
                if not line.endswith("\n"):
                    self.unended_line = number
                yield line.replace("\x1a", "").lstrip("\ufeff")

    def rows(self, separator: str, after: int = 0) -> Iterator[tuple[int, list[str]]]:
        """The number and the cells of each line after this one."""
        lines = itertools.islice(self.lines(), after, None)
        if separator == SPACES:
            yield from enumerate(map(_WORD.findall, lines), after + 1)
            return
        table = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
        try:
            for row in table:
                yield after + table.line_num, [cell.strip() for cell in row]
        except csv.Error as error:
            where = Where(str(self.path), after + table.line_num)
            raise InputError(f"not valid CSV: {error}", "Check its quotes.", where) from None


def split(line: str, separator: str) -> list[str]:
    """One line's cells, without the empty ones at its end."""
    if separator == SPACES:
        return _WORD.findall(line)
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t"), [])
    except csv.Error:
        return []
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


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
