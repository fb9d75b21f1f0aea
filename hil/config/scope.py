"""Plans one vehicle. Under `vehicles:`, each has a scope, and so has what they share."""

import sys
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from hil.bridges.compiled.config import check_files
from hil.bridges.mqtt.config import MqttSetup
from hil.bridges.outside.config import OutsideSetup
from hil.bridges.ros.live.config import RosSetup, cautions_of
from hil.config import conditions, sources
from hil.config.ages import Ages
from hil.config.convert import Converter
from hil.config.device_modes import links_of
from hil.config.expect import metric_units, name_metrics, read_expectations
from hil.config.faults import FaultSetup
from hil.config.hosts import Hosts
from hil.config.limits import limit_cautions, read_limits
from hil.config.loops import warn_of_loops
from hil.config.metrics import read_scoring
from hil.config.nodes import read_members, resolved_control
from hil.config.operator import operator_sources
from hil.config.parts import Part, plain, runtime_part, type_name
from hil.config.periods import Timing, start_grid
from hil.config.procedure import Procedure
from hil.config.scheduling import LOW_JITTER, read_scheduling
from hil.config.serving import Serving
from hil.config.timing import read_timing, with_clocks
from hil.config.tree import Entry
from hil.config.warnings import suspect
from hil.config.wiring import Source, Wiring, inputs_of
from hil.engine.engine import Journal
from hil.errors import InputError
from hil.messages import Bytes, Event, Gauges, Health, LinkState, Tuning
from hil.params import Params, param
from hil.plan.specs import (
    ABORT_TOPIC,
    DRIVEN,
    LAUNCHER,
    LAUNCHER_EVENTS,
    LIMITS,
    MONITOR,
    SUPERVISOR,
    TUNING,
    Bound,
    Bus,
    Clock,
    Mode,
    NodeSpec,
    Plan,
    Schedule,
    clock_topic,
    health_topic,
    journal_topic,
)
from hil.supervision.limits import Limits, LimitsParams
from hil.supervision.sequencer import START_GRID
from hil.supervision.steps import Step
from hil.supervision.supervisor import Supervisor, SupervisorParams

SECTIONS = (
    "version",
    "include",
    "vehicles",
    "plant",
    "devices",
    "nodes",
    "observers",
    "procedure",
    "timing",
    "limits",
    "faults",
    "metrics",
    "expect",
    "hosts",
    "mqtt",
    "ros",
    "scheduling",
)


class Scenario(Params):
    description: str = ""
    duration: float = param(unit="s", doc="length of the run", above=0, at_most=1e8)
    release: float = param(0.0, "s", "the vehicle is held until then", at_least=0, at_most=1e8)
    startup_timeout: float = param(30.0, "s", "for the processes of a realtime run to load", above=0)
    bus: Bus = param(
        "direct" if sys.platform == "linux" else "pyzmq", "", "what carries a realtime run's messages"
    )


