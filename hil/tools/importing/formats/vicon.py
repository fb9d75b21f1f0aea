"""The CSV export of Vicon Tracker and Nexus.

It has sections. Each gives its title, its frame rate, the objects' names, the axes and the units.
An export of a graph has only the last three, and so no rate.
"""

import itertools
import re
from dataclasses import replace

from hil.errors import InputError, Where
from hil.tools.importing.cells import is_number
from hil.tools.importing.formats.mocap import body, frame_rate, padded
from hil.tools.importing.headings import Heading, filled, plain_name
from hil.tools.importing.log import HELICAL, VICON, Log
from hil.tools.importing.text import SEPARATORS, TextFile, split

_USED = ("objects", "segments", "trajectories")  # the best first
_TITLES = (*_USED, "devices", "joints", "model_outputs", "events")
_NAME = re.compile(r"(?:(?:global|local) angle\s*)?(?:\(([^)]*)\))?\s*(.*)", re.IGNORECASE | re.DOTALL)


def read_vicon(file: TextFile) -> Log | None:
    if not any(plain_name(line) in _TITLES for line in file.head):
        return _read_untitled(file)
    titles = [
        (plain_name(line), n) for n, line in enumerate(file.lines(), 1) if line.lstrip('" ')[:1].isalpha()
    ]
    titles = [(title, line) for title, line in titles if title in _TITLES]
    for title, start in sorted((t for t in titles if t[0] in _USED), key=lambda t: _USED.index(t[0])):
        lines = enumerate(itertools.islice(file.lines(), start, start + 20), start + 1)
        header = [(number, line) for number, line in lines if plain_name(line)][:4]
        for separator in SEPARATORS if len(header) == 4 else ():
            rows = [split(line, separator) for _, line in header]
            if _names_frames(rows[2]):
                end = min((line for _, line in titles if line > start), default=None)
                log = _read(file, separator, rows[1:], header[3][0], end)
                if (rate := frame_rate(rows[0][0])) is None:
                    problem = f"{rows[0][0][:60]!r} is not a frame rate"
                    raise InputError(problem, "Export the trial again.", log.place(header[0][0]))
                log.rate = rate
                if others := [other for other, line in titles if line != start]:
                    log.notes.append(f"only the section of {title} is read, not that of {', '.join(others)}")
                return log
    return None


def _read_untitled(file: TextFile) -> Log | None:
    """A graph's export has Frame in the row of names. A section that has lost its title has it below."""
    for separator in SEPARATORS:
        rows = [split(line, separator) for line in file.head]
        for line, (names, axes, units) in enumerate(zip(rows, rows[1:], rows[2:], strict=False), 3):
            if _names_frames(names) and axes[:2] == ["", ""]:
                names, axes = ["", "", *names[2:]], [*names[:2], *axes[2:]]
            if _names_frames(axes) and names[:2] == ["", ""] and not any(map(is_number, units)):
                return _read(file, separator, [names, axes, units], line, None)
    return None


def _names_frames(row: list[str]) -> bool:
    return list(map(plain_name, row[:2])) == ["frame", "sub_frame"]


def _read(file: TextFile, separator: str, header: list[list[str]], start: int, end: int | None) -> Log:
    """The rows lie between the line of the units, `start`, and that of the next section's title."""
    names, axes, units = header
    where, width = Where(str(file.path), start - 2), len(axes)
    headings, units = list(map(Heading.parse, axes[:2])), units + [""] * width
    found: dict[str, dict[str, int]] = {}
    for index, label in list(enumerate(filled(names, width)))[2:]:
        headings.append(Heading.parse(axes[index]).under(_parse(label)[0]).with_unit(units[index]))
        found.setdefault(label, {})[axes[index].lower()] = index
    streams = []
    for label, own in found.items():
        name, form = _parse(label)
        position = {a: own[key] for a in "xyz" for key in (a, f"t{a}") if key in own}
        turn = {a: own[f"r{a}"] for a in "xyzw" if f"r{a}" in own}
        order = re.search(r"\b(XYZ|XZY|YXZ|YZX|ZXY|ZYX)\b", form.upper().replace("EULER", " "))
        if turn and "w" not in turn and not order and form.lower() not in ("", HELICAL):
            hint = "Export quaternions, or helical angles."
            raise InputError(f"'{name}' has its rotation in the unknown form '{form}'", hint, where)
        if "w" in turn:
            for index in turn.values():
                headings[index] = replace(headings[index], unit=None)
        if position or turn:
            streams.append(body(name, position, turn, order[1] if order else HELICAL, is_default=bool(turn)))
    rows = itertools.takewhile(lambda row: row[0] != end, file.rows(separator, start))
    log = Log(file, headings, start - 1, separator, padded(rows, width, where.source), VICON, 0)
    log.streams, log.counts_frames = streams, True
    if any(stream.rotation == HELICAL and ("attitude", "roll") in stream.columns for stream in streams):
        log.notes.append("RX, RY and RZ are taken as Vicon's helical angles, which are a rotation vector")
    return log


def _parse(label: str) -> tuple[str, str]:
    """The name and the form of rotation in `Global Angle (Quaternion) cart:cart`."""
    match = _NAME.fullmatch(label)
    assert match is not None
    subject, _, segment = match[2].partition(":")
    return subject if segment == subject else match[2], match[1] or ""
