"""Which message a topic carries, and which parts of it a column can fill."""

import functools
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from msgspec import inspect

from hil import messages as m
from hil.device_api.kinds import KINDS, Kind, kind_names
from hil.errors import InputError, suggest
from hil.params import ANY_UNIT
from hil.plan import registry

ANGLES = ("roll", "pitch", "yaw")
LONGEST_LIST = 256

# What `--kind` takes. If fields fit several of these, the first is chosen.
TYPES: dict[str, type[m.Message]] = {name: kind.reading for name, kind in KINDS.items()}
TYPES |= {"pose": m.PoseFix, "gauges": m.Gauges, "estimate": m.Estimate}
TYPES |= {"truth": m.Truth, "reference": m.Reference}
# The bundled rigs' names for their devices.
_DEVICES = {
    "igps": "position",
    "mocap": "pose",
    "tracker": "attitude",
    "nozzles": "gimbals",
    "cmg": "gimbals",
}

# Bundled nodes read these topics as one kind, so fields of another are an error.
_FIXED = ("gyro", "magnetometer", "igps", "nozzles", "cmg", "valves", "truth", "estimate", "reference")

_UNITS = {"position": "m", "velocity": "m/s", "rate": "rad/s", "angle": "rad", "field": "T", "speed": "rad/s"}
_UNITS |= {"acceleration": "m/s^2", "disturbance": "m/s^2", "angular_acceleration": "rad/s^2"}
_UNITS |= {"torque": "N*m", "moment": "A*m^2", "delta_v": "m/s", "source_time": "s", "level": ""}
_UNITS |= {"attitude": ""}
_UNITS_BY_TYPE: dict[type[m.Message], str] = {m.Force: "N", m.Torque: "N*m"}
_ITEMS: dict[type, type] = {
    inspect.FloatType: float,
    inspect.IntType: int,
    inspect.BoolType: bool,
    inspect.StrType: str,
}


@dataclass(frozen=True)
class Field:
    """`shape` is None for one value, or else `tuple` or `dict`. A tuple of any length has no `size`."""

    name: str
    item: type | None  # None if no cell can hold it
    shape: type | None
    size: int | None
    unit: str
    is_required: bool
    is_nullable: bool

    @property
    def is_quaternion(self) -> bool:
        return self.name == "attitude" and self.size == 4

    @property
    def parts(self) -> list[str]:
        """A tuple's, in order."""
        if self.size in (2, 3) or self.is_quaternion:
            return list("xyzw"[: self.size])
        return [str(index) for index in range(self.size or LONGEST_LIST)]


@functools.cache
def fields_of(message_type: type[m.Message], kind: Kind | None = None) -> dict[str, Field]:
    """A lab's field takes any unit, unless its kind gives it one."""
    described, fields = inspect.type_info(message_type), {}
    assert isinstance(described, inspect.StructType)
    is_bundled = message_type.__module__ == m.__name__
    for field in described.fields:
        choices = getattr(field.type, "types", [field.type])
        own = next((t for t in choices if not isinstance(t, inspect.NoneType)), field.type)
        shape: type | None = None
        items, size = [own], None
        if isinstance(own, inspect.TupleType):
            shape, items, size = tuple, list(own.item_types), len(own.item_types)
        elif isinstance(own, inspect.CollectionType):
            shape, items = tuple, [own.item_type]
        elif isinstance(own, inspect.DictType):
            shape, items = dict, [own.value_type]
        types = {
            type(t.values[0]) if isinstance(t, inspect.LiteralType) else _ITEMS.get(type(t)) for t in items
        }
        unit = _UNITS_BY_TYPE.get(message_type) or _UNITS.get(field.name, ANY_UNIT)
        if not is_bundled:
            unit = kind.unit if kind and kind.measured == field.name else ANY_UNIT
        is_nullable = any(isinstance(t, inspect.NoneType) for t in choices)
        item = types.pop() if len(types) == 1 else None
        fields[field.name] = Field(field.name, item, shape, size, unit, field.required, is_nullable)
    return fields


def load_kind(name: str) -> Kind:
    """A bundled kind, a registered one, or one in a lab's file, as `./ranger.py:RANGER`."""
    if name in TYPES:
        return Kind(TYPES[name])
    if ":" not in name and name not in kind_names():
        hint = f"{suggest(name, [*TYPES, *kind_names()])} A lab's own is written FILE.py:NAME."
        raise InputError(f"there is no kind '{name}'", hint)
    return Kind.of(registry.anchored(name, Path()))


def name_of(message_type: type[m.Message]) -> str:
    return next((name for name, own in TYPES.items() if own is message_type), message_type.__name__)


def named_type(topic: str) -> type[m.Message] | None:
    return TYPES.get(_DEVICES.get(topic, topic))


def choose_type(topic: str, names: Collection[str]) -> type[m.Message]:
    """The kind that the topic is named after, or else the first that has all these fields."""
    fitting = [own for own in TYPES.values() if set(names) <= fields_of(own).keys()]
    named = named_type(topic)
    if named is not None:
        chosen = next((own for own in (named, *fitting) if own in fitting and issubclass(own, named)), None)
        # One part of an IMU, a pose or a GNSS fix is not the whole, whose other parts would be made up.
        is_part = len(names) == 1 and named in (m.ImuReading, m.PoseFix, m.MotionFix)
        if topic in _FIXED or not fitting or (chosen and not is_part):
            return chosen or named
    if not fitting:
        known = {name for own in TYPES.values() for name in fields_of(own)}
        other = f"For a lab's own kind, add --kind {topic}=FILE.py:NAME."
        for name in sorted(set(names) - known):
            raise InputError(f"there is no field '{name}' to import", f"{suggest(name, known)} {other}")
        problem = f"no kind of device has the fields {', '.join(sorted(names))} together"
        raise InputError(problem, f"Put them on separate topics. {other}")
    whole = [
        own
        for own in fitting
        if own is not m.Reference and all(f.name in names for f in fields_of(own).values() if f.is_required)
    ]
    return (whole or fitting)[0]
