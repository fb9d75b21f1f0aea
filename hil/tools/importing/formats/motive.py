"""OptiTrack Motive's CSV export, from format 1.2 on.

A line of settings is followed by rows that give each column's type, name and quantity, and then its axis.
"""

from hil.config.warnings import suspect
from hil.errors import InputError, Where
from hil.tools.importing.formats.mocap import body, frame_rate, padded
from hil.tools.importing.headings import Heading, plain_name
from hil.tools.importing.log import MOTIVE, Log
from hil.tools.importing.text import SEPARATORS, TextFile, split


def read_motive(file: TextFile) -> Log | None:
    for separator in SEPARATORS:
        rows = [(n, cells) for n, line in enumerate(file.head, 1) if (cells := split(line, separator))]
        for at, (line, cells) in enumerate(rows):
            is_axes = [plain_name(cell).partition("_")[0] for cell in cells[:2]] == ["frame", "time"]
            above = [row for _, row in rows[:at]]
            if is_axes and _type_row(above) is not None:
                return _read(file, separator, line, cells, above)
    return None


def _type_row(rows: list[list[str]]) -> int | None:
    """It is the first of at least three rows: type, name and quantity."""
    types = {"rigid_body", "rigid_body_marker", "marker", "bone", "bone_marker"}
    return next((at for at, row in enumerate(rows[:-2]) if types & set(map(plain_name, row[2:]))), None)


def _read(file: TextFile, separator: str, line: int, axes: list[str], above: list[list[str]]) -> Log:
    first = next((row for row in above if plain_name(row[0]) == "format_version"), [])
    settings = dict(zip(map(plain_name, first[::2]), first[1::2], strict=False))
    at, where = _type_row(above) or 0, Where(str(file.path), 1)
    width = max(len(axes), len(above[at]))
    types, names, quantities, axes = (
        row + [""] * (width - len(row)) for row in (above[at], above[at + 1], above[-1], axes)
    )
    if not (length := settings.get("length_units", "").lower()):
        suspect("the export gives no length unit, so metres are assumed", "Export it with its header.", where)
    order = settings.get("rotation_type", "XYZ").upper()
    headings = [Heading.parse(axes[0]), Heading.parse(axes[1]).with_unit("s")]
    found: dict[tuple[str, str], dict[str, dict[str, int]]] = {}
    for index in range(2, width):
        quantity, axis = quantities[index].lower(), axes[index].lower()
        heading = Heading.parse(axes[index]).under(f"{names[index]} {quantities[index]}")
        if quantity in ("position", "rotation") and axis in ("x", "y", "z", "w"):
            own = found.setdefault((plain_name(types[index]), names[index]), {"position": {}, "rotation": {}})
            if axis in own[quantity] and plain_name(types[index]) == "rigid_body":
                hint = "Rename one in Motive, and export again."
                raise InputError(f"two rigid bodies are named '{names[index]}'", hint, where)
            own[quantity][axis] = index
        headings.append(heading.with_unit(length) if quantity == "position" else heading)
    streams = []
    for (kind, name), own in found.items():
        if own["rotation"] and "w" not in own["rotation"]:
            if sorted(order) != list("XYZ"):
                hint = "Export it with the rotation type Quaternion."
                raise InputError(f"'{name}' has three angles in no known order", hint, where)
            for index in own["rotation"].values():
                headings[index] = headings[index].with_unit("deg")
        streams.append(body(name, own["position"], own["rotation"], order, is_default=kind == "rigid_body"))
    # Motive may round its times to a millisecond, so frames are the better clock if none were resampled.
    rate = frame_rate(settings.get("export_frame_rate", ""))
    rate = rate if rate == frame_rate(settings.get("capture_frame_rate", "")) else None
    rows = padded(file.rows(separator, line), width, str(file.path))
    return Log(
        file, headings, line, separator, rows, MOTIVE, 0 if rate else 1, rate, "y", streams, bool(rate)
    )
