"""Builds one topic's messages from the cells of a row."""

import math
from dataclasses import dataclass, field
from typing import Any

import msgspec

from hil import messages as m
from hil.errors import InputError, Where, suggest
from hil.geometry import AXES, IDENTITY, Quaternion, compose, from_rotation_vector, normalised, scale
from hil.tools.importing.fields import ANGLES, Field, fields_of
from hil.tools.importing.log import HELICAL, YAW_PITCH_ROLL

# For each axis that a log may have upwards: where hil's x, y and z come from, and with which sign.
UP_AXES = {"z": None, "y": ((0, 1), (2, -1), (1, 1)), "-z": ((0, 1), (1, -1), (2, -1))}
WORST_QUATERNION = 0.1  # how far its length may be from 1


def turned_message(message: m.Message, up: str) -> m.Message:
    """The message in axes that have z up."""
    if up == "z":
        return message
    if isinstance(message, m.Force | m.Torque):
        return type(message)(*_turned(fields_of(m.AngularRate)["rate"], msgspec.structs.astuple(message), up))
    values = {name: (own, getattr(message, name)) for name, own in fields_of(type(message)).items()}
    return type(message)(**{name: value and _turned(own, value, up) for name, (own, value) in values.items()})


def _turned(own: Field, value: Any, up: str) -> Any:
    if (axes := UP_AXES[up]) and own.item is float and (own.size == 3 or own.is_quaternion):
        return (*(sign * value[axis] + 0.0 for axis, sign in axes), *value[3:])
    return value


@dataclass
class Cell:
    """One value of a message. `part` is an axis, an index or a name, and is empty for a whole field."""

    field: str
    part: str
    index: int  # of the column
    where: Where
    unit: str | None = None  # as the user gave it
    factor: float = 1.0


@dataclass
class TopicMap:
    name: str
    message_type: type[m.Message]
    fields: dict[str, Field]
    rotation: str = YAW_PITCH_ROLL
    up: str = "z"
    cells: dict[str, list[Cell]] = field(default_factory=dict)  # by field
    gaps: int = 0
    held: int = 0
    _last_field: Any = None

    def field_named(self, name: str, where: Where) -> Field:
        if name not in self.fields:
            hint = f"{suggest(name, self.fields)} To make it another kind of device, pass --kind."
            raise InputError(f"{self.name} has no field '{name}'", hint, where)
        if self.fields[name].item is None:
            problem = f"{self.name}.{name} is not a number, a flag or text, nor a flat list of those"
            raise InputError(problem, "Leave it out, and give it a default in its class.", where)
        return self.fields[name]

    def add(self, cell: Cell) -> None:
        own, target = self.field_named(cell.field, cell.where), f"{self.name}.{cell.field}"
        allowed = [*own.parts, *(ANGLES if own.is_quaternion else ())] if own.shape else [""]
        if own.size and cell.part.isdecimal() and int(cell.part) < own.size:
            cell.part = own.parts[int(cell.part)]
        if own.shape is not dict and cell.part not in allowed:
            hint = f"Choose from: {', '.join(allowed[:7])}." if own.shape else f"Write {target}=COLUMN."
            raise InputError(f"{target} has no part '{cell.part}'", hint, cell.where)
        for other in (others := self.cells.setdefault(cell.field, [])):
            if other.part == cell.part:
                raise InputError(
                    f"{target}.{cell.part}".rstrip(".") + " is given twice", "Keep one.", cell.where
                )
            if own.is_quaternion and (other.part in ANGLES) != (cell.part in ANGLES):
                raise InputError(f"{target} has both angles and a quaternion", "Keep one.", cell.where)
        others.append(cell)

    def unit_of(self, cell: Cell) -> str:
        own = self.fields[cell.field]
        return "rad" if own.is_quaternion and cell.part in ANGLES else own.unit

    def unfilled(self) -> list[Field]:
        """The fields that the message must have, but no column gives."""
        return [f for f in self.fields.values() if f.is_required and f.name not in self.cells]

    def build(self, values: dict[str, dict[str, Any]]) -> m.Message | None:
        """`values` has the parts of each field that the row fills. Gives None for a gap in the readings."""
        built = {name: self._whole(self.fields[name], parts) for name, parts in values.items()}
        if "attitude" in built and built["attitude"] is None:
            del built["attitude"]
        if self.message_type is m.ImuReading and "field" in self.cells and built.keys() - {"field"}:
            # An IMU's magnetometer is often slower than its gyro, and the unit itself then repeats it.
            self.held += "field" not in built and self._last_field is not None
            self._last_field = built.setdefault("field", self._last_field)
        for name in self.cells:
            if built.setdefault(name, None) is None and not self.fields[name].is_nullable:
                self.gaps += 1
                return None
        if all(value is None for value in built.values()):
            self.gaps += 1
            return None
        built |= {own.name: None if own.is_nullable else self._whole(own, {}) for own in self.unfilled()}
        if self.message_type.__module__ == m.__name__:
            return self.message_type(**built)
        try:
            return msgspec.convert(built, self.message_type)
        except msgspec.ValidationError as error:
            raise InputError(f"this row is no {self.message_type.__name__}: {error}") from None

    def _whole(self, own: Field, parts: dict[str, Any]) -> Any:
        """Parts that no column gives are zero."""
        if own.shape is dict:
            return parts
        zero = own.item() if own.item else None
        if own.shape is None:
            return parts.get("", zero)
        if own.size is None:
            # A device's lists have one entry for each wheel or gimbal, so they are all as long.
            lists = [name for name in self.cells if self.fields[name].shape and not self.fields[name].size]
            lists = [own.name] if parts and self.message_type.__module__ != m.__name__ else lists
            indices = [c.part for name in lists for c in self.cells[name] if self.fields[name].shape is tuple]
            return tuple(parts.get(str(i), zero) for i in range(max(map(int, indices), default=-1) + 1))
        value: Any = tuple(parts.get(part, zero) for part in own.parts)
        if own.is_quaternion and (value := self._attitude(parts, value)) is None:
            return None
        return _turned(own, value, self.up)

    def _attitude(self, parts: dict[str, Any], quaternion: Quaternion) -> Quaternion | None:
        if not parts or parts.keys() & ANGLES:
            x, y, z = angles = [parts.get(name, 0.0) for name in ANGLES]
            if self.rotation == HELICAL:
                return from_rotation_vector((x, y, z))
            attitude = IDENTITY
            for axis in map("XYZ".index, self.rotation):
                attitude = compose(attitude, from_rotation_vector(scale(AXES[axis], angles[axis])))
            return attitude
        if not (size := math.hypot(*quaternion)):
            return None  # Trackers write zeros for a body that they have lost.
        if abs(size - 1) > WORST_QUATERNION:
            hint = f"Check the columns. Angles go in {self.name}.attitude.roll, .pitch and .yaw."
            raise InputError(f"this quaternion has a length of {size:.3g}, not 1", hint)
        return quaternion if abs(size - 1) < 1e-9 else normalised(quaternion)
