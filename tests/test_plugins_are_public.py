"""The bundled devices, nodes and models use only what a lab's own can."""

import ast
from pathlib import Path

import pytest

import hil
from hil import drivers

PROJECT = Path(__file__).parents[1]
PUBLIC = ("hil.node", "hil.params", "hil.messages", "hil.geometry", "hil.drivers", "hil.environment")
# `hil.node` and `hil.params` also hold what the runtime itself uses.
DOCUMENTED = {*hil.__all__, "ANY_UNIT", "SECOND", "nanoseconds"}


def private_names(*classes):
    names = {name for kind in classes for base in kind.__mro__ for name in vars(base)}
    return {name for name in names if name.startswith("_") and not name.endswith("__")}


def trespasses(source, package):
    core = private_names(hil.Node, hil.Output, *(c for c in vars(drivers).values() if isinstance(c, type)))
    for item in ast.walk(ast.parse(source)):
        name = getattr(item, "attr", None) or getattr(item, "id", None) or getattr(item, "name", None)
        if isinstance(name, str) and (name in core or name.startswith("_hil_")):
            yield name
        if isinstance(item, ast.Import):
            yield from (alias.name for alias in item.names if alias.name.startswith("hil."))
        if isinstance(item, ast.ImportFrom) and f"{item.module}.".startswith("hil."):
            if f"{item.module}.".startswith(f"hil.{package}."):
                continue
            for name in (alias.name for alias in item.names):
                is_listed = name in DOCUMENTED or item.module in PUBLIC[2:]
                if item.module not in ("hil", *PUBLIC) or name.startswith("_") or not is_listed:
                    yield f"{item.module}.{name}"


@pytest.mark.parametrize("package", ["devices", "nodes", "sim"])
def test_no_file_touches_a_private_name_of_the_core(package):
    files = sorted((PROJECT / package).rglob("*.py"))
    found = [f"{file.name}: {name}" for file in files for name in trespasses(file.read_text(), package)]
    assert files and found == []


@pytest.mark.parametrize(
    "line", ["self._hil_runtime.now", "from hil.plan.registry import load", "from hil.node import periods_of"]
)
def test_the_check_finds_one(line):
    assert list(trespasses(line, "nodes"))
