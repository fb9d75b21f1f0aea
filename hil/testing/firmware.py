"""Writes the valve board's sketch, for `hil new --firmware`."""

import re
from pathlib import Path

from hil.errors import InputError
from hil.testing.scaffold import TEMPLATES, write_new_files

SKETCH = TEMPLATES / "valve-board"
_SKETCH_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,62}")  # what the Arduino IDE accepts


def write_firmware(folder: Path) -> list[str]:
    """Write the sketch and its Makefile, and return their names. If one exists already, none is written.

    The Arduino IDE wants a sketch to have its folder's name. If it would refuse that name, the sketch gets a
    folder of its own.
    """
    name = folder.resolve().name
    name, inner = (name, "") if _SKETCH_NAME.fullmatch(name) else (SKETCH.name, f"{SKETCH.name}/")
    sources = {
        f"{inner}{name}.ino": SKETCH / "valve-board.ino",
        **{f"{inner}{path.name}": path for path in sorted(SKETCH.glob("*.h"))},
        "Makefile": SKETCH / "Makefile",
    }
    for other in folder.glob("*.ino"):  # The IDE would join the two into one program.
        raise InputError(f"{other} already exists", "Give a new or an empty folder.")
    return write_new_files(folder, {file: source.read_text("utf-8") for file, source in sources.items()})
