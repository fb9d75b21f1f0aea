"""Finds the encoding of a text file."""

import codecs
import re
from collections.abc import Iterable

from hil.config.warnings import suspect
from hil.errors import Where

LEGACY = "cp1252"
# Each of these unit symbols is the same single byte in most Windows code pages.
_DOUBTFUL = re.compile(r"[^\x00-\x7f]{2}|[^\x00-\x7f°µ±·²³]")


def likely_encodings(head: bytes) -> list[str]:
    """Return the encodings to try in turn, judging by a file's first bytes."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ["utf-32"]
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"]
    if b"\0" in head[:2]:
        return ["utf-16-be" if head[0] == 0 else "utf-16-le"]
    return ["utf-8-sig", LEGACY]


def doubt_code_page(lines: Iterable[str], source: str) -> None:
    """Warn about a file that was read as `LEGACY`, since nothing in a file says which code page it uses."""
    for number, line in enumerate(lines, 1):
        if found := _DOUBTFUL.search(line):
            sample = line[max(found.start() - 15, 0) : found.end() + 25].strip()
            problem = f"the file is not UTF-8, so it was read as Windows-1252, which gives {sample!r}"
            suspect(problem, "If it is in another code page, save it as UTF-8.", Where(source, number))
            return
