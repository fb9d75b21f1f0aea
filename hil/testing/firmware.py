"""Writes the valve board's sketch, for `hil new --firmware`."""

import os
import re
from pathlib import Path

from hil.errors import InputError
from hil.recording.files import producing

SKETCH = Path(__file__).parent / "templates" / "valve-board"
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
    for target in (*(folder / target for target in sources), *folder.glob("*.ino")):
        if os.path.lexists(target):
            raise InputError(f"{target} already exists", "Give a new or an empty folder.")
    for file, source in sources.items():
        with producing(folder / file, [], overwrite=False) as stream:
            stream.write(source.read_bytes())
    return list(sources)
