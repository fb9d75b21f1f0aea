"""Divides a launch file that has `vehicles:` into a tree for each vehicle, and one for what they share."""

from dataclasses import replace

from hil.config.convert import Converter
from hil.config.merging import merge
from hil.config.parts import check_name
from hil.config.scheduling import OTHERS, SWITCHES
from hil.config.scope import SECTIONS, Scenario
from hil.config.tree import Entry
from hil.errors import InputError, suggest
from hil.params import fields_of, info_of
from hil.plan.specs import GUARDIAN, LAUNCHER, LIMITS, RECORDER
from hil.plan.vehicles import SHARED_PROCESSES, vehicle_of
from hil.plan.views import choose_vehicle

MOST_VEHICLES = 16
# These say how a rig is flown. A test of one of its devices leaves them out.
FLIGHT_SECTIONS = ("nodes", "observers", "timing", "procedure", "limits", "faults", "metrics", "expect")

_OF_A_VEHICLE = ("plant", "devices", "procedure")
# A vehicle may give these, as a launch file that it includes does, but they apply to the whole run.
_OF_THE_RUN = ("startup_timeout", "bus", "hosts", "mqtt", "ros", "scheduling")


def split(tree: Entry) -> tuple[Entry, dict[str, Entry], list[str]]:
    """Return the shared tree, each vehicle's tree, and notes for the user."""
    written = _vehicles(tree.child("vehicles"))
    top = dict(tree.mapping("", [*fields_of(Scenario), *SECTIONS]))
    del top["vehicles"]
    for key in (key for key in _OF_A_VEHICLE if tree.child(key).value is not None):
        hint = f"Write it under a vehicle, as in vehicles.{next(iter(written))}.{key}."
        raise InputError("with `vehicles:`, each vehicle has its own", hint, top[key].where, key)
    vehicles = {name: dict(entry.mapping("")) for name, entry in written.items()}
    for key in _OF_THE_RUN:
        own = [_prefixed(name, key, vehicles[name].pop(key)) for name in vehicles if key in vehicles[name]]
        if own := [entry for entry in own if entry.value is not None]:
            top[key] = merge(_agreed(own, key), top[key]) if key in top else _agreed(own, key)
    durations = {
        name: own["duration"] for name, own in vehicles.items() if written[name].child("duration").value
    }
    if tree.child("duration").value is None and durations:
        top["duration"] = max(durations.values(), key=lambda entry: _seconds(entry, "duration"))
    Converter().params(Scenario, Entry(top, tree.where), "", beside=SECTIONS)
    duration = _seconds(top["duration"], "duration")
    notes = [
        f"{name}: its `duration` of {seconds:g} s gives way to the run's {duration:g} s"
        for name, entry in durations.items()
        if (seconds := _seconds(entry, "duration")) != duration
    ]
    release = top.pop("release", Entry(None, tree.where))
    for name, own_keys in vehicles.items():
        own_keys |= {key: top[key] for key in ("duration", "hosts") if key in top}
        if releases := [
            entry for entry in (release, written[name].child("release")) if entry.value is not None
        ]:
            own_keys["release"] = max(releases, key=lambda entry: _seconds(entry, "release"))
    _hand_out_faults(top, vehicles)
    trees = {name: Entry(own, written[name].where) for name, own in vehicles.items()}
    return Entry(top, tree.where), trees, notes


def vehicle_names(tree: Entry) -> list[str]:
    section = tree.child("vehicles")
    return [] if section.value is None else list(_vehicles(section))


def alone(tree: Entry, vehicle: str) -> Entry:
    """One vehicle's tree, as a launch file of its own. The vehicle "" is that of a file with no others."""
    if not vehicle:
        return tree
    # A file that only describes rigs has no duration.
    duration = {} if tree.child("duration").value else {"duration": Entry("1", tree.where)}
    top, trees, _ = split(replace(tree, value=tree.mapping("") | duration))
    shared = {key: top.child(key) for key in ("startup_timeout", "bus") if top.child(key).value}
    return replace(trees[vehicle], value=trees[vehicle].mapping("") | shared)


def device_alone(tree: Entry, device: str, source: str) -> tuple[Entry, str]:
    """The tree of the vehicle that has a device such as `chaser/valves`, and the device's name in it."""
    vehicles = vehicle_names(tree)
    if vehicles and "/" not in device:
        choices = " or ".join(f"{vehicle}/{device}" for vehicle in vehicles)
        raise InputError(f"{source} has `vehicles:`, and '{device}' names none", f"Write {choices}.")
    vehicle = choose_vehicle(vehicles, source, None, device)
    return alone(tree, vehicle), vehicle_of(device, vehicles)[1]


