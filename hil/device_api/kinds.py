"""Device kinds. A kind fixes a device's messages, and the settings that hold in every mode."""

from dataclasses import dataclass
from typing import Any, ClassVar

from msgspec import inspect

from hil.device_api.settings import (
    ActuatorSettings,
    CageSettings,
    ForceSettings,
    GimbalSettings,
    ThrottleSettings,
    TorquerSettings,
    TorqueSettings,
    ValveSettings,
    WheelSettings,
)
from hil.messages import (
    Acceleration,
    AngularRate,
    AttitudeFix,
    Currents,
    Dipoles,
    Force,
    GimbalCommand,
    GimbalState,
    Illumination,
    ImuReading,
    MagneticField,
    Message,
    MotionFix,
    PositionFix,
    Sighting,
    SwitchState,
    Throttles,
    Torque,
    ValveCommand,
    ValveState,
    WheelCommand,
    WheelState,
)
from hil.node import Node
from hil.params import ANY_UNIT, NoParams, Params
from hil.plan import registry

_FIRST_NUMBER = "?"


@dataclass(frozen=True)
class Kind:
    """The messages that a device publishes and, if it is an actuator, the commands that it takes.

    `settings` are the keys that hold in every mode. An actuator's always include `expiry`.
    `measured` is the field on which faults such as `bias` act, and `unit` is its unit. By default it is the
    reading's first float, or tuple of floats.
    """

    reading: type[Message]
    measured: str | None = _FIRST_NUMBER
    unit: str = ANY_UNIT
    command: type[Message] | None = None
    settings: type[Params] = NoParams

    def __post_init__(self) -> None:
        for message in (self.reading, self.command or Message):
            if not (isinstance(message, type) and issubclass(message, Message)):
                raise TypeError(f"{message!r} must derive from hil.Message to be a kind's reading or command")
        if not (isinstance(self.settings, type) and issubclass(self.settings, Params)):
            raise TypeError(f"{self.settings!r} must derive from hil.Params to be a kind's settings")
        if self.measured == _FIRST_NUMBER:
            object.__setattr__(self, "measured", next(iter(self._numbers()), None))
        elif self.measured is not None and self.measured not in self._numbers():
            raise TypeError(
                f"'{self.measured}' is not a float field, or a tuple of floats, of {self.reading.__name__}"
            )
        if self.command is not None and not issubclass(self.settings, ActuatorSettings):
            both = type(self.settings.__name__, (self.settings, ActuatorSettings), {})
            object.__setattr__(self, "settings", both)

    @staticmethod
    def of(kind: "str | Kind") -> "Kind":
        """Return the kind that has this name or reference. A `Kind` is returned unchanged."""
        if isinstance(kind, Kind):
            return kind
        if kind in KINDS:
            return KINDS[kind]
        name = kind if ":" in kind else registry.registered("kinds").get(kind, kind)
        how = "Write NAME = hil.drivers.Kind(reading=...)."
        found: Kind = registry.load_member(name, lambda member: isinstance(member, Kind), "kind", how)
        return found

    @property
    def size(self) -> int | None:
        """The number of values in the measured field, or None if its type has no fixed length."""
        return self._numbers().get(self.measured or "")

    def matches(self, other: "Kind") -> bool:
        """Whether two kinds are the same.

        A user's file is loaded twice if another file imports it, so they may be two objects.
        """
        pairs = ((self.reading, other.reading), (self.command or Message, other.command or Message))
        return all(registry.is_subtype(a, b) and registry.is_subtype(b, a) for a, b in pairs)

    def _numbers(self) -> dict[str, int | None]:
        described, sizes = inspect.type_info(self.reading), dict[str, int | None]()
        assert isinstance(described, inspect.StructType)
        for field in described.fields:
            items = getattr(field.type, "item_types", None) or [getattr(field.type, "item_type", field.type)]
            if all(isinstance(item, inspect.FloatType) for item in items):
                sizes[field.name] = None if hasattr(field.type, "item_type") else len(items)
        return sizes


KINDS = {
    "gyro": Kind(AngularRate, "rate", "rad/s"),
    "accelerometer": Kind(Acceleration, "acceleration", "m/s^2"),
    "magnetometer": Kind(MagneticField, "field", "T"),
    "imu": Kind(ImuReading, "rate", "rad/s"),
    "position": Kind(PositionFix, "position", "m"),
    "gnss": Kind(MotionFix, "position", "m"),
    "attitude": Kind(AttitudeFix, "attitude", "rad"),
    "sun-cells": Kind(Illumination, "level", ""),
    "sun": Kind(Sighting, "direction", ""),
    "earth": Kind(Sighting, "direction", ""),
    "switch": Kind(SwitchState, None, ""),
    "gimbals": Kind(GimbalState, "angle", "rad", GimbalCommand, GimbalSettings),
    "valves": Kind(ValveState, None, "", ValveCommand, ValveSettings),
    "wheels": Kind(WheelState, "speed", "rad/s", WheelCommand, WheelSettings),
    "throttles": Kind(Throttles, "level", "", Throttles, ThrottleSettings),
    "torquers": Kind(Dipoles, "moment", "A*m^2", Dipoles, TorquerSettings),
    "cage": Kind(Currents, "current", "A", Currents, CageSettings),
    "torque": Kind(Torque, None, "", Torque, TorqueSettings),
    "force": Kind(Force, None, "", Force, ForceSettings),
}


def kind_names() -> list[str]:
    """Return the names of the bundled kinds, and of those that installed packages register."""
    return [*KINDS, *registry.registered("kinds")]


class Device(Node):
    """A node that is part of a device: its model, its driver or its emulator.

    Its topics start with `~`, which here stands for the device's name.
    """

    kind: ClassVar[str | Kind]
    settings: Any
    passive = False  # true for a driver that must only read its device, and move nothing

    @classmethod
    def for_kind(cls, kind: Kind) -> "type[Device]":
        """Return the class to use for this kind. Only a class that serves several kinds overrides this."""
        return cls

    @classmethod
    def check(cls, params: Any, settings: Any) -> None:
        """Raise `ParamError` if the parameters do not suit the device's settings."""

    def _hil_shut_down(self) -> None:
        self.running = self.released = False


def load_node(name: str, kind: str | None) -> type[Node]:
    """A node's class, from the `type` and the `kind` that a plan gives it."""
    node = registry.load(name)
    return node.for_kind(Kind.of(kind)) if kind is not None and issubclass(node, Device) else node
