"""Applies `--set` and `--launch` to a recorded plan, loading only the nodes that they change."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hil import messages
from hil.config import sources
from hil.config.convert import Converter
from hil.config.devices import DeviceSetup
from hil.config.nodes import read_control, resolved_control
from hil.config.parts import Part, check_defined, check_name, plain
from hil.config.tree import Entry, from_plain
from hil.config.warnings import gathering
from hil.config.wiring import Source, Wiring, describe_topic, inputs_of, is_simulation_only
from hil.device_api.adapter import AdapterDriverParams
from hil.errors import InputError, Where, suggest
from hil.node import Input
from hil.plan import registry
from hil.plan.specs import LAUNCHER, NodeSpec, Plan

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
            given = loaded.child("nodes")
            self.notes += warnings + [
                f"a replay does not apply the calibration of {name}. For a log, use hil import --calibration"
                for name, device in loaded.child("devices").mapping("devices").items()
                if isinstance(device.value, dict)
                and device.child("calibration").value
                and f"{name}/raw" not in self.plan.topics
            ]
            nodes = {
                name: entry for name, entry in given.mapping("nodes").items() if name in only or not only
            }
            kept = recorded.child("nodes").mapping("nodes")
            tree = Entry({**recorded.mapping(""), "nodes": Entry(kept | nodes, given.where)}, recorded.where)
        tree = sources.apply_settings(tree, settings)
        parts = []
        for section, entry in _differing(tree, recorded, ""):
            if section not in ("nodes", "devices"):
                raise InputError("this has no effect on a replay", _ONLY, _written_at(entry, source), section)
            for name, member in _differing(entry, recorded.child(section), section):
                self._allow_own_type(section, member)
                if section == "nodes":
                    parts.append(self._read_control(name, member))
                else:
                    self._change_driver(name, member, recorded.child(section).child(name))
        self._rewire(parts)

    def _allow_own_type(self, section: str, entry: Entry) -> None:
        written = (entry if section == "nodes" else entry.child("driver")).child("type")
        if written.where is not self._recorded_at and isinstance(written.value, str) and ":" in written.value:
            self.typed_by_user.add(registry.find("nodes", written.value, written.where.folder))

    def _read_control(self, name: str, entry: Entry) -> Part:
        check_name(name, entry.where, f"nodes.{name}")
        if entry.value is None or name in self.plan.modes:
            hint = "To leave a node out, name the others with --node. To add one, give it a name of its own."
            raise InputError("a replay cannot remove a node or a device", hint, entry.where, f"nodes.{name}")
        check_defined(name, entry, "nodes", "type", self.plan.launch.get("nodes") or ())
        with gathering() as warnings:
            part = read_control(name, entry, Converter())
        self.notes += warnings
        self.plan.launch.setdefault("nodes", {})[name] = resolved_control(part)
        return part

    def _change_driver(self, name: str, entry: Entry, recorded: Entry) -> None:
        key, where = f"devices.{name}", _written_at(entry, self._recorded_at.source)
        if name not in self.plan.modes:
            raise InputError(f"there is no device '{name}'", suggest(name, self.plan.modes), where, key)
        if [part for part, _ in _differing(entry, recorded, key)] != ["driver"]:
            raise InputError("this has no effect on a replay", _ONLY, where, key)
        if self.plan.modes[name] == "sim":
            raise InputError("it was simulated, so the recording has no bytes for its driver", "", where, key)
        setup = DeviceSetup(name, entry, Converter())
        if (driver := setup.sections.get("driver")) is None:
            raise InputError("a replay cannot remove a driver", "Use --node.", where, key)
        old = next(node for node in self.plan.nodes if node.name == name)
        if old.adapter is not None or isinstance(driver.params, AdapterDriverParams):
            hint = "A replay gives what the adapter returned in the run, and does not call it."
            raise InputError("this has no effect on a replay", hint, where, key)
        self.plan.launch["devices"][name]["driver"] = setup.resolved["driver"]
        self._put(
            NodeSpec(
                name,
                driver.reference,
                old.process,
                plain(driver.params),
                old.inputs,
                old.outputs,
                old.settings,
                kind=driver.kind,
            )
        )

    def _rewire(self, parts: list[Part]) -> None:
        old_specs, topics, wiring = (
            {node.name: node for node in self.plan.nodes},
            self.plan.topics,
            Wiring({}),
        )
        for part in parts:  # a controller behind a switch stays behind it
            for declared in part.publishes():
                old = old_specs.get(part.name)
                if old and old.outputs.get(declared) == f"{part.name}/{part.topic(declared)}":
                    part.rename(declared, old.outputs[declared])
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
            self.needs[part.name] = [topic for topic in dict.fromkeys(wanted) if topic != "run"]
            outputs = {declared: part.topic(declared) for declared in part.publishes()}
            process = old_specs[part.name].process if part.name in old_specs else LAUNCHER
            self._put(NodeSpec(part.name, part.reference, process, plain(part.params), inputs, outputs))

    def _is_supplied(self, part: Part, wanted: Input) -> bool:
        topic = part.topic(wanted.topic)
        found = self.plan.topics.get(topic)
        if topic == "truth" or (found and found.node and is_simulation_only(topic, found.node)):
            hint = "Hardware has no such topic. Read `estimate` or a device instead."
            raise InputError(f"a control node cannot read '{topic}'", hint, part.where, part.key)
        if found is not None and found.node in (self.plan.launch.get("observers") or ()):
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
