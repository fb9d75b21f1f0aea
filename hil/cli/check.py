"""`hil check`."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

import click
import msgspec

from hil.cli.shared.options import json_option, launch_options
from hil.cli.shared.output import console, print_json, print_table, say, showing_warnings
from hil.config.parts import type_name
from hil.config.planner import Request, make_plan
from hil.plan import registry
from hil.plan.specs import LIMITS, SUPERVISOR, TUNING, NodeSpec, Plan
from hil.plan.summaries import bound_text, devices_text
from hil.supervision.conditions import Condition, show
from hil.supervision.limits import LimitsParams
from hil.supervision.supervisor import SupervisorParams
from hil.tools.graph import draw

_GROUPS: tuple[registry.Group, ...] = ("nodes", "drivers", "models", "plants")


@click.command("check")
@launch_options
@click.option(
    "--graph", type=click.Choice(["text", "mermaid", "dot"]), help="Print only the graph, in this form."
)
@json_option
def command(graph: str | None, as_json: bool, **request: Any) -> None:
    """Validate a launch file and draw its graph."""
    if graph and as_json:
        raise click.UsageError("--graph and --json contradict each other.")
    with contextlib.redirect_stdout(sys.stderr), showing_warnings():
        plan = make_plan(Request(**request))
    if graph is not None:
        print(draw(plan, graph))
        return
    nodes = list(map(_describe, plan.nodes))
    params = {node.name: node.params for node in plan.nodes}
    limits = msgspec.convert(params[LIMITS], LimitsParams)
    expiry = {node.name: s["expiry"] for node in plan.nodes if "expiry" in (s := node.settings or {})}
    expiry = {name: seconds for name, seconds in expiry.items() if name in plan.modes}
    if as_json:
        print_json(
            {
                "name": plan.name,
                "clock": plan.clock,
                "devices": plan.modes,
                "nodes": nodes,
                "expiry": expiry,
                "stale": limits.stale,
                "expect": plan.expect,
                "notes": plan.notes,
                "warnings": plan.warnings,
                "cautions": plan.cautions,
            }
        )
        return
    out = console()
    say(out, f"{plan.name}: {plan.duration:g} s, {plan.clock}, {devices_text(plan)}\n", "bold")
    if drawing := draw(plan, "text"):
        say(out, f"{drawing}\n")
    columns = ("name", "type", *(("process",) if plan.clock == "realtime" else ()), "inputs", "outputs")
    wiring = [
        [cell if isinstance(cell := node[c], str) else ", ".join(cell) for c in columns] for node in nodes
    ]
    tables: list[tuple[tuple[str, ...], list[Any]]] = [
        (columns, wiring),
        (("step", "ends", "time-out"), list(_steps(msgspec.convert(params[SUPERVISOR], SupervisorParams)))),
        (("limit", ""), [row for row in _limits(limits, expiry) if row[1]]),
        (("slow node", "inputs", "delay", "hang limit"), list(_slow_nodes(plan))),
        (("fault", "target", "when"), list(_faults(plan))),
        (("metric", "expected"), [(m, bound_text(b, plan.metric_units[m])) for m, b in plan.expect.items()]),
    ]
    for headings, rows in tables:
        if rows:
            print_table(out, headings, rows)
    for note in plan.notes:
        say(out, f"note: {note}", "yellow")
    for device, cautions in plan.cautions.items():
        for caution in cautions:
            say(out, f"caution: {device}: {caution}", "yellow")
    if count := len(plan.warnings):
        noun = "warnings" if count > 1 else "warning"
        say(out, f"The launch file is valid, but see the {count} {noun} above.", "yellow")
    else:
        say(out, "The launch file is valid.", "green")


def _describe(node: NodeSpec) -> dict[str, Any]:
    names = (name for group in _GROUPS if (name := type_name(group, node.type)) != node.type)
    watches = node.name in (SUPERVISOR, LIMITS)
    return {
        "name": node.name,
        "type": next(names, (node.adapter or node.type).rpartition(":")[2]),
        "process": node.process,
        "inputs": [topic for topic in node.inputs.values() if topic not in ("run", TUNING) and not watches],
        "outputs": [topic for topic in node.outputs.values() if not topic.endswith("/events")],
    }


def _condition(condition: Condition) -> str:
    sides = (("at least", condition.min), ("at most", condition.max))
    bounds = (f"{words} {show(limit, condition.unit)}" for words, limit in sides if limit is not None)
    return f"{condition.field} {' and '.join(bounds)}"


def _steps(supervision: SupervisorParams) -> Iterator[tuple[str, str, str]]:
    for step in supervision.steps:
        ends = ["drivers ready"] if step.phase == "checks" and supervision.drivers else []
        ends += [f"{', '.join(step.move.devices)} as asked"] if step.move else []
        ends += map(_condition, step.until)
        ends += [f"{'for' if ends else 'after'} {step.steady:g} s"] if step.steady else []
        text = "; ".join(ends) or (f"at t = {supervision.duration:g} s" if step.is_endless else "at once")
        text += "".join(f"; begins if {_condition(condition)}" for condition in step.requires)
        text += "".join(f"; unless {_condition(c)}, {step.on_failure or 'abort'}" for c in step.keeps)
        timeout = "" if step.timeout is None else f"{step.timeout:g} s, then {step.on_timeout or 'abort'}"
        yield step.name, text, timeout


def _limits(limits: LimitsParams, expiry: dict[str, float]) -> Iterator[tuple[str, str]]:
    def each(values: dict[str, float], unit: str) -> str:
        return ", ".join(f"{name} {show(value, unit)}" for name, value in values.items())

    motion = limits.motion
    if edge := motion.edge:
        yield "edge", f"stop {edge.clearance:g} m within {list(edge.min)} to {list(edge.max)} m"
    for name, unit in (("speed", "m/s"), ("tilt", "rad"), ("rate", "rad/s")):
        yield name, "" if getattr(motion, name) is None else show(getattr(motion, name), unit)
    yield "judged by", ", ".join(limits.motion_topics)
    yield "gimbal travel", each(limits.gimbal_travel, "rad")
    yield "valve open time", each(limits.valve_open_time, "s")
    yield from ((name, _condition(condition)) for name, condition in limits.fields.items())
    yield "frozen", each(limits.frozen, "s")
    yield "stale", each(limits.stale, "s")
    yield "command expiry", each(expiry, "s")


def _slow_nodes(plan: Plan) -> Iterator[tuple[str, str, str, str]]:
    for name, timing in plan.launch["timing"].items():
        process = next(node.process for node in plan.nodes if node.name == name)
        hang = timing["hang"] or plan.hang_limits[process]
        yield name, timing["inputs"], f"{timing['delay']:g} s", f"{hang:g} s"


def _faults(plan: Plan) -> Iterator[tuple[str, str, str]]:
    for fault in plan.launch["faults"]:
        length = f" for {fault['duration']:g} s" if fault.get("duration") else ""
        yield fault["type"], fault["target"], f"at {fault['at']:g} s{length}"
