"""Which columns fill which fields, in which units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from hil import messages as m
from hil.config.units import to_si
from hil.errors import InputError, Where, suggest
from hil.tools.importing.sheet import Heading, plain_name

TIME_NAMES = ("t", "time", "timestamp", "time_stamp", "datetime", "date_time", "elapsed", "elapsed_time")
TIME_UNITS = ("s", "ms", "us", "ns")

# The floater's topics. Any other takes its type from the first of its fields that `_BY_FIELD` has.
_BY_TOPIC: dict[str, type[m.Message]] = {
    "gyro": m.AngularRate,
    "magnetometer": m.MagneticField,
    "igps": m.PositionFix,
    "nozzles": m.GimbalState,
    "cmg": m.GimbalState,
    "valves": m.ValveState,
    "truth": m.Truth,
    "estimate": m.Estimate,
    "reference": m.Reference,
}
_BY_FIELD: dict[str, type[m.Message]] = {
    "angle": m.GimbalState,
    "open": m.ValveState,
    "value": m.Gauges,
    "field": m.MagneticField,
    "position": m.PositionFix,
    "rate": m.AngularRate,
}
_UNITS = {"position": "m", "velocity": "m/s", "rate": "rad/s", "angle": "rad", "field": "T", "value": "SI"}
_UNITS |= {"attitude": "", "open": ""}
_SPELLINGS = {"dps": "deg/s", "sec": "s", "secs": "s", "msec": "ms", "ut": "uT", "nt": "nT", "-": ""}
_GAUSS = {"g": 1e-4, "gauss": 1e-4, "mg": 1e-7, "mgauss": 1e-7}  # which Pint keeps out of SI
MOST_GIMBALS = 32


@dataclass
class Cell:
    """One number of a message: `part` is an axis, an index or a name."""

    topic: str
    field: str
    part: str
    column: Heading  # as the user named it
    where: Where
    index: int = -1
    factor: float = 1.0


@dataclass
class TopicMap:
    message_type: type[m.Message]
    cells: list[Cell] = field(default_factory=list)

    def build(self, values: Sequence[Any]) -> m.Message:
        """Parts that no column gives are zero."""
        fields: dict[str, Any] = {}
        for cell, value in zip(self.cells, values, strict=True):
            fields.setdefault(cell.field, {})[cell.part] = value
        if self.message_type is m.GimbalState:
            indices = [str(index) for index in range(max(int(cell.part) for cell in self.cells) + 1)]
            return m.GimbalState(
                *(tuple(fields.get(f, {}).get(i, 0.0) for i in indices) for f in ("angle", "rate"))
            )
        for name in fields.keys() - {"open", "value"}:
            fields[name] = tuple(
                fields[name].get(axis, 0.0) for axis in ("xyzw" if name == "attitude" else "xyz")
            )
        return self.message_type(**fields)


def parse_mapping(text: str) -> list[Cell]:
    """`TOPIC.FIELD.PART=COLUMN [UNIT]`, or with no part a column for each in order."""
    where = Where(f"--map {text[:100]}")
    target, _, source = text.partition("=")
    match = re.fullmatch(r"([^\W\d][\w-]{0,39})\.(\w+)(?:\.([\w-]+))?", target.strip())
    if match is None or not source.strip() or match[1] in ("run", "journal"):
        raise InputError(
            "expected TOPIC.FIELD=COLUMN [UNIT]", "For example: 'gyro.rate.z=Gyro Z [deg/s]'.", where
        )
    topic, name, part = match.groups()
    if name not in _UNITS:
        raise InputError(f"there is no field '{name}' to import", suggest(name, _UNITS), where)
    if part is not None:
        return [Cell(topic, name, part, Heading.parse(source), where)]
    columns = list(map(Heading.parse, source.split(",")))
    columns = [Heading(c.text, c.name, c.unit or columns[-1].unit) for c in columns]
    is_gimbal = name == "angle" or _BY_TOPIC.get(topic) is m.GimbalState
    if name in ("open", "value"):
        parts = [plain_name(column.name) for column in columns]
    else:
        parts = list(map(str, range(len(columns)))) if is_gimbal else list("xyzw")[: len(columns)]
    if len(parts) < len(columns) or (len(columns) == 1 and parts == ["x"]):
        raise InputError(
            "the columns do not fit the field", f"Name each part: {topic}.{name}.z=COLUMN.", where
        )
    return [Cell(topic, name, part, column, where) for part, column in zip(parts, columns, strict=True)]


def own_mapping(headings: Sequence[Heading], where: Where) -> list[Cell]:
    """For columns named as `gyro_rate_z` or `igps.position.x (mm)`."""
    pattern = re.compile(rf"([^\W\d]\w{{0,39}}?)_({'|'.join(_UNITS)})_(\w+)")
    matches = ((heading, pattern.fullmatch(plain_name(heading.name))) for heading in headings)
    return [Cell(match[1], match[2], match[3], heading, where) for heading, match in matches if match]


def matching(column: Heading, headings: Sequence[Heading]) -> list[int]:
    """The columns of this name: spelt just so if there is one, and otherwise in any case and punctuation."""
    tests = (
        lambda heading: heading.text == column.text,
        lambda heading: heading.name == column.name,
        lambda heading: plain_name(column.name) in (plain_name(heading.name), plain_name(heading.text)),
    )
    found = ([index for index, heading in enumerate(headings) if test(heading)] for test in tests)
    return next(filter(None, found), [])


def time_columns(headings: Sequence[Heading]) -> list[tuple[int, str | None]]:
    """Those named as times are, each with its unit if it has one."""
    found = []
    for index, heading in enumerate(headings):
        stem, _, suffix = plain_name(heading.name).rpartition("_")
        if plain_name(heading.name) in TIME_NAMES:
            found.append((index, heading.unit))
        elif stem in TIME_NAMES and _SPELLINGS.get(suffix, suffix) in TIME_UNITS:
            found.append((index, suffix))
    return found


def spelt(unit: str | None, wanted: str) -> str | None:
    """A unit as Pint knows it. In a header of capitals, MM and MS mean mm and ms."""
    if unit is None:
        return None
    small = unit.lower().replace("μ", "u").replace("µ", "u").replace("/sec", "/s")
    return _SPELLINGS.get(
        small, small if unit.isupper() and wanted in ("s", "m", "m/s", "rad", "rad/s") else unit
    )


def factor_of(cell: Cell, unit: str | None) -> float:
    wanted = _UNITS[cell.field]
    if wanted == "T" and (unit or "").lower() in _GAUSS:
        return _GAUSS[(unit or "").lower()]
    return to_si(f"1 {spelt(unit, wanted) or ''}", wanted)


def group(cells: Sequence[Cell]) -> dict[str, TopicMap]:
    topics: dict[str, TopicMap] = {}
    for cell in cells:
        fields = {other.field for other in cells if other.topic == cell.topic}
        by_field = next((kind for name, kind in _BY_FIELD.items() if name in fields), m.Estimate)
        own = topics.setdefault(cell.topic, TopicMap(_BY_TOPIC.get(cell.topic, by_field)))
        if cell.field not in (known := _UNITS.keys() & set(own.message_type.__struct_fields__)):
            raise InputError(
                f"{cell.topic} has no field '{cell.field}'", suggest(cell.field, known), cell.where
            )
        parts = "xyzw" if cell.field == "attitude" else "xyz"
        allowed = list(map(str, range(MOST_GIMBALS))) if own.message_type is m.GimbalState else list(parts)
        if cell.field not in ("open", "value") and cell.part not in allowed:
            hint = f"Choose from: {', '.join(allowed[:4])}."
            raise InputError(f"{cell.topic}.{cell.field} has no part '{cell.part}'", hint, cell.where)
        if any((other.field, other.part) == (cell.field, cell.part) for other in own.cells):
            raise InputError(f"{cell.topic}.{cell.field}.{cell.part} is given twice", "Keep one.", cell.where)
        own.cells.append(cell)
    return topics
