"""Applies `--set` and `--launch` to a recorded plan, loading only the nodes that they change."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hil import messages
from hil.config import sources
from hil.config.convert import Converter, path_in
from hil.config.devices import DeviceSetup
from hil.config.fleet import within
from hil.config.nodes import read_control, resolved_control
from hil.config.parts import Part, check_defined, check_name, plain
from hil.config.tree import Entry, from_plain
from hil.config.vehicles import vehicle_names
from hil.config.warnings import gathering
from hil.config.wiring import Source, Wiring, describe_topic, inputs_of, is_simulation_only
from hil.device_api.adapter import AdapterDriverParams
from hil.errors import InputError, Where, suggest
from hil.node import Input
from hil.plan import registry
from hil.plan.specs import LAUNCHER, NodeSpec, Plan
from hil.plan.vehicles import Prefixer, launches, listed, vehicle_of
from hil.plan.views import view_of

_ONLY = "Replay runs drivers and control nodes, so only `nodes` and `devices.NAME.driver` can change."


@dataclass
class Changes:
    """Changes `plan` in place.

    `changed` has the nodes that now differ, and `named` those that a setting mentions.
    """

    plan: Plan
    changed: set[str] = field(default_factory=set)
    named: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    # The user wrote these references, so they may be loaded.
    typed_by_user: set[str] = field(default_factory=set)
    needs: dict[str, list[str]] = field(default_factory=dict)  # each changed node's required topics

    def apply(self, launch: str | None, settings: Sequence[str], only: Sequence[str], source: str) -> None:
        self._recorded_at = Where(source)
        tree = recorded = from_plain(self.plan.launch, self._recorded_at)
        if launch is not None:
            with gathering() as warnings:
                loaded = sources.load(sources.locate(launch, Path()))
            self.notes += warnings
            tree = self._with_launch(recorded, loaded, only)
        tree = sources.apply_settings(tree, settings)
        parts = self._read_scope("", tree, recorded)
        before = recorded.child("vehicles")
        for vehicle, own in _differing(tree.child("vehicles"), before, "vehicles") if before.value else ():
            where, key = _written_at(own, source), f"vehicles.{vehicle}"
            if vehicle not in self.plan.vehicles:
                hint = suggest(vehicle, self.plan.vehicles)
                raise InputError(f"the recording has no vehicle '{vehicle}'", hint, where, key)
            if own.value is None:
                raise InputError("a replay cannot remove a vehicle", "Use --node.", where, key)
            with within(vehicle):
                parts += self._read_scope(vehicle, own, before.child(vehicle))
        self._rewire(parts)

    def _with_launch(self, recorded: Entry, loaded: Entry, only: Sequence[str]) -> Entry:
        """The recorded tree with a launch file's nodes. A file for one vehicle applies to each."""
        files = {name: loaded.child("vehicles").child(name) for name in vehicle_names(loaded)}
        for name in (name for name in files if name not in self.plan.vehicles):
            hint = (
                suggest(name, self.plan.vehicles) if self.plan.vehicles else "Give that vehicle's own file."
            )
            raise InputError(f"the recording has no vehicle '{name}'", hint, files[name].where, "vehicles")
        given = {name: own.child("nodes").mapping("nodes") for name, own in (files | {"": loaded}).items()}
        if self.plan.vehicles and not files:
            files = dict.fromkeys(self.plan.vehicles, loaded)
            shared = recorded.child("nodes").mapping("nodes")
            own = {name: entry for name, entry in given[""].items() if name not in shared}
            given |= dict.fromkeys(files, own)
            given[""] = {name: entry for name, entry in given[""].items() if name in shared}

        def with_nodes(tree: Entry, vehicle: str) -> Entry:
            nodes = {
                name: entry
                for name, entry in given.get(vehicle, {}).items()
                if not only or {name, vehicle, _full(vehicle, name)} & set(only)
            }
            kept = tree.child("nodes").mapping("nodes")
            return Entry({**tree.mapping(""), "nodes": Entry(kept | nodes, loaded.where)}, tree.where)

        self.notes += [
            f"a replay does not apply the calibration of {_full(vehicle, name)}. "
            "For a log, use hil import --calibration"
            for vehicle, file in (files or {"": loaded}).items()
            for name, device in file.child("devices").mapping("devices").items()
            if isinstance(device.value, dict)
            and device.child("calibration").value
            and _full(vehicle, f"{name}/raw") not in self.plan.topics
        ]
        tree = with_nodes(recorded, "")
        if not self.plan.vehicles:
            return tree
        vehicles = {
            name: with_nodes(recorded.child("vehicles").child(name), name) for name in self.plan.vehicles
        }
        return Entry({**tree.mapping(""), "vehicles": Entry(vehicles, tree.where)}, tree.where)

    def _read_scope(self, vehicle: str, tree: Entry, recorded: Entry) -> list[Part]:
        """Read what differs in one vehicle, or outside all of them."""
        parts = []
        for section, entry in _differing(tree, recorded, ""):
            if section == "vehicles" and not vehicle and self.plan.vehicles:
                continue
            if section not in ("nodes", "devices"):
                where = _written_at(entry, self._recorded_at.source)
                raise InputError("this has no effect on a replay", _ONLY, where, section)
            for name, member in _differing(entry, recorded.child(section), section):
                self._allow_own_type(section, member)
                if not vehicle and name not in recorded.child(section).mapping(section):
                    self._refuse_without_vehicle(section, name, member)
                if section == "nodes":
                    parts.append(self._read_control(vehicle, name, member))
                else:
                    self._change_driver(vehicle, name, member, recorded.child(section).child(name))
        return parts

    def _refuse_without_vehicle(self, section: str, name: str, entry: Entry) -> None:
        owners = [v for v in self.plan.vehicles if name in (self._launch(v).get(section) or ())]
        if owners and not (section == "nodes" and entry.child("type").value):
            hint = f"Write {' or '.join(f'vehicles.{owner}.{section}.{name}' for owner in owners)}."
            raise InputError("this names no vehicle", hint, entry.where, f"{section}.{name}")

    def _launch(self, vehicle: str) -> dict[str, Any]:
        return launches(self.plan)[_full(vehicle, "")]

    def _allow_own_type(self, section: str, entry: Entry) -> None:
        written = (entry if section == "nodes" else entry.child("driver")).child("type")
        if written.where is not self._recorded_at and isinstance(written.value, str) and ":" in written.value:
            self.typed_by_user.add(registry.find("nodes", written.value, written.where.folder))
        if (file := entry.child("file")).where is not self._recorded_at and isinstance(file.value, str):
            self.typed_by_user.add(path_in(file, "file"))

    def _read_control(self, vehicle: str, name: str, entry: Entry) -> Part:
        check_name(name, entry.where, f"nodes.{name}")
        if entry.value is None or _full(vehicle, name) in self.plan.modes:
            hint = "To leave a node out, name the others with --node. To add one, give it a name of its own."
            raise InputError("a replay cannot remove a node or a device", hint, entry.where, f"nodes.{name}")
        check_defined(name, entry, "nodes", "type", self._launch(vehicle).get("nodes") or ())
        with gathering() as warnings:
            part = read_control(name, entry, Converter())
        self.notes += warnings
        self._launch(vehicle).setdefault("nodes", {})[name] = resolved_control(part)
        old = next((node.outputs for node in self.plan.nodes if node.name == _full(vehicle, name)), {})
        for declared in part.publishes():  # a controller behind a switch stays behind it
            if old.get(declared) == _full(vehicle, switched := f"{name}/{part.topic(declared)}"):
                part.rename(declared, switched)
        if vehicle:
            prefixer = Prefixer(vehicle, self.plan.vehicles, self.plan)
            topics = (*part.publishes(), *(wanted.topic for wanted in inputs_of(part)))
            part.renamed = {declared: prefixer.topic(part.topic(declared)) for declared in topics}
            part.name, part.key = _full(vehicle, name), f"vehicles.{vehicle}.{part.key}"
        return part

    def _change_driver(self, vehicle: str, name: str, entry: Entry, recorded: Entry) -> None:
        key, where = f"devices.{name}", _written_at(entry, self._recorded_at.source)
        full_name, modes = _full(vehicle, name), view_of(self.plan, vehicle).modes
        if name not in modes:
            raise InputError(f"there is no device '{name}'", suggest(name, modes), where, key)
        if [part for part, _ in _differing(entry, recorded, key)] != ["driver"]:
            raise InputError("this has no effect on a replay", _ONLY, where, key)
        if modes[name] in ("sim", "served"):
            word = "simulated" if modes[name] == "sim" else "served"
            raise InputError(f"it was {word}, so the recording has no bytes for its driver", "", where, key)
        setup = DeviceSetup(name, entry, Converter(), vehicle)
        if (driver := setup.sections.get("driver")) is None:
            raise InputError("a replay cannot remove a driver", "Use --node.", where, key)
        old = next(node for node in self.plan.nodes if node.name == full_name)
        if old.adapter is not None or isinstance(driver.params, AdapterDriverParams):
            hint = "A replay gives what the adapter returned in the run, and does not call it."
            raise InputError("this has no effect on a replay", hint, where, key)
        self._launch(vehicle)["devices"][name]["driver"] = setup.resolved["driver"]
        self._put(
            NodeSpec(
                full_name,
                driver.reference,
                old.process,
                plain(driver.params),
                old.inputs,
                old.outputs,
                old.settings,
                kind=driver.kind,
                vehicle=vehicle,
            )
        )

    def _rewire(self, parts: list[Part]) -> None:
        old_specs, topics, wiring = (
            {node.name: node for node in self.plan.nodes},
            self.plan.topics,
            Wiring({}),
        )
        wiring.add(parts)
        for topic, source in wiring.sources.items():
            assert source.part is not None
            rival = topics[topic].node if topic in topics else None
            if rival is not None and rival not in (part.name for part in parts):
                hint = f"Change the type of {rival}, or rename this output with `topics:`."
                raise InputError(
                    f"'{topic}' is published by {rival}", hint, source.part.where, source.part.key
                )
            process = old_specs[source.part.name].process if source.part.name in old_specs else LAUNCHER
            topics[topic] = describe_topic(topic, Source(source.message_type, process, source.part))
        for part in parts:
            inputs = {i.topic: part.topic(i.topic) for i in inputs_of(part) if self._is_supplied(part, i)}
            wanted = (part.topic(i.topic) for i in inputs_of(part) if not i.optional)
            vehicle = vehicle_of(part.name, self.plan.vehicles)[0]
            self.needs[part.name] = [t for t in dict.fromkeys(wanted) if t != _full(vehicle, "run")]
            outputs = {declared: part.topic(declared) for declared in part.publishes()}
            process = old_specs[part.name].process if part.name in old_specs else LAUNCHER
            self._put(
                NodeSpec(
                    part.name, part.reference, process, plain(part.params), inputs, outputs, vehicle=vehicle
                )
            )

    def _is_supplied(self, part: Part, wanted: Input) -> bool:
        topic = part.topic(wanted.topic)
        found = self.plan.topics.get(topic)
        publisher = vehicle_of(found.node or "", self.plan.vehicles)[1] if found else ""
        is_truth = vehicle_of(topic, self.plan.vehicles)[1] == "truth"
        if is_truth or (publisher and is_simulation_only(topic, publisher)):
            hint = "Hardware has no such topic. Read `estimate` or a device instead."
            raise InputError(f"a control node cannot read '{topic}'", hint, part.where, part.key)
        if found is not None and found.node in listed(self.plan, "observers"):
            problem = f"'{topic}' comes from the observer {found.node}"
            raise InputError(problem, "A control node cannot read it.", part.where, part.key)
        if found is None:
            if not wanted.optional:
                self.notes.append(f"the recording has no '{topic}', so {part.name} runs without that input")
            return False
        known = getattr(messages, found.message_type, None)
        if isinstance(known, type) and not registry.is_subtype(known, wanted.message_type):
            problem = f"it takes {wanted.message_type.__name__} on '{topic}', which has {found.message_type}"
            raise InputError(problem, "Change the handler's annotation.", part.where, part.key)
        return True

    def _put(self, spec: NodeSpec) -> None:
        nodes = self.plan.nodes
        index = next((index for index, node in enumerate(nodes) if node.name == spec.name), len(nodes))
        self.named.add(spec.name)
        if (
            index == len(nodes)
            or from_plain(nodes[index].params, Where("")) != from_plain(spec.params, Where(""))
            or (nodes[index].type, nodes[index].inputs, nodes[index].outputs)
            != (spec.type, spec.inputs, spec.outputs)
        ):
            self.changed.add(spec.name)
        if index < len(nodes):
            spec.takes_latest, spec.delay = nodes[index].takes_latest, nodes[index].delay
        nodes[index : index + 1] = [spec]


def _full(vehicle: str, name: str) -> str:
    return f"{vehicle}/{name}" if vehicle else name


def _differing(entry: Entry, recorded: Entry, key: str) -> list[tuple[str, Entry]]:
    """Return the entries that a change has touched. The others are still the recorded objects."""
    before = recorded.mapping(key)
    after = {**dict.fromkeys(before, Entry(None, entry.where)), **entry.mapping(key)}
    return [(name, member) for name, member in after.items() if member is not before.get(name)]


def _written_at(entry: Entry, source: str) -> Where:
    """Return the location of the first value in an entry that did not come from the recording."""
    members = entry.value.values() if isinstance(entry.value, dict) else ()
    places = (_written_at(member, source) for member in members)
    return (
        entry.where
        if entry.where.source != source
        else next((p for p in places if p.source != source), entry.where)
    )
