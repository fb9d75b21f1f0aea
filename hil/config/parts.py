"""A node on its way from the launch file into the plan."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import msgspec

from hil.config.inspection import check_assignments
from hil.config.tree import Entry
from hil.config.warnings import suspect
from hil.device_api.adapter import Adapter
from hil.errors import InputError, Where, nearest
from hil.node import Node, Output
from hil.params import Params, fields_of
from hil.plan import registry
from hil.plan.specs import (
    FAULTS,
    GUARDIAN,
    LAUNCHER,
    LIMITS,
    MONITOR,
    MQTT,
    PLANT,
    RECORDER,
    SCORER,
    SUPERVISOR,
    TUNING,
    WORLD,
    BridgeName,
    program_of,
)

_RESERVED_NAMES = (
    FAULTS,
    GUARDIAN,
    LIMITS,
    MONITOR,
    LAUNCHER,
    PLANT,
    RECORDER,
    SCORER,
    SUPERVISOR,
    WORLD,
    MQTT,
    TUNING,
    "health",
    "journal",
    "run",
    "abort",
    "truth",
    "error",
)


@dataclass
class Part:
    name: str
    node: type[Node]
    reference: str
    params: Params
    process: str
    where: Where
    key: str
    settings: Params | None = None
    device: str | None = None  # what `~` stands for, if not `name`
    topics: dict[str, str] = field(default_factory=dict)  # the class's topics that this run renames
    renamed: dict[str, str] = field(default_factory=dict)  # those that an injector or a switch has taken over
    topics_entry: Entry | None = None
    host: str | None = None
    is_control: bool = False  # it is an entry of `nodes:`, which may read only what exists on hardware too
    is_observer: bool = False  # it is an entry of `observers:`, which may read any topic but controls nothing
    kind: str | None = None  # if its class serves any device kind: the one that it serves here
    time_scale: float = 1.0  # seconds on its own clock in one of the run's

    @property
    def is_listed(self) -> bool:
        return self.is_control or self.is_observer

    @property
    def program(self) -> BridgeName | None:
        return program_of(self.reference, vars(self.params))

    def topic(self, declared: str) -> str:
        topic = self.renamed.get(declared) or self.topics.get(declared, declared)
        if declared == "~/events":
            return f"{self.name}/events"
        return (self.device or self.name) + topic[1:] if topic.startswith("~") else topic

    def publishes(self) -> dict[str, str]:
        """Each output's topic as the class declares it, with its attribute."""
        return {output.topic or name: name for name, output in self.node._hil_outputs(self.params).items()}

    def message_reference(self, declared: str) -> str:
        """Names an output's message type for `registry.load_message`."""
        attribute = self.publishes()[declared]
        message_type = self.node._hil_outputs(self.params)[attribute].message_type
        if (name := registry.message_name(message_type)) is not None:
            return name
        if not isinstance(getattr(self.node, attribute, None), Output):  # It depends on the parameters.
            return registry.type_reference(message_type)
        return f"{registry.stable_name(self.reference)}#{attribute}"

    def rename(self, declared: str, topic: str) -> None:
        self.renamed = {**self.renamed, declared: topic}

    def place_of(self, declared: str) -> Where:
        return (
            self.topics_entry.child(declared).where
            if self.topics_entry and declared in self.topics
            else self.where
        )


def runtime_part(name: str, node: type[Node], params: Params, where: Where, process: str = LAUNCHER) -> Part:
    """A node that no launch file lists. If its name is `DEVICE.ROLE`, `~` stands for that device."""
    device = name.partition(".")[0]
    return Part(name, node, registry.reference_to(node), params, process, where, name, device=device)


def load_type(group: registry.Group, entry: Entry, key: str, default: str | None = None) -> tuple[Any, str]:
    """The class that a mapping's `type` names, and its reference. A driver may be an adapter."""
    entry.mapping(key)
    written = entry.child("type")
    try:
        if written.value is None and default is None:
            raise InputError(
                "a value is required", f"Add `type:`, one of {', '.join(registry.registered(group))}."
            )
        name = default if written.value is None and default else written.text(f"{key}.type")
        reference = registry.find(group, name, written.where.folder)
        bases: tuple[type[Any], ...] = (Node, Adapter) if group == "drivers" else (Node,)
        node = registry.load_class(reference, *bases)
        if not (isinstance(node.Params, type) and issubclass(node.Params, Params)):
            raise InputError(
                f"{node.__name__}.Params is not a parameter class", "Write: class Params(hil.Params)."
            )
        if issubclass(node, Node):
            check_assignments(node)
    except InputError as error:
        raise error.at(written.where, f"{key}.type") from None
    return node, reference


def type_name(group: registry.Group, reference: str) -> str:
    """The registered name of a reference, if it has one."""
    return next((name for name, known in registry.registered(group).items() if known == reference), reference)


def check_name(name: str, where: Where, key: str) -> str:
    if not re.fullmatch(r"[^\W\d][\w-]{0,39}", name):
        hint = "Use up to 40 letters, digits, _ and -, starting with a letter."
        raise InputError(f"{name[:60]!r} is not a valid name", hint, where, key)
    if name in _RESERVED_NAMES:
        raise InputError(f"the name '{name}' is taken by the runtime", "Choose another.", where, key)
    return name


def process_of(entry: Entry, key: str, default: str) -> str:
    written = entry.child("process")
    if written.value is None:
        return default
    return check_name(written.text(f"{key}.process"), written.where, f"{key}.process")


def named_entries(section: Entry, key: str, defining: str) -> dict[str, Entry]:
    """Return the nodes or devices of a section.

    Each must have the key `defining`. One that is set to null has been removed.
    """
    written = section.mapping(key)
    defined = [name for name, entry in written.items() if entry.child(defining).value is not None]
    for name, entry in written.items():
        if entry.value is not None:
            check_name(name, entry.where, f"{key}.{name}")
            check_defined(name, entry, key, defining, defined)
        elif not entry.removes and (meant := nearest(name, defined)):
            suspect(
                "there is no entry of this name to remove",
                f"Did you mean '{meant}'?",
                entry.where,
                f"{key}.{name}",
            )
    return {name: entry for name, entry in written.items() if entry.value is not None}


def check_defined(name: str, entry: Entry, key: str, defining: str, others: Iterable[str]) -> None:
    """Report a misspelt name: an entry that only changes keys, under a name close to another's."""
    if isinstance(entry.value, dict) and defining not in entry.value and (meant := nearest(name, others)):
        hint = f"Did you mean '{meant}'? For a new one, add `{defining}:`."
        raise InputError(f"there is no '{name}' to change", hint, entry.where, f"{key}.{name}")


def plain(params: Params) -> dict[str, Any]:
    """Parameters as built-in values, in SI."""
    return {name: msgspec.to_builtins(getattr(params, name)) for name in fields_of(type(params))}
