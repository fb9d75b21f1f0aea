"""Reads the `plant:`, `devices:` and `nodes:` sections."""

from typing import Any

from hil.config.convert import Converter
from hil.config.devices import DeviceSetup
from hil.config.mounting import check_mounting
from hil.config.parts import Part, load_type, named_entries, plain, process_of, type_name
from hil.config.sources import DEFAULT_PLANT
from hil.config.tree import Entry
from hil.errors import InputError
from hil.hardware.kinds import Device
from hil.params import Params
from hil.plan import PLANT, WORLD

_NODE_KEYS = ("type", "process", "host", "topics")


def read_members(tree: Entry, converter: Converter) -> tuple[dict[str, DeviceSetup], Part | None, list[Part]]:
    """The devices, the plant and the control nodes."""
    devices = {
        name: DeviceSetup(name, entry, converter)
        for name, entry in named_entries(tree.child("devices"), "devices", "kind").items()
    }
    plant = _plant(tree.child("plant"), converter)
    controls = [
        read_control(name, entry, converter)
        for name, entry in named_entries(tree.child("nodes"), "nodes", "type").items()
    ]
    for part in controls:
        if part.name in devices:
            raise InputError("a device has this name too", "Rename one of them.", part.where, part.key)
    check_mounting(converter.channel_uses, devices, plant)
    return devices, plant, controls


def _plant(entry: Entry, converter: Converter) -> Part | None:
    if entry.value is None:
        return None
    node, reference = load_type("plants", entry, "plant", DEFAULT_PLANT)
    params: Params = converter.params(node.Params, entry, "plant", beside=("type",))
    return Part(PLANT, node, reference, params, WORLD, entry.where, "plant")


def read_control(name: str, entry: Entry, converter: Converter) -> Part:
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
        host=converter.value(str | None, entry.child("host"), f"{key}.host"),
        is_control=True,
    )


def resolved_control(part: Part) -> dict[str, Any]:
    return {
        "type": type_name("nodes", part.reference),
        "process": part.process,
        "host": part.host,
        "topics": part.topics,
        **plain(part.params),
    }
