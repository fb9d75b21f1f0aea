"""Shows one vehicle of a run as if it had flown alone, for the tools that work on one at a time."""

from collections.abc import Collection, Mapping
from typing import TypeVar

from msgspec.structs import replace

from hil.errors import InputError, suggest
from hil.plan.specs import NodeSpec, Plan
from hil.plan.vehicles import vehicle_of

T = TypeVar("T")


def view_of(plan: Plan, vehicle: str) -> Plan:
    """A vehicle's part of a plan, with local names. It is for reading, and cannot be run.

    The vehicle "" is what the vehicles share, or the whole of a plan that has no `vehicles:`.
    """
    if not plan.vehicles:
        return plan
    prefix = vehicle and f"{vehicle}/"

    def own(values: Mapping[str, T]) -> dict[str, T]:
        owned = ((vehicle_of(name, plan.vehicles), value) for name, value in values.items())
        return {name: value for (owner, name), value in owned if owner == vehicle}

    return replace(
        plan,
        nodes=[replace(n, name=n.local_name, vehicle="") for n in plan.nodes if n.vehicle == vehicle],
        topics={
            name: replace(topic, node=topic.node and topic.node.removeprefix(prefix))
            for name, topic in own(plan.topics).items()
        },
        modes=own(plan.modes),
        metric_units=own(plan.metric_units),
        field_units=own(plan.field_units),
        expect=own(plan.expect),
        launch=plan.launch["vehicles"][vehicle] if vehicle else plan.launch,
        metrics_source=plan.vehicles[vehicle].metrics_source if vehicle else plan.metrics_source,
        vehicles={},
    )


def choose_vehicle(vehicles: Collection[str], source: object, given: str | None, *names: str) -> str:
    """The one vehicle that `given` and the prefixes of `names` mean, or "" if there are no vehicles."""
    chosen = {name.partition("/")[0] for name in names if "/" in name and vehicles}
    chosen |= set() if given is None else {given}
    for name in sorted(chosen - set(vehicles)):
        hint = suggest(name, vehicles) if vehicles else "It has no `vehicles:`, so name none."
        raise InputError(f"{source} has no vehicle '{name}'", hint)
    if len(chosen) > 1:
        raise InputError(f"this names both {' and '.join(sorted(chosen))}", "Take one vehicle at a time.")
    if not chosen and len(vehicles) > 1:
        hint = f"Pick one with --vehicle: {', '.join(vehicles)}."
        raise InputError(f"{source} has several vehicles", hint)
    return next(iter(chosen or vehicles), "")


def launch_key(node: NodeSpec) -> str:
    """The key by which `--set` reaches a control node."""
    return f"vehicles.{node.vehicle}.nodes.{node.local_name}" if node.vehicle else f"nodes.{node.name}"


def device_key(device: str) -> str:
    """The key by which `--set` reaches a device such as `valves` or `chaser/valves`."""
    vehicle, _, name = device.rpartition("/")
    return f"vehicles.{vehicle}.devices.{name}" if vehicle else f"devices.{name}"
