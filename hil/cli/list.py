"""`hil list`."""

import dataclasses
import inspect
import sys
import typing
from collections.abc import Iterator
from pathlib import Path

import click
import msgspec

from hil import registry
from hil.cli.shared.options import json_option
from hil.cli.shared.output import console, print_json, print_table, say
from hil.config import sources
from hil.config.tree import read_file
from hil.errors import InputError, suggest
from hil.hardware.kinds import KINDS
from hil.params import Params, default_of, fields_of, info_of

_GROUPS: dict[registry.Group, str] = {
    "nodes": "node type",
    "drivers": "driver",
    "models": "device kind, or model",
    "plants": "plant",
}


@click.command("list")
@click.argument("name", required=False)
@json_option
def command(name: str | None, as_json: bool) -> None:
    """List launch files, node types and drivers, or the parameters of one."""
    if name is None:
        _list_all(as_json)
    else:
        _describe(name, as_json)


def _list_all(as_json: bool) -> None:
    files = {
        name: str(read_file(path).child("description").value or "")
        for name, path in sources.bundled_files().items()
    }
    groups = {
        group: {name: _summary(reference) for name, reference in registry.registered(group).items()}
        for group in _GROUPS
    }
    if as_json:
        print_json({"launch": files} | {str(group): entries for group, entries in groups.items()})
        return
    out = console()
    print_table(out, ("launch file", ""), files.items())
    for group, entries in groups.items():
        print_table(out, (_GROUPS[group], ""), entries.items())
    say(out, "For the parameters of one: hil list NAME")


def _describe(name: str, as_json: bool) -> None:
    references = {
        known: reference for group in _GROUPS for known, reference in registry.registered(group).items()
    }
    file = sources.bundled_files().get(name.removesuffix(".yaml"))
    if file is not None and name not in references:
        text = file.read_text(encoding="utf-8")
        if as_json:
            print_json({"name": name, "text": text})
        else:
            sys.stdout.write(text)
        return
    if name not in references and ":" not in name:
        raise InputError(f"nothing is named '{name}'", suggest(name, [*references, *sources.bundled_files()]))
    reference = references.get(name) or registry.find("nodes", name, Path())
    rows = list(_parameters(registry.load(reference).Params, "model." if name in KINDS else ""))
    if name in KINDS:
        rows = [*_parameters(KINDS[name].settings, ""), *rows]
    if name in registry.registered("emulators"):
        own = {row[0] for row in rows} | {"host_baud"}
        emulator = _parameters(registry.load(registry.registered("emulators")[name]).Params, "")
        rows += [(f"emulator.{row[0]}", *row[1:]) for row in emulator if row[0] not in own]
    headings = ("parameter", "unit", "default", "meaning")
    if as_json:
        print_json(
            {
                "name": name,
                "summary": _summary(reference),
                "parameters": [dict(zip(headings, row, strict=True)) for row in rows],
            }
        )
        return
    out = console()
    say(out, f"{name}: {_summary(reference)}\n", "bold")
    print_table(out, headings, rows)
    if file is not None:
        say(out, f"It is also the name of a launch file, which hil list {name}.yaml prints.")


def _summary(reference: str) -> str:
    try:
        return (inspect.getdoc(registry.load(reference)) or "").partition("\n")[0]
    except InputError as error:  # one broken plug-in must not hide the rest
        return f"(broken: {error.problem})"


def _parameters(params: type[Params], prefix: str) -> Iterator[tuple[str, str, str, str]]:
    annotations = typing.get_type_hints(params)
    for name, field in fields_of(params).items():
        annotation, info, default = annotations[name], info_of(field), default_of(field)
        origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
        nested = [
            kind for kind in (annotation, *arguments) if isinstance(kind, type) and issubclass(kind, Params)
        ]
        if nested:
            yield from _parameters(
                nested[0], f"{prefix}{name}.{'NAME.' if origin is dict else 'N.' if origin is tuple else ''}"
            )
            continue
        choices = " | ".join(map(str, arguments)) if origin is typing.Literal else ""
        shown = (
            "required"
            if default is dataclasses.MISSING
            else f"{default:.4g}"
            if isinstance(default, float)
            else msgspec.json.encode(default).decode()
        )
        yield (
            prefix + name,
            info.unit,
            shown,
            ": ".join(filter(None, (info.doc, choices))) + (" (tunable)" if info.tunable else ""),
        )
