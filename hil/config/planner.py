"""From a launch file and the command's options to a validated plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hil import registry
from hil.config import sources
from hil.config.convert import ChannelUse, Converter
from hil.config.devices import DeviceSetup
from hil.config.expectations import metric_units, read_expectations
from hil.config.parts import Part, load_type, named_entries, plain, process_of, type_name
from hil.config.tree import Entry
from hil.config.wiring import Source, Wiring
from hil.errors import InputError, Where, suggest
from hil.hardware.kinds import ActuatorSettings, Device
from hil.messages import Bytes, Event, LinkState
from hil.node import Node
from hil.params import Params, param
from hil.plan import LAUNCHER, PLANT, SCORER, SUPERVISOR, WORLD, Clock, LinkSpec, Mode, Plan, journal_topic
from hil.runtime.engine import Journal
from hil.runtime.scorer import Scorer, ScorerParams
from hil.runtime.supervisor import ABORT_TOPIC, Supervisor, SupervisorParams

_SECTIONS = ("version", "include", "plant", "devices", "nodes", "limits", "faults", "expect")
_NODE_KEYS = ("type", "process", "topics")


class Scenario(Params):
    description: str = ""
    duration: float = param(unit="s", doc="length of the run", above=0, at_most=1e8)
    release: float = param(0.0, "s", "the vehicle is held until then", at_least=0, at_most=1e8)
    startup_timeout: float = param(30.0, "s", "for the processes of a realtime run to load", above=0)


@dataclass(frozen=True)
class Request:
    """What the command line asks for."""

    launch: str
    settings: Sequence[str] = ()
    devices: Mode = "sim"
    device_modes: Mapping[str, Mode] = field(default_factory=dict)
    clock: Clock | None = None
    seed: int = 0


def make_plan(request: Request) -> Plan:
    """Validate everything, opening no port and starting no process."""
    path = sources.locate(request.launch, Path())
    tree = sources.apply_settings(sources.load(path), request.settings)
    converter = Converter()
    scenario = converter.params(Scenario, tree, "", beside=_SECTIONS)
    _refuse_unsupported(tree)
    devices = {
        name: DeviceSetup(name, entry, converter)
        for name, entry in named_entries(tree.child("devices"), "devices").items()
    }
    plant = _plant(tree.child("plant"), converter)
    controls = [
        _control(name, entry, converter)
        for name, entry in named_entries(tree.child("nodes"), "nodes").items()
    ]
    for part in controls:
        if part.name in devices:
            raise InputError("a device has this name too", "Rename one of them.", part.where, part.key)
    for use in converter.channel_uses:
        _check_channel(use, devices)

    modes = _modes(request, devices)
    clock = _clock(request, modes)
    links = [
        devices[name].link(mode) for name, mode in modes.items() if mode != "sim" and clock == "realtime"
    ]
    _refuse_shared_ports(links)
    simulated = not modes or any(mode != "real" for mode in modes.values())
    if plant is None and modes and simulated:
        raise InputError(
            "simulated devices need a plant", "Add `plant:`, or include a rig.", tree.where, "plant"
        )
    world = [plant] if plant is not None and simulated else []
    for part in world:  # a real actuator moves the plant by its telemetry
        used = {wanted.topic for wanted in part.node._inputs(part.params)}
        part.topics = {
            f"{n}/actual": n for n, mode in modes.items() if mode == "real" and f"{n}/actual" in used
        }
    parts = [
        *world,
        *(part for name, mode in modes.items() for part in devices[name].parts(mode, clock)),
        *controls,
    ]
    parts.append(
        _runtime_part(SCORER, Scorer, ScorerParams(source="truth" if world else "estimate"), tree.where)
    )
    supervision = SupervisorParams(
        duration=scenario.duration,
        release=scenario.release,
        drivers=tuple(name for name, mode in modes.items() if mode != "sim"),
        nodes=tuple(part.name for part in parts),
    )
    parts.insert(0, _runtime_part(SUPERVISOR, Supervisor, supervision, tree.where))
    if clock == "lockstep":
        parts = [replace(part, process=LAUNCHER) for part in parts]
    wiring = Wiring(parts, _runtime_sources(parts, links))

    units = metric_units(parts)
    conditions = [
        name
        for name, holds in (("emulated", set(modes.values()) - {"sim"}), ("realtime", clock == "realtime"))
        if holds
    ]
    expect, resolved_expect = read_expectations(tree.child("expect"), units, conditions)
    return Plan(
        name=path.stem,
        seed=request.seed,
        clock=clock,
        duration=scenario.duration,
        startup_timeout=scenario.startup_timeout,
        modes=modes,
        nodes=wiring.nodes,
        topics=wiring.topics,
        links=links,
        metric_units=units,
        metrics_source="truth" if world else "estimate",
        expect=expect,
        launch={
            "version": sources.FORMAT_VERSION,
            **plain(scenario),
            "plant": plant and {"type": type_name("plants", plant.reference), **plain(plant.params)},
            "devices": {name: device.resolved for name, device in devices.items()},
            "nodes": {part.name: _resolved_control(part) for part in controls},
            "expect": resolved_expect,
        },
        notes=wiring.notes,
    )


def _refuse_unsupported(tree: Entry) -> None:
    for section in ("limits", "faults"):
        if (entry := tree.child(section)).value:
            hint = "Leave it empty: nothing written here would take effect."
            raise InputError("this version of hil does not support this section", hint, entry.where, section)


def _plant(entry: Entry, converter: Converter) -> Part | None:
    if entry.value is None:
        return None
    node, reference = load_type("plants", entry, "plant", "rigid-body")
    params: Params = converter.params(node.Params, entry, "plant", beside=("type",))
    return Part(PLANT, node, reference, params, WORLD, entry.where, "plant")


def _control(name: str, entry: Entry, converter: Converter) -> Part:
    key, topics = f"nodes.{name}", entry.child("topics")
    node, reference = load_type("nodes", entry, key)
    if issubclass(node, Device):
        raise InputError("this type is part of a device", "List it under `devices:`.", entry.where, key)
    return Part(
        name,
        node,
        reference,
        converter.params(node.Params, entry, key, beside=_NODE_KEYS),
        process_of(entry, key, name),
        entry.where,
        key,
        topics=converter.value(dict[str, str], topics, f"{key}.topics"),
        topics_entry=topics,
        is_control=True,
    )


def _resolved_control(part: Part) -> dict[str, Any]:
    return {
        "type": type_name("nodes", part.reference),
        "process": part.process,
        "topics": part.topics,
        **plain(part.params),
    }


def _runtime_part(name: str, node: type[Node], params: Params, where: Where) -> Part:
    return Part(name, node, registry.reference_to(node), params, LAUNCHER, where, name)


def _runtime_sources(parts: list[Part], links: list[LinkSpec]) -> dict[str, Source]:
    ports = [port for link in links for port in (link.driver_end, link.emulator_end) if port]
    return {
        ABORT_TOPIC: Source(Event, LAUNCHER),
        **{journal_topic(part.process): Source(Journal, part.process) for part in parts},
        **{port.rx: Source(Bytes, port.process) for port in ports},
        **{f"{link.driver_end.device}/link": Source(LinkState, link.driver_end.process) for link in links},
        **{f"{link.driver_end.device}/safe": Source(Bytes, LAUNCHER) for link in links if link.is_actuator},
    }


def _check_channel(use: ChannelUse, devices: dict[str, DeviceSetup]) -> None:
    channels = [
        f"{name}.{channel}"
        for name, device in devices.items()
        if device.kind == use.kind and isinstance(device.settings, ActuatorSettings)
        for channel in device.settings.channel_names
    ]
    if use.text not in channels:
        hint = suggest(use.text, channels) if channels else f"Add a device of the kind {use.kind}."
        raise InputError(f"no device has the channel '{use.text}'", hint, use.where, use.key)


def _modes(request: Request, devices: dict[str, DeviceSetup]) -> dict[str, Mode]:
    for name, mode in request.device_modes.items():
        if name not in devices:
            raise InputError(
                f"there is no device '{name}'", suggest(name, devices), Where(f"--device {name}={mode}")
            )
    return {
        name: device.choose_mode(
            request.device_modes.get(name, request.devices), by_name=name in request.device_modes
        )
        for name, device in devices.items()
    }


def _clock(request: Request, modes: dict[str, Mode]) -> Clock:
    real = [name for name, mode in modes.items() if mode == "real"]
    if real and request.clock == "lockstep":
        raise InputError(
            f"real devices ({', '.join(real)}) cannot follow a lockstep clock", "Leave out --clock."
        )
    return request.clock or ("realtime" if real else "lockstep")


def _refuse_shared_ports(links: list[LinkSpec]) -> None:
    users: dict[str, str] = {}
    for link in links:
        device = link.driver_end.device
        if link.emulator_end is None and (other := users.setdefault(link.address, device)) != device:
            raise InputError(
                f"{link.origin}: {other} uses {link.address} too", "Give each device a port of its own."
            )
