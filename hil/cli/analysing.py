"""`hil analyze`."""

from collections.abc import Sequence

from hil.analysis.rigs import analyse
from hil.cli.output import console, print_json, print_table, say, showing_warnings
from hil.config.convert import Converter
from hil.config.members import read_members
from hil.config.planner import SECTIONS, Request, Scenario, read_launch
from hil.errors import InputError
from hil.params import fields_of

ONE_SIDED = "the test takes each input in either sign, but these thrusters cannot reverse every one"


def controllability_command(request: Request, failed: Sequence[str], as_json: bool) -> None:
    with showing_warnings():
        name, tree = read_launch(request)
        tree.mapping("", [*SECTIONS, *fields_of(Scenario)])
        devices, plant, _ = read_members(tree, Converter())
    if plant is None or not hasattr(plant.node, "rig_model"):
        raise InputError(
            "it has no rigid-body plant to analyse", "Give a rig, such as rigs/floater.", tree.where
        )
    failed = [name.strip() for names in failed for name in names.split(",")]
    rig = plant.node.rig_model(plant.params, {n: device.settings for n, device in devices.items()}, failed)
    analysis = analyse(rig)
    result = analysis.result
    notes = [*rig.notes, *[ONE_SIDED] * (not analysis.reversible)]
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
    say(out, f"{name}: {rig.motion} motion{frame}{'; failed: ' * bool(failed)}{', '.join(failed)}\n", "bold")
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
