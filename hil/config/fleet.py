"""Plans a run of several vehicles: each as if it were alone, and then what they share."""

import contextlib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from hil.bridges.mqtt.config import MqttSetup
from hil.config import proximity
from hil.config.buses import share_buses
from hil.config.convert import Converter, placed
from hil.config.device_modes import choose_clock, choose_modes
from hil.config.limits import BY_DEVICE
from hil.config.parts import Part, plain, runtime_part
from hil.config.scope import Scope
from hil.config.tree import Entry, dotted
from hil.config.vehicles import split
from hil.config.warnings import suspect, under_key
from hil.config.wiring import Source
from hil.device_api.model import Plant
from hil.errors import InputError
from hil.messages import RunState
from hil.params import ParamError, fields_of
from hil.plan.specs import (
    FLEET,
    LAUNCHER,
    LIMITS,
    PLANT,
    SCORER,
    SUPERVISOR,
    WORLD,
    Bound,
    Clock,
    Mode,
    Plan,
    VehicleSpec,
)
from hil.plan.vehicles import Prefixer, joined, vehicle_of
from hil.supervision.fleet import FLEET_STEPS, FleetParams, FleetSupervisor, VehicleSequencer
from hil.supervision.limits import LimitsParams
from hil.supervision.metrics.separation import FleetScoring, SeparationParams, SeparationScorer
from hil.supervision.motion import MotionLimits
from hil.supervision.proximity import Proximity
from hil.supervision.sequencer import SequencerParams
from hil.supervision.steps import Step

_OF_THE_RUN = ("version", "duration", "startup_timeout", "bus", "hosts", "mqtt", "scheduling")
_OF_A_VEHICLE = ("release", "plant", "devices", "procedure")
_LIMITS_OF_A_VEHICLE = (*fields_of(MotionLimits), *BY_DEVICE)
_SHARED_LIMITS = (*proximity.KEYS, "fields", "stale")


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
    clock, buses = choose_clock(clock, modes), share_buses(devices, modes)
    for vehicle, scope in vehicles.items():
        with within(vehicle):
            scope.publish({n: modes[own.full_name] for n, own in scope.devices.items()}, clock, buses, None)
            scope.check_names(vehicles)
    shared = SharedScope(top, vehicles)
    shared.publish({}, clock, {}, MqttSetup(top.child("mqtt"), devices, modes, clock))
    scopes: dict[str, Scope] = {**vehicles, "": shared}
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

    def _runtime_sources(self) -> dict[str, Source]:
        return super()._runtime_sources() | {FLEET: Source(RunState, LAUNCHER)}

    def _supervisor(
        self, steps: tuple[Step, ...], parts: list[Part], observable: Mapping[str, Source]
    ) -> Part:
        params = SequencerParams(**self._sequence(steps, parts, observable))
        return runtime_part(SUPERVISOR, VehicleSequencer, params, self.tree.where)