class Scope:
    """Its methods are called in their order here. Scopes can see each other between `publish` and `plan`."""

    def __init__(self, tree: Entry, vehicle: str = "") -> None:
        self.tree, self.vehicle, self._converter = tree, vehicle, Converter()
        self.scenario = self._converter.params(Scenario, tree, "", beside=SECTIONS)
        self.devices, self.plant, self._listed = read_members(tree, self._converter, vehicle)

    @property
    def ros_nodes(self) -> list[Part]:
        return [part for part in self._listed if part.program == "ros"]

    def publish(
        self,
        modes: dict[str, Mode],
        clock: Clock,
        buses: Mapping[str, str],
        mqtt: MqttSetup | None = None,
        ros: RosSetup | None = None,
    ) -> None:
        """Make the nodes of the plant, the devices and the graph, and note what they publish."""
        tree, devices = self.tree, self.devices
        self.modes, self.clock, self._mqtt, self._ros = modes, clock, mqtt, ros
        self._links = links_of(devices, modes, clock, buses)
        self.world = self._world()
        self._left_out = [] if self.world else [p for p in self._listed if p.is_observer and _needs_truth(p)]
        served = self._served = Serving(devices, modes, self._listed, buses)
        controls = self._controls = [p for p in self._listed if p not in (*self._left_out, *served.left_out)]
        self.hosts = Hosts(tree, devices, modes, controls, clock)
        check_files(controls, tree, clock)
        self._outside = OutsideSetup(controls, [device.process for device in devices.values()], clock)
        parts = [
            *self.world,
            *(part for n, mode in modes.items() for part in devices[n].parts(mode, clock)),
            *controls,
        ]
        self._faults = FaultSetup(devices, modes, clock, parts, self._converter.channel_uses)
        self._procedure = Procedure(tree.child("procedure"), served.left_out_names)
        slow = read_timing(
            served.timing(tree.child("timing")), controls, {n: d.process for n, d in devices.items()}
        )
        parts = with_clocks(parts, slow, tree.child("timing"))
        parts = [
            *parts,
            *self._faults.read(tree.child("faults")),
            *self._procedure.insert_switches(parts, slow),
            *served.listeners(self._procedure.longest_shutdown),
        ]
        self.parts = [replace(part, process=LAUNCHER) for part in parts] if clock == "lockstep" else parts
        # The launcher shares its processor time with the terminal's other programs, so it has little to do.
        self.monitor = LAUNCHER if clock == "lockstep" else MONITOR
        self._bridges = (mqtt.processes if mqtt else {}) | (ros.processes if ros else {})
        self._processes = [LAUNCHER, self.monitor, *(part.process for part in self.parts), *self._bridges]
        self.wiring = Wiring(self._runtime_sources() | (mqtt.sources if mqtt else {}) | self._outside.sources)
        self.wiring.add(self.parts)
        periods = {t: p for n, m in modes.items() for t, p in devices[n].periods(m).items()}
        self.timing = Timing(self.wiring.sources, periods | self._outside.periods, slow)

    def plan(self, name: str) -> Plan:
        """Add the nodes that supervise the others, and connect them all."""
        wiring, scenario, mqtt, ros = self.wiring, self.scenario, self._mqtt, self._ros
        observable = wiring.observable()
        for device in self.devices.values():
            device.settle_expiry(self.timing, self.parts)
        # A mistake in the graph is reported first, because it explains any mistake in the limits.
        for part in self._controls:
            wiring.check_inputs(part)
        settings = {device.name: device.settings for device in self.devices.values()}
        steps, resolved_procedure = self._procedure.steps(scenario.release, settings, observable)
        steps = self._served.steps(steps, scenario.duration, scenario.release)
        limiters, self.limits, resolved_limits = self._limiters(observable)
        scorers, resolved_metrics = self._scorers()
        ages = Ages(
            self.parts, observable, self.devices, self.timing, self.limits.stale, resolved_limits["stale"]
        )
        settled = (resolved_metrics.get("settled") or {}).get("attitude")
        warn_of_loops(self._controls, self.devices, self.plant, self.timing, ages, settled)
        watchers = [
            *limiters,
            *ages.feed_watchers(self.tree.where, self.monitor),
            *scorers,
            *(mqtt.parts(wiring.sources) if mqtt else ()),
            *(ros.parts(wiring.sources) if ros else ()),
        ]
        supervisor = self._supervisor(steps, [*self.parts, *watchers], observable)
        wiring.add([supervisor, *watchers])
        parts = [supervisor, *self.parts, *watchers]

        units, self.unavailable = metric_units([*parts[1:], supervisor], self._left_out)
        expect, resolved_expect = self._expectations(units)
        schedules, resolved_scheduling = self._scheduling()
        return Plan(
            name=name,
            clock=self.clock,
            duration=scenario.duration,
            startup_timeout=scenario.startup_timeout,
            bus=scenario.bus,
            modes=self.modes,
            nodes=self._nodes(parts, ages),
            topics=wiring.describe_topics(),
            links=self._links,
            served=self._served.ports,
            hang_limits=self.timing.hang_limits(parts) | self._adapter_hang_limits(),
            metric_units=units,
            field_units={
                k: unit for device in self.devices.values() for k, unit in device.field_units.items()
            },
            metrics_source="truth" if self.world else "estimate",
            expect=expect,
            launch={
                **self._resolved_members(),
                "procedure": resolved_procedure,
                "timing": {name: plain(slow) for name, slow in self.timing.slow_nodes.items()},
                "limits": resolved_limits,
                "faults": self._faults.resolved,
                "metrics": resolved_metrics,
                "expect": resolved_expect,
                "hosts": self.hosts.resolved,
                "mqtt": mqtt.resolved if mqtt else None,
                "ros": ros.resolved if ros else None,
                "scheduling": resolved_scheduling,
            },
            notes=[
                *dict.fromkeys(wiring.notes),
                *self._faults.notes(scenario.duration),
                *self.hosts.notes,
                *self._served.notes,
                *(mqtt.notes if mqtt else ()),
                *(ros.notes if ros else ()),
            ],
            hosts=self.hosts.specs,
            placement=self.hosts.placement,
            gateways=self._bridges | self._outside.processes,
            schedules=schedules,
            low_jitter=resolved_scheduling.get(LOW_JITTER, False),
            cautions=self._cautions(),
        )

    @property
    def drivers(self) -> tuple[str, ...]:
        """The devices that have a driver in this run."""
        return tuple(device for device, mode in self.modes.items() if mode in DRIVEN)

    def processes(self, *, in_any_mode: bool = False) -> list[str]:
        """The processes of this run, or those that some choice of modes and clock could give it."""
        adapters = [
            process
            for name, device in self.devices.items()
            for process in device.adapter_processes("real" if in_any_mode else self.modes[name])
        ]
        members = [*(own.process for own in self.devices.values()), *(part.process for part in self._listed)]
        return [*self._processes, *adapters, *(members if in_any_mode else ())]

    def _world(self) -> list[Part]:
        """Return the plant, unless every device is real."""
        plant, modes = self.plant, self.modes
        if modes and all(mode == "real" for mode in modes.values()):
            return []
        if plant is None:
            if any(self.devices[name].needs_plant for name, mode in modes.items() if mode != "real"):
                hint = "Add `plant:`, or include a rig."
                raise InputError("simulated devices need a plant", hint, self.tree.where, "plant")
            return []
        # A real actuator moves the plant by its telemetry.
        used = (wanted.topic.partition("/") for wanted in plant.node._hil_inputs(plant.params))
        plant.topics = {
            f"{name}/{role}": name
            for name, _, role in used
            if role in ("actual", "telemetry") and modes.get(name) == "real"
        }
        return [plant]

    def _runtime_sources(self) -> dict[str, Source]:
        links, processes, is_realtime = self._links, self._processes, self.clock == "realtime"
        ports = [port for link in links for port in (link.driver_end, link.emulator_end) if port]
        ports += [port.end for port in self._served.ports]
        return {
            ABORT_TOPIC: Source(Event, LAUNCHER),
            TUNING: Source(Tuning, LAUNCHER),
            **operator_sources(self.parts, self._procedure),
            **({LAUNCHER_EVENTS: Source(Event, LAUNCHER)} if is_realtime else {}),
            **{health_topic(name): Source(Health, name) for name in processes if is_realtime},
            **{clock_topic(host): Source(Gauges, LAUNCHER) for host in self.hosts.specs},
            **{journal_topic(name): Source(Journal, name) for name in processes},
            **{port.rx: Source(Bytes, port.process) for port in ports},
            **{port.link_topic: Source(LinkState, port.end.process) for port in self._served.ports},
            **{
                f"{link.driver_end.device}/link": Source(LinkState, link.driver_end.process) for link in links
            },
            **{
                f"{link.driver_end.device}/safe": Source(Bytes, LAUNCHER)
                for link in links
                if link.is_actuator
            },
        }

    def _limiters(
        self, observable: Mapping[str, Source], section: Entry | None = None, needed: Collection[str] = ()
    ) -> tuple[list[Part], LimitsParams, dict[str, Any]]:
        """Return the nodes that enforce the limits, the main one's parameters, and the section in SI."""
        limits, resolved = read_limits(
            section or self.tree.child("limits"),
            self.devices,
            tuple(name for name in self.drivers if name in self.devices),
            self.parts,
            observable,
            self.timing,
            [*self._outside.periods, *needed],
        )
        return [runtime_part(LIMITS, Limits, limits, self.tree.where, self.monitor)], limits, resolved

    def _scorers(self) -> tuple[list[Part], dict[str, Any]]:
        return read_scoring(
            self.tree.child("metrics"),
            self.devices,
            self.plant if self.world else None,
            self.timing,
            self._procedure.modes,
            self.scenario.duration,
            self.monitor,
        )

    def _supervisor(
        self, steps: tuple[Step, ...], parts: list[Part], observable: Mapping[str, Source]
    ) -> Part:
        nodes = (SUPERVISOR, *(part.name for part in parts))
        params = SupervisorParams(**self._sequence(steps, parts, observable), nodes=nodes)
        return runtime_part(SUPERVISOR, Supervisor, params, self.tree.where)

    def _sequence(
        self, steps: tuple[Step, ...], parts: list[Part], observable: Mapping[str, Source]
    ) -> dict[str, Any]:
        """The parameters of any node that follows a procedure."""
        watched = [topic for step in steps for condition in step.conditions for topic in condition.topics]
        watched += [device for step in steps if step.move for device in step.move.devices]
        return {
            "watched": conditions.message_references(watched, observable),
            "duration": self.scenario.duration,
            "steps": steps,
            "drivers": self.drivers,
            # Waiting costs nothing in lockstep, so there even slow sensors give a sample at t = 0.
            "start_grid": start_grid(parts) if self.clock == "lockstep" else START_GRID,
        }

    def _expectations(self, units: dict[str, str]) -> tuple[dict[str, Bound], dict[str, Any]]:
        in_force = ["emulated"] if self.drivers or self._served.ports else []
        if self.clock == "realtime":
            in_force.append("realtime")
        return read_expectations(
            self._served.expectations(self.tree.child("expect"), units), units, self.unavailable, in_force
        )

    def _scheduling(self) -> tuple[dict[str, Schedule], dict[str, Any]]:
        return read_scheduling(
            self.tree.child("scheduling"), self.processes(), self.processes(in_any_mode=True)
        )

    def _nodes(self, parts: list[Part], ages: Ages) -> list[NodeSpec]:
        nodes, metric_names = list(map(self.wiring.connect, parts)), name_metrics([*parts, *self._left_out])
        for node in nodes:
            node.metric_names = metric_names.get(node.name, {})
            node.oldest = ages.oldest_inputs(node.name)
            if (slow := self.timing.slow_nodes.get(node.name)) is not None:
                node.takes_latest = slow.inputs == "latest"
                node.delay = slow.delay if self.clock == "lockstep" else 0.0
        return nodes

    def _resolved_members(self) -> dict[str, Any]:
        plant, listed = self.plant, self._listed
        return {
            "version": sources.FORMAT_VERSION,
            **plain(self.scenario),
            "plant": plant and {"type": type_name("plants", plant.reference), **plain(plant.params)},
            "devices": {device.name: device.resolved for device in self.devices.values()},
            "nodes": {part.name: resolved_control(part) for part in listed if part.is_control},
            "observers": {part.name: resolved_control(part) for part in listed if part.is_observer},
        }

    def _adapter_hang_limits(self) -> dict[str, float]:
        return {
            process: plain(device.sections["driver"].params)["hang"]
            for name, device in self.devices.items()
            for process in device.adapter_processes(self.modes[name])
        }

    def _cautions(self) -> dict[str, list[str]]:
        devices, modes = self.devices, self.modes
        simulated = [name for name, own in devices.items() if modes[name] != "real" and not own.is_actuator]
        found = {
            name: own.cautions(simulated, is_real=modes[name] == "real")
            for name, own in devices.items()
            if modes[name] != "served"
        }
        moved = [name for name, own in devices.items() if modes[name] == "real" and own.is_actuator]
        if moved and not simulated and "estimate" in self.wiring.sources:
            found[moved[0]] += limit_cautions(self.limits)
        found |= {part.name: cautions_of(part) for part in self.ros_nodes}
        return {name: cautions for name, cautions in found.items() if cautions}


def _needs_truth(observer: Part) -> bool:
    """Whether an observer needs the truth. If it does, warn that it is left out."""
    topics = (observer.topic(wanted.topic) for wanted in inputs_of(observer) if not wanted.optional)
    if needs := any(topic.partition("/")[0] == "truth" for topic in topics):
        problem = "it is left out, since no plant runs and so there is no `truth`"
        suspect(problem, "Set it to null, or make that input optional.", observer.where, observer.key)
    return needs
