"""Finds the `flight-code` node of a launch file, and gives its C header. The code need not be built yet."""

from hil.bridges.compiled.config import entry_of
from hil.bridges.compiled.flight_code import FlightCodeParams
from hil.bridges.compiled.header import header_text
from hil.config.convert import Converter, placed
from hil.config.nodes import read_members
from hil.config.tree import Entry
from hil.config.vehicles import split
from hil.config.warnings import gathering
from hil.errors import InputError, suggest
from hil.params import ParamError


def header_for(tree: Entry, name: str | None) -> str:
    with gathering():
        shared, vehicles = (tree, {}) if tree.child("vehicles").value is None else split(tree)[:2]
        found = {
            f"{vehicle}/{part.name}".removeprefix("/"): (part.params, entry_of(part, own), part.key)
            for vehicle, own in {"": shared, **vehicles}.items()
            for part in read_members(own, Converter(), vehicle)[2]
            if isinstance(part.params, FlightCodeParams)
        }
    if not found:
        hint = "`hil new DIR --language c` writes a project that has one."
        raise InputError("no node has the type `flight-code`", hint, tree.where)
    if name is None and len(found) > 1:
        raise InputError("several nodes have flight code", f"Pick one with --node: {', '.join(found)}.")
    if name is not None and name not in found:
        raise InputError(f"there is no `flight-code` node '{name}'", suggest(name, found))
    params, entry, key = found[name or next(iter(found))]
    try:
        return header_text(params, params.real)
    except ParamError as error:
        raise placed(error, entry, key) from None
