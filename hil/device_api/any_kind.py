"""The bases of nodes that serve a device of any kind, by exchanging whole messages with it."""

import functools
from collections.abc import Callable
from typing import Any

import msgspec

from hil.device_api.actuators import Actuator, CommandActuator, GimbalActuator, ValveActuator
from hil.device_api.driver import Driver
from hil.device_api.kinds import KINDS, Device, Kind
from hil.device_api.proportional import ProportionalActuator, WheelActuator
from hil.messages import GimbalCommand, GimbalState, Message, ValveState, WheelState
from hil.node import Input, Output, inputs, outputs


class AnyKind(Device):
    """For an actuator, `for_kind` adds the rules of its kind: limits, expiry and a stop that latches."""

    reading: Output[Any]

    def apply(self, setpoint: Any) -> None:
        """Give the device a message of its `setpoint_type`. It has been checked and limited."""
        raise NotImplementedError

    def make_safe(self) -> None:
        """Called at the stop.

        For a lab's own kind, it is also called when a command expires or is refused.
        """
        raise NotImplementedError

    @classmethod
    def for_kind(cls, kind: Kind) -> type[Device]:
        return _specialised(cls, kind)

    @classmethod
    def reading_type(cls, params: Any) -> type[Message]:
        """Return the kind's reading, or a class that derives from it."""
        return Kind.of(cls.kind).reading

    @classmethod
    def setpoint_type(cls) -> type[Message]:
        """Return the kind's command type. For valves it is `ValveState`, since hil times the pulses."""
        return ValveState if issubclass(cls, ValveActuator) else Kind.of(cls.kind).command or Message

    @outputs
    def __outputs(cls, params: Any) -> dict[str, Output[Any]]:
        return {"reading": Output(cls.reading_type(params), "~")}

    def publish(self, reading: Any) -> None:
        if isinstance(self, GimbalActuator | WheelActuator):
            self.report(reading)
        elif not isinstance(self, ValveActuator):  # Valves report what was last written.
            self.reading.send(reading)

    def stop(self) -> None:
        super().stop()
        if isinstance(self, Actuator) and not isinstance(self, CommandActuator):
            self.make_safe()


class _Valves(AnyKind, ValveActuator):
    def switch(self, valves: dict[str, bool]) -> None:
        self.apply(ValveState(valves))


class _Gimbals(AnyKind, GimbalActuator):
    def drive(self, targets: tuple[float, ...]) -> None:
        self.apply(GimbalCommand(**{self.settings.control: targets}))


class _Proportional(AnyKind, ProportionalActuator):
    def drive(self, levels: tuple[float, ...]) -> None:
        command: Any = self.setpoint_type()
        self.apply(command(levels) if len(command.__struct_fields__) == 1 else command(*levels))


class _Wheels(_Proportional, WheelActuator):
    pass


class _OwnKind(AnyKind, CommandActuator):
    def drive(self, command: Any) -> None:
        self.apply(command)


_RULES: dict[Kind, type[AnyKind]] = {
    **{kind: _Proportional for kind in KINDS.values() if kind.command is not None},
    KINDS["valves"]: _Valves,
    KINDS["gimbals"]: _Gimbals,
    KINDS["wheels"]: _Wheels,
}


def _specialise(node: type, kind: Kind) -> type[Device]:
    bases = (node,) if kind.command is None else (node, _RULES.get(kind, _OwnKind))
    return type(node.__name__, bases, {"kind": kind, "__module__": node.__module__, "__doc__": node.__doc__})


_specialised: Callable[[type, Kind], type[Device]] = functools.lru_cache(maxsize=256)(_specialise)


class MessageDriver(AnyKind, Driver):
    """A driver for any kind. It calls `accept` for each reading, and implements `apply` and `make_safe`."""

    def accept(self, reading: Message) -> None:
        if isinstance(reading, GimbalState | WheelState) and isinstance(self, Actuator):
            count = len(self.settings.channel_names)
            if any(len(values) != count for values in msgspec.structs.astuple(reading)):
                self.reject(f"each field of a reading must have {count} values")
                return
        self.heard()
        self.publish(reading)


class Electronics(AnyKind):
    """Replaces the driver of a simulated actuator whose model names no `electronics`."""

    to_model: Output[Any]
    __last: Message | None = None

    @inputs
    def __inputs(cls, params: Any) -> list[Input]:
        is_optional = cls.setpoint_type() is ValveState
        return [Input("~/model", cls.reading_type(params), "publish", is_optional)]

    @outputs
    def __outputs(cls, params: Any) -> dict[str, Output[Any]]:
        return {"to_model": Output(cls.setpoint_type(), "~/drive")}

    def apply(self, setpoint: Message) -> None:
        self.__last = setpoint
        self.to_model.send(setpoint)

    def make_safe(self) -> None:
        """Send a command of zeros to a lab's own kind. A bundled kind is already safe by its own rules."""
        if isinstance(self, CommandActuator) and self.__last is not None:
            self.apply(_zeroed(self.__last))


def _zeroed(value: Any) -> Any:
    if isinstance(value, msgspec.Struct):
        return msgspec.structs.replace(value, **_zeroed(msgspec.structs.asdict(value)))
    if isinstance(value, dict):
        return {key: _zeroed(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(_zeroed, value))
    return type(value)() if type(value) in (bool, int, float) else value