def _vehicles(section: Entry) -> dict[str, Entry]:
    written = {name: entry for name, entry in section.mapping("vehicles").items() if entry.value is not None}
    if not 0 < len(written) <= MOST_VEHICLES:
        hint = "For example: vehicles: {chaser: {include: [rigs/atmos, graphs/fixed-thrusters]}}."
        raise InputError(f"expected from 1 to {MOST_VEHICLES} vehicles", hint, section.where, "vehicles")
    for name, entry in written.items():
        key = f"vehicles.{name}"
        check_name(name, entry.where, key)
        own = entry.mapping(key)
        if entry.child("vehicles").value is not None:
            hint = "Include that file at the top, beside `vehicles:`."
            raise InputError("a vehicle cannot hold vehicles", hint, own["vehicles"].where, f"{key}.vehicles")
        for fixed in own.keys() & {"include", "version"}:
            raise InputError(
                f"`{fixed}` cannot be set here", "Write it in the launch file.", own[fixed].where
            )
        if not any(entry.child(defining).value for defining in ("plant", "devices")) or (
            all(place.line is None for place in entry.places())
        ):
            others = [other for other in written if other != name]
            hint = (
                f"{suggest(name, others) if others else ''} For a new one, include a rig in the launch file."
            )
            raise InputError("there is no such vehicle to change", hint.strip(), entry.where, key)
    return written


def _seconds(entry: Entry, key: str) -> float:
    seconds: float = Converter().value(float, entry, key, info_of(fields_of(Scenario)[key]))
    return seconds


def _prefixed(vehicle: str, key: str, entry: Entry) -> Entry:
    """A vehicle's section, with the names that its topics and processes have in the run."""

    def renamed(section: Entry, key: str, kept: tuple[str, ...] = ()) -> Entry:
        pairs = section.mapping(f"vehicles.{vehicle}.{key}").items()
        return replace(
            section, value={name if name in kept else f"{vehicle}/{name}": own for name, own in pairs}
        )

    if key == "scheduling" and entry.value:
        return renamed(entry, key, (*SHARED_PROCESSES, OTHERS, *SWITCHES))
    if key in ("mqtt", "ros") and entry.value:
        by_topic = [name for name in ("publish", "names") if entry.child(name).value]
        changed = {name: renamed(entry.child(name), f"{key}.{name}") for name in by_topic}
        return replace(entry, value={**entry.mapping(key), **changed})
    return entry


def _agreed(entries: list[Entry], key: str) -> Entry:
    """Join what several vehicles give for one key of the run. They must not contradict each other."""
    first = entries[0]
    if all(isinstance(entry.value, dict) for entry in entries):
        names = dict.fromkeys(name for entry in entries for name in entry.mapping(key))
        given = {name: [e.child(name) for e in entries if name in e.mapping(key)] for name in names}
        return replace(first, value={name: _agreed(own, f"{key}.{name}") for name, own in given.items()})
    for entry in entries:
        if _raw(entry) != _raw(first):
            problem = f"all vehicles share this, and another gives it differently at {first.where}"
            raise InputError(problem, "Give it once, beside `vehicles:`.", entry.where, key)
    return first


def _raw(entry: Entry) -> object:
    if isinstance(entry.value, dict):
        return {name: _raw(own) for name, own in entry.value.items()}
    return list(map(_raw, entry.value)) if isinstance(entry.value, list) else entry.value


def _hand_out_faults(top: dict[str, Entry], vehicles: dict[str, dict[str, Entry]]) -> None:
    """Move each shared fault whose target is `VEHICLE/NAME` to the end of that vehicle's own."""
    if (section := top.get("faults")) is None or not isinstance(section.value, list):
        return
    nodes = [name for key in ("nodes", "observers") if key in top for name in top[key].mapping(key)]
    kept = []
    for index, fault in enumerate(section.value):
        target = fault.child("target")
        if not isinstance(target.value, str) or target.value in (
            LAUNCHER,
            GUARDIAN,
            RECORDER,
            LIMITS,
            *nodes,
        ):
            kept.append(fault)
            continue
        vehicle, name = vehicle_of(target.value, vehicles)
        if not vehicle:
            choices = " or ".join(f"{own}/{target.value.rpartition('/')[2]}" for own in vehicles)
            raise InputError(
                "this names no vehicle", f"Write {choices}.", target.where, f"faults.{index}.target"
            )
        own = vehicles[vehicle].get("faults", Entry(None, section.where))
        if own.value is None or isinstance(own.value, list):  # Anything else is refused later.
            moved = replace(fault, value={**fault.mapping(""), "target": replace(target, value=name)})
            vehicles[vehicle]["faults"] = Entry([*(own.value or ()), moved], own.where)
    top["faults"] = replace(section, value=kept)
