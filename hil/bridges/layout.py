"""A message as a fixed list of numbers, for code that knows nothing else: C, an FMU or a learning agent."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from msgspec import inspect

from hil.device_api.settings import ActuatorSettings, GimbalSettings, ValveSettings
from hil.messages import Message

# The names of the parts of each field whose type does not fix them, such as a wheel device's `speed`
Shape = Mapping[str, Sequence[str]]

_NUMBERS: dict[type, type] = {inspect.FloatType: float, inspect.IntType: int, inspect.BoolType: bool}


class NoShapeError(ValueError):
    """Its argument is the name of a field whose size is not known."""


@dataclass(frozen=True)
class Field:
    name: str
    form: Literal["number", "array", "names"]
    parts: tuple[str, ...]
    number_type: type

    @property
    def paths(self) -> list[str]:
        return [self.name] if self.form == "number" else [f"{self.name}.{part}" for part in self.parts]


class Layout:
    """It has the fields that hold numbers. An optional one that is None reads as NaN.

    A message that is to be sent has an optional field only if `shape` names it.
    """

    def __init__(self, message_type: type[Message], shape: Shape, *, is_sent: bool) -> None:
        self.message_type = message_type
        self.fields = list(_fields(message_type, shape, is_sent))
        self.paths = [path for field in self.fields for path in field.paths]  # such as `position.x`

    def numbers(self, message: Message) -> list[float]:
        numbers: list[float] = []
        for field in self.fields:
            value = getattr(message, field.name)
            if value is None:
                numbers += [math.nan] * len(field.parts)
            elif field.form == "number":
                numbers.append(value)
            elif field.form == "names":
                numbers += [value.get(part, math.nan) for part in field.parts]
            elif len(value) == len(field.parts):
                numbers += value
            else:
                raise ValueError(f"'{field.name}' has {len(value)} values, not {len(field.parts)}")
        return numbers

    def message(self, numbers: Iterator[float]) -> Message:
        """Make a message of the next numbers."""
        values: dict[str, Any] = {}
        for field in self.fields:
            own = [field.number_type(next(numbers)) for _ in field.parts]
            if field.form == "names":
                values[field.name] = dict(zip(field.parts, own, strict=True))
            else:
                values[field.name] = own[0] if field.form == "number" else tuple(own)
        return self.message_type(**values)


def shape_of(
    message_type: type[Message], settings: object, *, is_command: bool
) -> dict[str, tuple[str, ...]]:
    """The shape of an actuator's reading or command, which has a value for each channel."""
    if not isinstance(settings, ActuatorSettings) or not (names := settings.channel_names):
        return {}
    if is_command and isinstance(settings, GimbalSettings):
        return {settings.control: names}
    if is_command and isinstance(settings, ValveSettings):
        names = tuple(settings.pulsed)
    open_ended = inspect.VarTupleType | inspect.ListType | inspect.DictType
    return {own.name: names for own in _described(message_type) if isinstance(own.type, open_ended)}


def shape_shown_by(message: Message) -> dict[str, tuple[str, ...]]:
    values = {name: getattr(message, name) for name in message.__struct_fields__}
    return {
        name: tuple(map(str, value if isinstance(value, dict) else range(len(value))))
        for name, value in values.items()
        if isinstance(value, dict | tuple | list)
    }


def _described(message_type: type[Message]) -> tuple[inspect.Field, ...]:
    described = inspect.type_info(message_type)
    assert isinstance(described, inspect.StructType)
    return described.fields


def _fields(message_type: type[Message], shape: Shape, is_sent: bool) -> Iterator[Field]:
    for own in _described(message_type):
        kind, is_optional = own.type, isinstance(own.type, inspect.UnionType)
        if isinstance(kind, inspect.UnionType):
            kind = next(option for option in kind.types if not isinstance(option, inspect.NoneType))
        if is_sent and is_optional and own.name not in shape:
            continue
        if isinstance(kind, inspect.TupleType):
            items = kind.item_types
        else:
            items = (getattr(kind, "item_type", None) or getattr(kind, "value_type", kind),)
        if not items or not all(type(item) in _NUMBERS for item in items):
            if is_sent and own.required:
                raise TypeError(f"{message_type.__name__}.{own.name} is not a number, or a list of numbers")
        elif type(kind) in _NUMBERS:
            yield Field(own.name, "number", ("",), _NUMBERS[type(kind)])
        elif isinstance(kind, inspect.TupleType):
            parts = "xyzw"[: len(items)] if len(items) in (3, 4) else map(str, range(len(items)))
            yield Field(own.name, "array", tuple(parts), _NUMBERS[type(items[0])])
        elif shape.get(own.name):
            form: Literal["array", "names"] = "names" if isinstance(kind, inspect.DictType) else "array"
            yield Field(own.name, form, tuple(shape[own.name]), _NUMBERS[type(items[0])])
        elif own.name not in shape and not is_optional:
            raise NoShapeError(own.name)
