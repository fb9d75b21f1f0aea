"""Solenoid valves on GPIO lines, as an adapter. hil times the pulses, and expires and latches them."""

import hil
from hil.drivers import Adapter, AdapterParams
from hil.messages import ValveState


class GpioValves(Adapter):
    kind = "valves"

    class Params(AdapterParams):
        chip: str = hil.param(doc="such as /dev/gpiochip0")
        lines: dict[str, int] = hil.param(doc="each valve's line")

    def open(self) -> None:
        from standin_gpio import Lines

        self.lines = Lines(self.params.chip, list(self.params.lines.values()))

    def write(self, command: ValveState) -> None:
        self.lines.set_values({self.params.lines[name]: is_open for name, is_open in command.open.items()})

    def make_safe(self) -> None:
        self.write(ValveState(self.settings.safe_state))
