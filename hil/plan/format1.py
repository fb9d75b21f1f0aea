"""Gives the stable names of what format 1 stored as module paths and private method names."""

import functools
import tomllib
from importlib.resources import files
from typing import Literal


@functools.cache
def table(section: Literal["nodes", "messages", "handlers"]) -> dict[str, str]:
    """Map each old name to its stable name."""
    text = files(__package__).joinpath("format1.toml").read_text(encoding="utf-8")
    names: dict[str, str] = tomllib.loads(text)[section]
    return names
