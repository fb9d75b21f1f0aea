"""Device kinds. A kind fixes a device's messages, and the settings that hold in every mode."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from hil.messages import (
    AngularRate,
    GimbalCommand,
    GimbalState,
    MagneticField,
    Message,
    PositionFix,
    ValveCommand,
    ValveState,
)
from hil.node import Node
from hil.params import NoParams, ParamError, Params, param


class ActuatorSettings(Params):
    expiry: float = param(0.2, "s", "how long one command can stay in force", above=0, at_most=10)

    @property
    def channel_names(self) -> tuple[str, ...]:
        raise NotImplementedError


class GimbalSettings(ActuatorSettings):
    count: int = param(1, "", "number of gimbals", at_least=1, at_most=32)
    control: Literal["angle", "rate"] = param("angle", "", "what a command gives")
    travel: float = param(math.pi / 2, "rad", "stops at plus and minus this angle", above=0, at_most=1e6)
    max_rate: float = param(unit="rad/s", doc="fastest slew", above=0)

    @property
    def channel_names(self) -> tuple[str, ...]:
        return tuple(str(index) for index in range(self.count))


class ValveSettings(ActuatorSettings):
    channels: tuple[str, ...] = param(doc="the valves' names")
    bearing: str | None = param(None, "", "the air bearing's valve: open from release until the run stops")

    def __post_init__(self) -> None:
        if not self.channels or len(set(self.channels)) != len(self.channels):
            raise ParamError("channels", "each valve needs a name of its own", "For example: [a, b, air].")
        if self.bearing is not None and self.bearing not in self.channels:
            hint = f"Choose from: {', '.join(self.channels)}."
            raise ParamError("bearing", f"'{self.bearing}' is not among the channels", hint)

    @property
    def channel_names(self) -> tuple[str, ...]:
        return self.channels


@dataclass(frozen=True)
class Kind:
    reading: type[Message]
    command: type[Message] | None = None
    settings: type[Params] = NoParams


KINDS = {
    "gyro": Kind(AngularRate),
    "magnetometer": Kind(MagneticField),
    "position": Kind(PositionFix),
    "gimbals": Kind(GimbalState, GimbalCommand, GimbalSettings),
    "valves": Kind(ValveState, ValveCommand, ValveSettings),
}


class Device(Node):
    """A node that is part of a device: its model, its driver or its emulator.

    Its topics start with `~`, which here stands for the device's name.
    """

    kind: ClassVar[str]
    settings: Any

    # For an actuator's model: the node that stands for its driver, with the same parameters.
    electronics: ClassVar["type[Device] | None"] = None

    @classmethod
    def check(cls, params: Any, settings: Any) -> None:
        """Raise `ParamError` if the parameters do not suit the device's settings."""
