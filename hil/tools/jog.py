"""The nodes behind `hil jog` for a valve and for a wheel."""

from hil.messages import ValveCommand, WheelCommand
from hil.node import Node, Output, nanoseconds
from hil.params import Params

LEAD = 0.05  # s after t = 0, by when the device's own process has heard that the run has started


class OneShot(Node):
    def start(self) -> None:
        self.call_at(self.now + nanoseconds(LEAD), self._fire)

    def _fire(self) -> None:
        raise NotImplementedError


class PulseParams(Params):
    valve: str
    length: float


class Pulse(OneShot):
    """Opens one valve once."""

    Params = PulseParams
    params: PulseParams
    command = Output(ValveCommand)

    def _fire(self) -> None:
        self.command.send(ValveCommand({self.params.valve: self.params.length}))
        self.log(f"one pulse of {self.params.length:g} s on valve {self.params.valve}")


class PushParams(Params):
    torque: tuple[float, ...]


class Push(OneShot):
    """Gives the wheels one command, which lasts until it expires."""

    Params = PushParams
    params: PushParams
    command = Output(WheelCommand)

    def _fire(self) -> None:
        self.command.send(WheelCommand(self.params.torque))
        self.log(f"one push of {max(self.params.torque):g} N m")
