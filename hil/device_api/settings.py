"""The settings of the bundled actuators, which hold in every mode."""

import math
from collections.abc import Collection
from typing import Literal

from hil.geometry import Vector3
from hil.params import ParamError, Params, param


class ActuatorSettings(Params):
    expiry: float = param(
        0.2, "s", "how long a command stays in force; unless given, at least 2.5 of its periods", above=0
    )

    @property
    def channel_names(self) -> tuple[str, ...]:
        return ()


class CountedSettings(ActuatorSettings):
    count: int = param(1, "", "number of channels", at_least=1, at_most=32)

    @property
    def channel_names(self) -> tuple[str, ...]:
        return tuple(str(index) for index in range(self.count))


class GimbalSettings(CountedSettings):
    control: Literal["angle", "rate"] = param("angle", "", "what a command gives")
    travel: float = param(math.pi / 2, "rad", "stops at plus and minus this angle", above=0, at_most=1e6)
    max_rate: float = param(unit="rad/s", doc="fastest slew", above=0)
    safe: Literal["hold", "limp"] = param("hold", "", "in the safe state: stopped, or with torque off")


class ValveSettings(ActuatorSettings):
    channels: tuple[str, ...] = param(doc="the valves' names")
    bearing: str | None = param(None, "", "the air bearing's valve: open from release until the run stops")
    safe: dict[str, Literal["open", "closed"]] = param({}, "", "each valve's safe state; closed if not given")
    stop_button: bool = param(False, "", "whether a stop button is wired to the board")
    gauges: tuple[str, ...] = param((), "", "the names of the board's analogue readings")
    min_on: float = param(0.0, "s", "a shorter pulse is lengthened to this", at_least=0, at_most=5)
    max_on: float | None = param(None, "s", "a longer pulse is cut at this", at_least=1e-6, at_most=1e8)
    min_off: float = param(0.0, "s", "a valve stays shut this long after a pulse", at_least=0, at_most=1e8)

    def __post_init__(self) -> None:
        if self.max_on is not None and self.max_on < self.min_on:
            raise ParamError("max_on", "it is less than min_on", "Swap them.")
        if not self.channels or len(set(self.channels)) != len(self.channels):
            raise ParamError("channels", "each valve needs a name of its own", "For example: [a, b, air].")
        for key, name in (("bearing", self.bearing), *((f"safe.{name}", name) for name in self.safe)):
            if name is not None and name not in self.channels:
                hint = f"Choose from: {', '.join(self.channels)}."
                raise ParamError(key, f"'{name}' is not among the channels", hint)

    def check_gauges(self, given: Collection[str]) -> None:
        if set(given) != set(self.gauges):
            hint = (
                f"Give an entry for each of the device's gauges: {', '.join(self.gauges) or 'it has none'}."
            )
            raise ParamError("gauges", "these are not the device's gauges", hint)

    @property
    def has_timing(self) -> bool:
        return bool(self.min_on or self.max_on or self.min_off)

    @property
    def safe_state(self) -> dict[str, bool]:
        return {name: self.safe.get(name) == "open" for name in self.channels}

    @property
    def pulsed(self) -> list[str]:
        """The valves that take commands. They exclude the bearing and any vent, which is open when safe."""
        return [name for name, is_open in self.safe_state.items() if not is_open and name != self.bearing]

    @property
    def channel_names(self) -> tuple[str, ...]:
        return self.channels


class ThrottleSettings(CountedSettings):
    @property
    def bounds(self) -> tuple[tuple[float, float], ...]:
        return ((0.0, 1.0),) * self.count


class TorquerSettings(CountedSettings):
    max_dipole: float = param(unit="A*m^2", doc="of each torquer", above=0)

    @property
    def bounds(self) -> tuple[tuple[float, float], ...]:
        return ((-self.max_dipole, self.max_dipole),) * self.count


class CageSettings(CountedSettings):
    max_current: float = param(unit="A", doc="of each coil", above=0)
    bipolar: bool = param(False, "", "whether the supply can reverse the current; most bench supplies cannot")

    @property
    def bounds(self) -> tuple[tuple[float, float], ...]:
        return ((-self.max_current if self.bipolar else 0.0, self.max_current),) * self.count


class WheelSettings(CountedSettings):
    max_torque: float = param(unit="N*m", doc="of each motor", above=0)
    max_speed: float = param(unit="rad/s", doc="at which a motor stops speeding its wheel up", above=0)
    inertia: float | None = param(
        None, "kg*m^2", "of a wheel, as believed; holding a speed needs it", above=0
    )
    speed_band: tuple[float, float] | None = param(
        None, "rad/s", "an allocator should keep each wheel within this; leaving it gives a warning"
    )

    def __post_init__(self) -> None:
        if (band := self.speed_band) and not -self.max_speed <= band[0] < band[1] <= self.max_speed:
            hint = "Give the lower speed first, and keep both within max_speed."
            raise ParamError("speed_band", "a wheel cannot run in this band", hint)

    @property
    def bounds(self) -> tuple[tuple[float, float], ...]:
        return ((-self.max_torque, self.max_torque),) * self.count


class IdealSettings(ActuatorSettings):
    limit: Vector3

    @property
    def bounds(self) -> tuple[tuple[float, float], ...]:
        return tuple((-limit, limit) for limit in self.limit)


class TorqueSettings(IdealSettings):
    limit: Vector3 = param((1e9, 1e9, 1e9), "N*m", "about each body axis; 0 where it has none", at_least=0)


class ForceSettings(IdealSettings):
    limit: Vector3 = param((1e9, 1e9, 1e9), "N", "along each world axis; 0 where it has none", at_least=0)
