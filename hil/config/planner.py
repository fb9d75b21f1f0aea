"""From a launch file and the command's options to a validated plan."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from hil.bridges.mqtt.config import MqttSetup
from hil.bridges.outside.config import OutsideSetup
from hil.config import conditions, sources
from hil.config.ages import Ages
from hil.config.convert import Converter
from hil.config.device_modes import choose_clock, choose_modes, links_of
from hil.config.devices import DeviceSetup
from hil.config.expect import metric_units, name_metrics, read_expectations
from hil.config.faults import FaultSetup
from hil.config.hosts import Hosts
from hil.config.limits import read_limits
from hil.config.metrics import read_scoring
from hil.config.nodes import read_members, resolved_control
from hil.config.parts import Part, plain, runtime_part, type_name
from hil.config.periods import Timing, start_grid
from hil.config.procedure import Procedure
from hil.config.scheduling import read_scheduling
from hil.config.timing import read_timing
from hil.config.tree import Entry
from hil.config.warnings import gathering, suspect
from hil.config.wiring import Source, Wiring, inputs_of
from hil.engine.engine import Journal
from hil.errors import InputError
from hil.messages import Bytes, Event, Gauges, Health, LinkState, Tuning
from hil.params import Params, param
from hil.plan.specs import (
    ABORT_TOPIC,
    LAUNCHER,
    LAUNCHER_EVENTS,
    LIMITS,
    MONITOR,
    SUPERVISOR,
    TUNING,
    Bus,
    Clock,
    LinkSpec,
    Mode,
    Plan,
    clock_topic,
    health_topic,
    journal_topic,
)
from hil.supervision.limits import Limits
from hil.supervision.steps import Step
from hil.supervision.supervisor import START_GRID, Supervisor, SupervisorParams

SECTIONS = (
    "version",
    "include",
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
        plan = _plan_from(name, tree, request)
    plan.warnings = warnings
    return plan


def _plan_from(name: str, tree: Entry, request: Request) -> Plan:
    converter = Converter()
    scenario = converter.params(Scenario, tree, "", beside=SECTIONS)
    devices, plant, listed = read_members(tree, converter)
    modes = choose_modes(devices, request.devices, request.device_modes)
    clock = choose_clock(request.clock, modes)
    links = links_of(devices, modes, clock)
    world = _world(plant, devices, modes, tree)
    left_out = [] if world else [part for part in listed if part.is_observer and _needs_truth(part)]
    controls = [part for part in listed if part not in left_out]
    drivers = tuple(device for device, mode in modes.items() if mode != "sim")
    hosts = Hosts(tree, devices, modes, controls, clock)
    mqtt = MqttSetup(tree.child("mqtt"), devices, modes, clock)
    outside = OutsideSetup(controls, [device.process for device in devices.values()], clock)
    parts = [
        *world,
        *(part for n, mode in modes.items() for part in devices[n].parts(mode, clock)),
        *controls,
    ]

    faults = FaultSetup(devices, modes, clock, parts, converter.channel_uses)
    procedure = Procedure(tree.child("procedure"))
    slow_nodes = read_timing(tree.child("timing"), controls, {n: d.process for n, d in devices.items()})
    parts = [*parts, *faults.read(tree.child("faults")), *procedure.insert_switches(parts, slow_nodes)]
    if clock == "lockstep":
        parts = [replace(part, process=LAUNCHER) for part in parts]
    # The launcher shares its processor time with the terminal's other programs, so it is given little to do.
    monitor = LAUNCHER if clock == "lockstep" else MONITOR
    processes = [LAUNCHER, monitor, *(part.process for part in parts), *mqtt.processes]
    wiring = Wiring(_runtime_sources(processes, links, clock, hosts) | mqtt.sources | outside.sources)
    wiring.add(parts)

    observable = wiring.observable()
    periods = {t: p for n, m in modes.items() for t, p in devices[n].periods(m).items()}
    timing = Timing(wiring.sources, periods | outside.periods, slow_nodes)
    for device in devices.values():
        device.settle_expiry(timing, parts)
    # A mistake in the graph is reported first, because it explains any mistake in the limits.
    for part in controls:
        wiring.check_inputs(part)
    settings = {device.name: device.settings for device in devices.values()}
    steps, resolved_procedure = procedure.steps(scenario.release, settings, observable)
    limits, resolved_limits = read_limits(
        tree.child("limits"), devices, drivers, parts, observable, timing, outside.periods
    )
    scorers, resolved_metrics = read_scoring(
        tree.child("metrics"),
        devices,
        plant if world else None,
        timing,
        procedure.modes,
        scenario.duration,
        monitor,
    )
    ages = Ages(parts, observable, devices, timing, limits.stale, resolved_limits["stale"])
    watchers = [
        runtime_part(LIMITS, Limits, limits, tree.where, monitor),
        *ages.feed_watchers(tree.where, monitor),
        *scorers,
        *mqtt.parts(wiring.sources),
    ]
    supervision = _supervision(scenario, steps, drivers, [*parts, *watchers], observable, clock)
    supervisor = runtime_part(SUPERVISOR, Supervisor, supervision, tree.where)
    wiring.add([supervisor, *watchers])
    parts = [supervisor, *parts, *watchers]

    units, unavailable = metric_units([*parts[1:], supervisor], left_out)
    in_force = ["emulated"] if drivers else []
    if clock == "realtime":
        in_force.append("realtime")
    expect, resolved_expect = read_expectations(tree.child("expect"), units, unavailable, in_force)
    schedules, resolved_scheduling = read_scheduling(
        tree.child("scheduling"),
        [*processes, *(name for n, mode in modes.items() for name in devices[n].adapter_processes(mode))],
        [*(d.process for d in devices.values()), *(p.process for p in listed)]
        + [name for device in devices.values() for name in device.adapter_processes("real")],
    )
    nodes = list(map(wiring.connect, parts))
    metric_names = name_metrics([*parts, *left_out])
    handled = {topic for node in nodes for topic in node.inputs.values()}
    for node in nodes:
        node.unread = [topic for topic in node.outputs.values() if topic not in handled]
        node.metric_names = metric_names.get(node.name, {})
        node.oldest = ages.oldest_inputs(node.name)
        if (slow := slow_nodes.get(node.name)) is not None:
            node.takes_latest, node.delay = (
                slow.inputs == "latest",
                slow.delay if clock == "lockstep" else 0.0,
            )
    return Plan(
        name=name,
        seed=request.seed,
        clock=clock,
        duration=scenario.duration,
        startup_timeout=scenario.startup_timeout,
        bus=scenario.bus,
        modes=modes,
        nodes=nodes,
        topics=wiring.describe_topics(),
        links=links,
        hang_limits=timing.hang_limits(parts) | _adapter_hang_limits(devices, modes),
        metric_units=units,
        field_units={key: unit for device in devices.values() for key, unit in device.field_units.items()},
        metrics_source="truth" if world else "estimate",
        expect=expect,
        launch={
            "version": sources.FORMAT_VERSION,
            **plain(scenario),
            "plant": plant and {"type": type_name("plants", plant.reference), **plain(plant.params)},
            "devices": {device.name: device.resolved for device in devices.values()},
            "nodes": {part.name: resolved_control(part) for part in listed if part.is_control},
            "observers": {part.name: resolved_control(part) for part in listed if part.is_observer},
            "procedure": resolved_procedure,
            "timing": {name: plain(slow) for name, slow in slow_nodes.items()},
            "limits": resolved_limits,
            "faults": faults.resolved,
            "metrics": resolved_metrics,
            "expect": resolved_expect,
            "hosts": hosts.resolved,
            "mqtt": mqtt.resolved,
            "scheduling": resolved_scheduling,
        },
        notes=[*dict.fromkeys(wiring.notes), *faults.notes(scenario.duration), *hosts.notes, *mqtt.notes],
        hosts=hosts.specs,
        placement=hosts.placement,
        gateways=mqtt.processes | outside.processes,
        schedules=schedules,
        cautions=_cautions(devices, modes),
    )


def _adapter_hang_limits(devices: dict[str, DeviceSetup], modes: dict[str, Mode]) -> dict[str, float]:
    return {
        process: plain(device.sections["driver"].params)["hang"]
        for name, device in devices.items()
        for process in device.adapter_processes(modes[name])
    }


def _cautions(devices: dict[str, DeviceSetup], modes: dict[str, Mode]) -> dict[str, list[str]]:
    simulated = [name for name, device in devices.items() if modes[name] != "real" and not device.is_actuator]
    found = {name: own.cautions(simulated, is_real=modes[name] == "real") for name, own in devices.items()}
    return {name: cautions for name, cautions in found.items() if cautions}


def _needs_truth(observer: Part) -> bool:
    """Whether an observer needs the truth. If it does, warn that it is left out."""
    topics = (observer.topic(wanted.topic) for wanted in inputs_of(observer) if not wanted.optional)
    if needs := any(topic.partition("/")[0] == "truth" for topic in topics):
        problem = "it is left out, since no plant runs and so there is no `truth`"
        suspect(problem, "Set it to null, or make that input optional.", observer.where, observer.key)
    return needs


def _world(
    plant: Part | None, devices: dict[str, DeviceSetup], modes: dict[str, Mode], tree: Entry
) -> list[Part]:
    """Return the plant, unless every device is real."""
    if modes and all(mode == "real" for mode in modes.values()):
        return []
    if plant is None:
        if any(devices[name].needs_plant for name, mode in modes.items() if mode != "real"):
            hint = "Add `plant:`, or include a rig."
            raise InputError("simulated devices need a plant", hint, tree.where, "plant")
        return []
    # A real actuator moves the plant by its telemetry.
    used = (wanted.topic.partition("/") for wanted in plant.node._hil_inputs(plant.params))
    plant.topics = {
        f"{name}/{role}": name
        for name, _, role in used
        if role in ("actual", "telemetry") and modes.get(name) == "real"
    }
    return [plant]


def _supervision(
    scenario: Scenario,
    steps: tuple[Step, ...],
    drivers: tuple[str, ...],
    parts: list[Part],
    observable: dict[str, Source],
    clock: Clock,
) -> SupervisorParams:
    watched = [topic for step in steps for condition in step.conditions for topic in condition.topics]
    watched += [device for step in steps if step.move for device in step.move.devices]
    return SupervisorParams(
        watched=conditions.message_references(watched, observable),
        duration=scenario.duration,
        steps=steps,
        drivers=drivers,
        # Waiting costs nothing in lockstep, so there even slow sensors give a sample at t = 0.
        start_grid=start_grid(parts) if clock == "lockstep" else START_GRID,
        nodes=(SUPERVISOR, *(part.name for part in parts)),
    )


def _runtime_sources(
    processes: list[str], links: list[LinkSpec], clock: Clock, hosts: Hosts
) -> dict[str, Source]:
    ports = [port for link in links for port in (link.driver_end, link.emulator_end) if port]
    return {
        ABORT_TOPIC: Source(Event, LAUNCHER),
        TUNING: Source(Tuning, LAUNCHER),
        **({LAUNCHER_EVENTS: Source(Event, LAUNCHER)} if clock == "realtime" else {}),
        **{health_topic(name): Source(Health, name) for name in processes if clock == "realtime"},
        **{clock_topic(host): Source(Gauges, LAUNCHER) for host in hosts.specs},
        **{journal_topic(name): Source(Journal, name) for name in processes},
        **{port.rx: Source(Bytes, port.process) for port in ports},
        **{f"{link.driver_end.device}/link": Source(LinkState, link.driver_end.process) for link in links},
        **{f"{link.driver_end.device}/safe": Source(Bytes, LAUNCHER) for link in links if link.is_actuator},
    }
