"""What the importer needs from a log of any format."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from hil.errors import Where
from hil.messages import Message
from hil.tools.importing.headings import Heading

Rows = Iterator[tuple[int, list[str]]]
YAW_PITCH_ROLL = "ZYX"
HELICAL = "helical"
TABLE, MOTIVE, VICON, PX4, JSON_LINES = "table", "Motive", "Vicon", "PX4", "JSON lines"


class File(Protocol):
    path: Path


@dataclass
class Stream:
    """Columns that a format is known to group, such as a rigid body's.

    `columns` gives the column of each field and part. If an attitude is three angles, `rotation` is the order
    of their turns, each about the axes that the last one left, or `HELICAL` for a rotation vector.
    """

    name: str
    message_type: type[Message]
    columns: dict[tuple[str, str], int]
    rotation: str = YAW_PITCH_ROLL
    is_default: bool = True  # imported when there is no mapping


@dataclass
class Log:
    """`time` is the column of times, if the format fixes it. If it counts frames, `rate` is theirs."""

    file: File
    headings: list[Heading]
    header_line: int | None  # None in a file that has no lines
    separator: str
    rows: Rows  # each with its line, at the header's width
    format: str = TABLE
    time: int | None = None
    rate: float | None = None
    up: str = "z"
    streams: list[Stream] = field(default_factory=list)
    counts_frames: bool = False
    notes: list[str] = field(default_factory=list)

    def place(self, line: int | None = None) -> Where:
        return Where(
            str(self.file.path), line or (None if self.header_line is None else self.header_line or 1)
        )
