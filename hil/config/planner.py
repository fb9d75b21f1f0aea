"""From a launch file and the command's options to a validated plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hil.bridges.mqtt.config import MqttSetup
from hil.bridges.ros.live.config import RosSetup
from hil.config import sources
from hil.config.buses import share_buses
from hil.config.device_modes import choose_clock, choose_modes
from hil.config.fleet import plan_fleet
from hil.config.scope import Scope
from hil.config.tree import Entry
from hil.config.warnings import gathering
from hil.plan.specs import Clock, Mode, Plan


@dataclass(frozen=True)
class Request:
    """What the command line asks for."""

    launch: str
    settings: Sequence[str] = ()
    devices: Mode = "sim"
    device_modes: Mapping[str, Mode] = field(default_factory=dict)
    clock: Clock | None = None
    seed: int = 0


def read_launch(request: Request) -> tuple[str, Entry]:
    """The launch file's name, and its tree with includes and overrides."""
    path = sources.locate(request.launch, Path())
    return path.stem, sources.apply_settings(sources.load(path), request.settings)


def make_plan(request: Request) -> Plan:
    """Validate everything, opening no port and starting no process."""
    with gathering():  # Reading the files can give warnings too.
        return plan_from(*read_launch(request), request)


def plan_from(name: str, tree: Entry, request: Request) -> Plan:
    with gathering() as warnings:
        plan_any = _plan_alone if tree.child("vehicles").value is None else plan_fleet
        plan = plan_any(name, tree, request.devices, request.device_modes, request.clock)
    plan.seed, plan.warnings = request.seed, warnings
    handled = {topic for node in plan.nodes for topic in node.inputs.values()}
    for node in plan.nodes:
        node.unread = [topic for topic in node.outputs.values() if topic not in handled]
    return plan


def _plan_alone(
    name: str, tree: Entry, default: Mode, by_name: Mapping[str, Mode], clock: Clock | None
) -> Plan:
    scope = Scope(tree)
    modes = choose_modes(scope.devices, default, by_name)
    clock = choose_clock(clock, modes, has_ros_nodes=bool(scope.ros_nodes))
    buses = share_buses(scope.devices, modes)
    mqtt = MqttSetup(tree.child("mqtt"), scope.devices, modes, clock)
    ros = RosSetup(tree.child("ros"), {"": scope.ros_nodes}, scope.devices, modes, clock)
    scope.publish(modes, clock, buses, mqtt, ros)
    return scope.plan(name)
