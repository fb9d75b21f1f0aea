"""`hil analyze`."""

import contextlib
from collections.abc import Sequence
from typing import Any

import click

from hil.cli.shared.options import json_option, set_option, vehicle_option
from hil.cli.shared.output import console, print_json, print_table, say, showing_warnings
from hil.config.convert import Converter
from hil.config.fleet import within
from hil.config.nodes import read_members
from hil.config.planner import Request, read_launch
from hil.config.scope import SECTIONS, Scenario
from hil.config.vehicles import alone, vehicle_names
from hil.device_api.model import Plant
from hil.errors import InputError, Where, suggest
from hil.params import fields_of
from hil.plan.views import choose_vehicle

ONE_SIDED = "the test takes each input in either sign, but these thrusters cannot reverse every one"


@click.group("analyze")
def command() -> None:
    """Study a rig without flying it."""


@command.command()
@click.argument("launch")
@click.option(
    "--fail", "failed", multiple=True, metavar="NAME", help="An actuator, a device or DEVICE.CHANNEL."
)
@vehicle_option
@set_option
@json_option
def controllability(failed: Sequence[str], vehicle: str | None, as_json: bool, **request: Any) -> None:
    """Give a rig's Lie-algebra rank, and test its small-time local controllability."""
    from hil.tools.analysis.rigs import analyse  # SymPy takes a second to load, and --help does not need it.

    failed, rig = [name.strip() for names in failed for name in names.split(",")], None
    with showing_warnings():
        name, tree = read_launch(Request(**request))
        tree.mapping("", [*SECTIONS, *fields_of(Scenario)])
        if vehicle := choose_vehicle(vehicle_names(tree), request["launch"], vehicle, *failed):
            name, tree = f"{name}, {vehicle}", alone(tree, vehicle)
            failed = [part.removeprefix(f"{vehicle}/") for part in failed]
        with within(vehicle) if vehicle else contextlib.nullcontext():
            tree.mapping("", [*SECTIONS, *fields_of(Scenario)])
            devices, plant, _ = read_members(tree, Converter())
    if plant is not None and issubclass(plant.node, Plant):
        settings = {name: device.settings for name, device in devices.items()}
        rig = plant.node.rig_model(plant.params, settings, failed)
    if rig is None:
        hint = "Give a rig, such as rigs/floater."
        raise InputError("it has no rigid-body plant to analyse", hint, tree.where)
    for unknown in (name for name in failed if name not in rig.actuators):
        where = Where(f"--fail {unknown}")
        raise InputError(f"there is no actuator '{unknown}'", suggest(unknown, rig.actuators), where)
    analysis = analyse(rig)
    result = analysis.result
    notes = list(rig.notes) if analysis.reversible else [*rig.notes, ONE_SIDED]
    if as_json:
        print_json(
            {
                "motion": rig.motion,
                "failed": failed,
                "inputs": analysis.inputs,
                "reversible": analysis.reversible,
                "rank": result.rank,
                "dimension": result.dimension,
                "accessible": result.accessible,
                "stlc": result.stlc,
                "reason": result.reason,
                "notes": notes,
            }
        )
        return
    out = console()
    frame = ", in its target's Hill frame" if rig.mean_motion else ""
    failures = f"; failed: {', '.join(failed)}" if failed else ""
    say(out, f"{name}: {rig.motion} motion{frame}{failures}\n", "bold")
    if analysis.inputs:
        print_table(
            out, ("input", "force and torque"), ((f"g{i}", text) for i, text in enumerate(analysis.inputs, 1))
        )
    reach = "accessible" if result.accessible else "inaccessible"
    say(out, f"Lie-algebra rank: {result.rank} of {result.dimension}, {reach}")
    verdict = (
        "not shown"
        if not result.stlc
        else "shown"
        if analysis.reversible
        else "shown for inputs of either sign"
    )
    say(out, f"Small-time local controllability: {verdict} ({result.reason})")
    for note in notes:
        say(out, f"note: {note}", "yellow")
