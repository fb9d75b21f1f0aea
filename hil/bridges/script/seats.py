"""Changes a plan so that a script publishes some of its topics.

The graph was planned whole, so every limit and time-out is the one that the replaced nodes had.
"""

from collections.abc import Collection
from dataclasses import dataclass

import msgspec

from hil.bridges.script.node import Script
from hil.config.wiring import Source, describe_topic
from hil.device_api.kinds import load_node
from hil.errors import InputError, suggest
from hil.messages import Bytes, Event, Message
from hil.node import Node
from hil.plan import registry
from hil.plan.specs import LAUNCHER, NodeSpec, Plan
from hil.plan.vehicles import listed

# The node for the actuators that nothing commands. A listed node cannot have a dot in its name.
COMMANDER = "script.commands"


@dataclass(frozen=True)
class Seat:
    """A topic that the script may send on, and the node that publishes it for the script."""

    node: str
    declared: str
    message_type: type[Message]


def seat_script(plan: Plan, without: Collection[str]) -> dict[str, Seat]:
    """Put the script in the place of these nodes, and return each topic that it may send on."""
    controls, seats = listed(plan, "nodes"), dict[str, Seat]()
    for name in without:
        if name not in controls:
            raise InputError(
                f"there is no node '{name}' to leave out", suggest(name, controls), key="without"
            )
    for index, spec in enumerate(plan.nodes):
        if spec.name in without:
            plan.nodes[index] = _stand_in(plan, spec, own := _seats_of(spec))
            plan.notes.append(f"{spec.name} was left out, and a script took its place")
            _drop_metrics(plan, spec)
            seats |= own
    if free := _free_commands(plan):
        commander = NodeSpec(COMMANDER, "", LAUNCHER, {}, {"run": "run"}, {topic: topic for topic in free})
        commander.outputs["~/events"] = f"{COMMANDER}/events"
        kinds = {topic: seat.message_type for topic, seat in free.items()} | {f"{COMMANDER}/events": Event}
        for topic, kind in kinds.items():
            plan.topics[topic] = describe_topic(topic, Source(kind, LAUNCHER))
            plan.topics[topic].node = COMMANDER
        plan.nodes.append(_stand_in(plan, commander, free))
    return seats | free


def _loaded(spec: NodeSpec) -> tuple[type[Node], object]:
    node = load_node(spec.type, spec.kind)
    return node, msgspec.convert(spec.params, node.Params)


def _seats_of(spec: NodeSpec) -> dict[str, Seat]:
    node, params = _loaded(spec)
    return {
        spec.outputs[declared]: Seat(spec.name, declared, output.message_type)
        for attribute, output in node._hil_outputs(params).items()
        if (declared := output.topic or attribute) != "~/events"
    }


def _free_commands(plan: Plan) -> dict[str, Seat]:
    """Connect each actuator's command that has no publisher."""
    free: dict[str, Seat] = {}
    for spec in plan.nodes:
        device = spec.name.partition(".")[0]
        if device in plan.modes and (topic := f"{device}/command") not in plan.topics:
            node, params = _loaded(spec)
            for wanted in (own for own in node._hil_inputs(params) if own.topic == "~/command"):
                spec.inputs[wanted.topic] = topic
                free[topic] = Seat(COMMANDER, topic, wanted.message_type)
    return free


def _stand_in(plan: Plan, spec: NodeSpec, seats: dict[str, Seat]) -> NodeSpec:
    writes = {
        seat.declared: registry.message_name(seat.message_type) or registry.type_reference(seat.message_type)
        for seat in seats.values()
    }
    rx = f"{spec.name}/rx"
    plan.topics[rx] = describe_topic(rx, Source(Bytes, LAUNCHER))
    inputs = {"run": spec.inputs["run"], "~/rx": rx}
    reference = registry.reference_to(Script)
    return NodeSpec(
        spec.name, reference, LAUNCHER, {"writes": writes}, inputs, spec.outputs, vehicle=spec.vehicle
    )


def _drop_metrics(plan: Plan, spec: NodeSpec) -> None:
    node, params = _loaded(spec)
    for attribute in node._hil_metrics(params):
        plan.metric_units.pop(name := spec.prefix + spec.metric_names.get(attribute, attribute), None)
        if plan.expect.pop(name, None) is not None:
            plan.warnings.append(f"expect.{name} is not checked, since {spec.name} is left out")
