"""Reads a table as people save it: with any usual separator, under any title, with a header or none."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Sequence

from hil.errors import InputError, Where
from hil.tools.importing.cells import MISSING, is_number, is_value
from hil.tools.importing.headings import Heading, stacked
from hil.tools.importing.log import Log, Rows
from hil.tools.importing.text import SEPARATORS, SPACES, TextFile, split

TALLEST_HEADER = 6  # rows

_COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #N/A or #DIV/0!
_UNIT = re.compile(r"[\[(].*[\])]|.+/.+|[mnuµμ]?[smT]|m?[gG]|deg|rad|sec|dps|gauss|°C?|-|")


def read_sheet(file: TextFile, count_known: Callable[[list[Heading]], int]) -> Log:
    """The header is the first row that has the most columns that `count_known` knows.

    If it knows none, the header is the row of names above the numbers, and there may be none.
    """
    separator, first, width = _find_numbers(file.head)
    candidates = []
    for mark in SEPARATORS + (SPACES if separator == SPACES else ""):
        rows = [split(line.lstrip("#% "), mark) for line in file.head]
        for line, row in enumerate(rows, 1):
            if not all(map(is_number, row)) or line == 1:
                headings = stacked(list(map(Heading.parse, row)), rows[: line - 1][-TALLEST_HEADER:])
                candidates.append((count_known(headings), -line, len(headings), mark, headings))
    if not any(candidate[4] for candidate in candidates) and not width:
        raise InputError(f"{file.path} is empty", "Check the path.")
    known, negated_line, _, mark, headings = max(candidates, key=lambda candidate: candidate[:3])
    if known:
        return _log(file, headings, -negated_line, mark)
    if not width:
        _, negated_line, _, mark, headings = max(candidates, key=lambda c: (c[2], c[1]))
        return _log(file, headings, -negated_line, mark)
    above = [(-c[1], c[4]) for c in candidates if c[3] == separator and -c[1] < first and c[2] >= width]
    named = [(line, names) for line, names in above if not _are_units(split(file.head[line - 1], separator))]
    if above and len((named or above)[-1][1]) == width:
        line, headings = (named or above)[-1]
        return _log(file, headings, line, separator)
    log = _log(file, [Heading.parse(f"#{n + 1}") for n in range(width)], first - 1, separator)
    if any(line.strip() for line in file.head[: first - 1]):
        log.notes.append(f"the table starts on line {first}, and what is above it was left out")
    return log


def _are_units(cells: Sequence[str]) -> bool:
    return all(_UNIT.fullmatch(cell) for cell in cells)


def _find_numbers(lines: Sequence[str]) -> tuple[str, int, int]:
    """The separator that gives the most numbers, the line where they start, and the cells in a row."""
    best, found = 0.0, (",", 0, 0)
    for separator in SEPARATORS + SPACES:
        widths, score = {}, 0.0
        for number, line in enumerate(lines, 1):
            cells = split(line, separator)
            numbers = sum(map(is_number, cells))
            words = sum(cell.lower() not in MISSING for cell in cells) - numbers
            if numbers and numbers >= words and not _COMMENT.match(cells[0]):
                widths[number], score = len(cells), score + numbers - words / 2
        if score > best:
            width = max(Counter(widths.values()).items(), key=lambda item: item[::-1])[0]
            # A capture from a serial port often starts in the middle of a line.
            first = next(
                number
                for number, cells in widths.items()
                if cells == width or (separator != SPACES and lines[number - 1].count(separator) >= width - 1)
            )
            best, found = score, (separator, first, width)
    return found


def _log(file: TextFile, headings: list[Heading], line: int, separator: str) -> Log:
    notes: list[str] = []
    return Log(file, headings, line, separator, _rows(file, headings, line, separator, notes), notes=notes)


def _rows(file: TextFile, headings: list[Heading], after: int, separator: str, notes: list[str]) -> Rows:
    """Blank rows, comments and repeats of the header are passed over."""
    width, usual = len(headings), 0
    header = [Heading.parse(cell).text for cell in split(file.head[after - 1], separator)] if after else []
    for line, cells in file.rows(separator, after):
        if not any(cells) or _COMMENT.match(cells[0]) or cells[:width] == header:
            continue
        if usual and len(cells) < width and line == file.unended_line:
            notes.append(f"the last line, {line}, was cut short and is left out")
            return
        # Among commas, a row that is longer than the others may have had a number split in two.
        usual = usual or len(cells)
        if len(cells) < width or any(cells[width:]) or (separator == "," and len(cells) != usual):
            hint = "Remove it if it is a footer, or was cut short."
            if max(len(cells), usual) > width and separator == ",":
                hint = "If its numbers have decimal commas, save the file with semicolons."
            problem = f"this row has {len(cells)} cells, not {width if len(cells) == usual else usual}"
            raise InputError(problem, hint, Where(str(file.path), line))
        yield line, cells


def take_units(log: Log, used: Sequence[int]) -> None:
    """Some loggers put the units in a row of their own, under the names. `used` are columns of numbers."""
    for line, row in log.rows:
        texts = [row[index] for index in used]
        if any(text[:1].isdigit() or text[1:2].isdigit() for text in texts) or any(map(is_value, row)):
            log.rows = itertools.chain([(line, row)], log.rows)
        else:
            log.headings = [
                h.with_unit(text.strip("[]()")) for h, text in zip(log.headings, row, strict=False)
            ]
        return
