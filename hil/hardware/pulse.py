"""The node behind `hil jog` for a valve."""

from hil.messages import ValveCommand
from hil.node import Node, Output, nanoseconds
from hil.params import Params

LEAD = 0.05  # s after t = 0, by when the valves' own process has heard that the run has started


class PulseParams(Params):
    valve: str
    length: float


class Pulse(Node):
    """Opens one valve once."""

    Params = PulseParams
    params: PulseParams
    command = Output(ValveCommand)

    def start(self) -> None:
        self.call_at(self.now + nanoseconds(LEAD), self._fire)

    def _fire(self) -> None:
        self.command.send(ValveCommand({self.params.valve: self.params.length}))
        self.log(f"one pulse of {self.params.length:g} s on valve {self.params.valve}")