class SharedScope(Scope):
    """The keys beside `vehicles:`. It knows every vehicle's topics and metrics by their full names."""

    def __init__(self, tree: Entry, vehicles: Mapping[str, Scope]) -> None:
        super().__init__(tree)
        self._vehicles = vehicles
        self.plans: dict[str, Plan] = {}  # of the vehicles, with their prefixes
        self.notes: list[str] = []
        for part in (part for part in self._listed if part.name in vehicles):
            raise InputError("a vehicle has this name too", "Rename one of them.", part.where, part.key)

    @property
    def drivers(self) -> tuple[str, ...]:
        return tuple(f"{name}/{device}" for name, own in self._vehicles.items() for device in own.drivers)

    def processes(self, *, in_any_mode: bool = False) -> list[str]:
        theirs = [
            Prefixer(name, self._vehicles, self.plans[name]).process(process)
            for name, own in self._vehicles.items()
            for process in own.processes(in_any_mode=in_any_mode)
        ]
        placed = [process for plan in self.plans.values() for process in plan.placement]
        return [*super().processes(in_any_mode=in_any_mode), *theirs, *placed]

    def _world(self) -> list[Part]:
        """The nodes by which the plants act on each other. They need those plants in one process."""
        by_class: dict[type[Plant], dict[str, Scope]] = {}
        for name, own in self._vehicles.items():
            if own.world and issubclass(node := own.world[0].node, Plant):
                by_class.setdefault(node, {})[name] = own
        parts: list[Part] = []
        for node, scopes in by_class.items():
            trees = Entry({name: own.tree for name, own in scopes.items()}, self.tree.where)
            try:
                found = node.interaction({name: own.world[0].params for name, own in scopes.items()})
            except ParamError as error:
                raise placed(error, trees, "vehicles") from None
            for doubt in getattr(found[1], "launch_warnings", list)() if found else ():
                warning = placed(doubt, trees, "vehicles")
                suspect(doubt.problem, doubt.hint, warning.where, warning.key)
            away = [name for name, own in scopes.items() if WORLD in own.hosts.placement]
            if found is not None and away:
                problem = "its plant runs on another computer, so the vehicles will pass through each other"
                hint = "To simulate contact, leave out `host:` for the devices that are not real."
                suspect(problem, hint, scopes[away[0]].tree.where, f"vehicles.{away[0]}")
            elif found is not None:
                name = f"{PLANT}.{len(parts)}.model" if parts else PLANT
                parts.append(runtime_part(name, *found, self.tree.where, WORLD))
        return parts

    def _limiters(
        self, observable: Mapping[str, Source], section: Entry | None = None, needed: Collection[str] = ()
    ) -> tuple[list[Part], LimitsParams, dict[str, Any]]:
        section = self.tree.child("limits")
        given = section.mapping("limits")
        for key in (key for key in given if key in _LIMITS_OF_A_VEHICLE and given[key].value is not None):
            hint = f"Write it under a vehicle, as in vehicles.{next(iter(self._vehicles))}.limits.{key}."
            raise InputError(
                "with `vehicles:`, each vehicle has its own", hint, given[key].where, f"limits.{key}"
            )
        section.mapping("limits", (*_SHARED_LIMITS, *_LIMITS_OF_A_VEHICLE))
        params, resolved, notes = proximity.read_proximity(section, self._vehicles)
        self.notes += notes
        topics = [own.topic for own in params.vehicles.values()] if params else []
        others = Entry(
            {key: entry for key, entry in given.items() if key not in proximity.KEYS}, section.where
        )
        parts, limits, own = super()._limiters(observable, others, topics)
        if params is not None:
            parts.append(runtime_part(f"{LIMITS}.proximity", Proximity, params, section.where, self.monitor))
        return parts, limits, resolved | {key: own[key] for key in ("fields", "stale")}

    def _scorers(self) -> tuple[list[Part], dict[str, Any]]:
        section = self.tree.child("metrics")
        scoring = Converter().params(FleetScoring, section, "metrics")
        topics = [
            f"{name}/{topic}"
            for name, own in self._vehicles.items()
            if (topic := "truth" if own.world else proximity.motion_topic(own))
        ]
        if len(topics) < 2:
            return [], plain(scoring)
        periods = (
            node.params["period"]
            for own in self.plans.values()
            for node in own.nodes
            if node.local_name == SCORER
        )
        params = SeparationParams(after=scoring.after, topics=tuple(topics), period=min(periods))
        return [runtime_part(SCORER, SeparationScorer, params, section.where, self.monitor)], plain(scoring)

    def _supervisor(
        self, steps: tuple[Step, ...], parts: list[Part], observable: Mapping[str, Source]
    ) -> Part:
        theirs = [node.name for plan in self.plans.values() for node in plan.nodes]
        every_part = [*parts, *(part for own in self._vehicles.values() for part in own.parts)]
        params = FleetParams(
            **self._sequence(FLEET_STEPS, every_part, observable),
            nodes=(SUPERVISOR, *theirs, *(part.name for part in parts)),
            vehicles=tuple(self._vehicles),
        )
        return runtime_part(SUPERVISOR, FleetSupervisor, params, self.tree.where)

    def _expectations(self, units: dict[str, str]) -> tuple[dict[str, Bound], dict[str, Any]]:
        for name, own in self._vehicles.items():
            self.unavailable |= {f"{name}/{metric}": hint for metric, hint in own.unavailable.items()}
        theirs = {metric: unit for plan in self.plans.values() for metric, unit in plan.metric_units.items()}
        return super()._expectations(theirs | units)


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
