"""Plans a run of several vehicles: each as if it were alone, and then what they share."""

import contextlib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from hil.bridges.mqtt.config import MqttSetup
from hil.bridges.ros.live.config import RosSetup
from hil.config.buses import share_buses
from hil.config.device_modes import choose_clock, choose_modes
from hil.config.parts import Part, runtime_part
from hil.config.scope import Scope
from hil.config.shared_scope import SharedScope
from hil.config.tree import Entry, dotted
from hil.config.vehicles import split
from hil.config.warnings import under_key
from hil.config.wiring import Source, inputs_of
from hil.errors import InputError
from hil.messages import RunState
from hil.plan.specs import (
    FLEET,
    LAUNCHER,
    SUPERVISOR,
    Clock,
    Mode,
    Plan,
    VehicleSpec,
)
from hil.plan.vehicles import Prefixer, joined, vehicle_of
from hil.supervision.fleet import VehicleSequencer
from hil.supervision.sequencer import SequencerParams
from hil.supervision.steps import Step

_OF_THE_RUN = ("version", "duration", "startup_timeout", "bus", "hosts", "mqtt", "ros", "scheduling")
_OF_A_VEHICLE = ("release", "plant", "devices", "procedure")


def plan_fleet(
    name: str, tree: Entry, default: Mode, by_name: Mapping[str, Mode], clock: Clock | None
) -> Plan:
    top, trees, notes = split(tree)
    vehicles: dict[str, VehicleScope] = {}
    for vehicle, own in trees.items():
        with within(vehicle):
            vehicles[vehicle] = VehicleScope(own, vehicle)
    devices = {device.full_name: device for scope in vehicles.values() for device in scope.devices.values()}
    modes = choose_modes(devices, default, _by_full_name(by_name, devices))
    shared = SharedScope(top, vehicles)
    scopes: dict[str, Scope] = {**vehicles, "": shared}
    ros_nodes = {vehicle: scope.ros_nodes for vehicle, scope in scopes.items()}
    clock = choose_clock(clock, modes, has_ros_nodes=any(ros_nodes.values()))
    buses = share_buses(devices, modes)
    for vehicle, scope in vehicles.items():
        with within(vehicle):
            scope.publish({n: modes[own.full_name] for n, own in scope.devices.items()}, clock, buses)
            scope.check_names(vehicles)
    mqtt = MqttSetup(top.child("mqtt"), devices, modes, clock)
    shared.publish({}, clock, {}, mqtt, RosSetup(top.child("ros"), ros_nodes, devices, modes, clock))
    for each in scopes.values():
        each.timing.scopes = {vehicle: other.timing for vehicle, other in scopes.items()}
        _introduce(each, scopes)
    for vehicle, scope in vehicles.items():
        with within(vehicle):
            shared.plans[vehicle] = Prefixer(vehicle, vehicles, scope.plan(name)).prefixed_plan()
    _introduce(shared, scopes)  # Each vehicle now has its supervisor and its limits too.
    plan = joined(shared.plan(name), shared.plans.values())
    plan.vehicles = {vehicle: VehicleSpec(own.metrics_source) for vehicle, own in shared.plans.items()}
    plan.launch = {key: value for key, value in plan.launch.items() if key not in _OF_A_VEHICLE}
    plan.launch["vehicles"] = {
        vehicle: {key: value for key, value in own.launch.items() if key not in _OF_THE_RUN}
        for vehicle, own in shared.plans.items()
    }
    plan.notes += [*notes, *shared.notes]
    return plan


class VehicleScope(Scope):
    def check_names(self, vehicles: Collection[str]) -> None:
        """`NAME/` at the start of a topic must always mean a vehicle."""
        for topic, source in self.wiring.sources.items():
            if (other := vehicle_of(topic, vehicles)[0]) and (part := source.part):
                problem = f"it would publish '{topic}', but {other} is the name of a vehicle"
                hint = "Rename one of them. Only a node beside `vehicles:` can publish for another vehicle."
                raise InputError(problem, hint, part.where, part.key)
        for part in (part for part in self.parts if part.is_listed):
            for wanted in inputs_of(part):
                vehicle, local = vehicle_of(part.topic(wanted.topic), vehicles)
                if vehicle == self.vehicle and not wanted.optional:
                    problem = f"it reads '{vehicle}/{local}', but {vehicle} is its own vehicle"
                    hint = f"Name another vehicle. Within its own, write '{local}'."
                    raise InputError(problem, hint, part.place_of(wanted.topic), part.key)

    def _runtime_sources(self) -> dict[str, Source]:
        return super()._runtime_sources() | {FLEET: Source(RunState, LAUNCHER)}

    def _supervisor(
        self, steps: tuple[Step, ...], parts: list[Part], observable: Mapping[str, Source]
    ) -> Part:
        params = SequencerParams(**self._sequence(steps, parts, observable))
        return runtime_part(SUPERVISOR, VehicleSequencer, params, self.tree.where)


def _introduce(scope: Scope, scopes: Mapping[str, Scope]) -> None:
    """Let a scope read what the nodes of the others publish."""
    for vehicle, other in scopes.items():
        for topic, source in list(other.wiring.sources.items()) if other is not scope else ():
            full_name = f"{vehicle}/{topic}" if vehicle else topic
            owner, local_name = vehicle_of(full_name, scopes)
            if not owner or source.scope is not None or (vehicle and source.part is None):
                continue
            name = local_name if owner == scope.vehicle else full_name
            rival = scope.wiring.sources.setdefault(name, replace(source, scope=vehicle))
            if rival.scope != vehicle and (part := source.part or rival.part):
                problem = f"'{full_name}' is published both by a node of {owner} and by a shared one"
                raise InputError(
                    problem, "A topic has one publisher. Remove or rename one.", part.where, part.key
                )


def _by_full_name(by_name: Mapping[str, Mode], devices: Collection[str]) -> dict[str, Mode]:
    """A name may be a vehicle's, for all its devices, or a device's, in every vehicle. A full name wins."""
    modes: dict[str, Mode] = {}
    for part in (0, 1):  # the vehicle, then the device
        for name, mode in by_name.items():
            modes |= {device: mode for device in devices if device.split("/")[part] == name}
    matched = {part for device in modes for part in device.split("/")}
    return modes | {name: mode for name, mode in by_name.items() if name not in matched}


@contextlib.contextmanager
def within(vehicle: str) -> Iterator[None]:
    """Give errors and warnings their keys in the whole launch file."""
    prefix = f"vehicles.{vehicle}"
    try:
        with under_key(prefix):
            yield
    except InputError as error:
        error.key = dotted(prefix, error.key).removesuffix(".")
        raise
