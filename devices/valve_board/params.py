"""The valve board's parameters, and the layout that they give it."""

from hil.devices.arduino.wiring import BOARDS, Wiring
from hil.devices.valve_board import codec
from hil.drivers import DriverParams, ValveSettings
from hil.node import nanoseconds
from hil.params import ParamError, param

CONVERTER_BITS = 10


class ValveBoardParams(DriverParams, Wiring):
    baud: int = param(codec.BAUD, "", "the sketch's speed", at_least=300, at_most=12_000_000)
    timeout: float = param(0.25, "s", "the run is aborted after this long with no answer", at_least=0.1)

    def check_against(self, settings: ValveSettings) -> None:
        super().check_against(settings)
        if len(self.pins) > codec.MOST_VALVES:
            problem = f"one board takes up to {codec.MOST_VALVES} valves"
            raise ParamError("pins", problem, "Divide them between two devices.")
        for name, gauge in self.gauges.items():
            if gauge.bits != CONVERTER_BITS:
                problem = f"the board's converter has {CONVERTER_BITS} bits"
                raise ParamError(f"gauges.{name}.bits", problem, "Remove this key.")

    def layout(self, settings: ValveSettings) -> codec.Layout:
        """The valves are numbered in the order of the device's channels."""
        valves = [codec.Valve(self.pins[n], self.active_low, safe) for n, safe in settings.safe_state.items()]
        min_on, min_off = (-(-nanoseconds(t) // codec.TICK) for t in (settings.min_on, settings.min_off))
        max_on = 0 if settings.max_on is None else max(nanoseconds(settings.max_on) // codec.TICK, 1)
        return codec.Layout(
            valves=tuple(valves),
            stop_pin=self.stop_pin or 0,
            channels=tuple(sorted({gauge.channel for gauge in self.gauges.values()})),
            min_on=min_on,
            # Limits of many hours are beyond the board, and are left to the driver.
            max_on=max_on if max_on < codec.TICK_COUNTS else 0,
            min_off=min(min_off, codec.TICK_COUNTS - 1),
        )

    def misfit(self, pin_count: int) -> str | None:
        """Say why a board with so many pins cannot be wired like this, if it cannot."""
        first_analogue = {count: first for first, count in BOARDS.values()}.get(pin_count, pin_count)
        roles = {pin: f"the valve {name}" for name, pin in self.pins.items()}
        if self.stop_pin is not None:
            roles[self.stop_pin] = "the stop button"
        for pin, role in roles.items():
            if pin >= pin_count:
                return f"the board has no pin {pin}, for {role}"
        for name, gauge in self.gauges.items():
            if (pin := first_analogue + gauge.channel) >= pin_count:
                return f"the board has no input A{gauge.channel}, for the gauge {name}"
            if pin in roles:
                return f"A{gauge.channel} is pin {pin}, so the gauge {name} and {roles[pin]} would share it"
        return None
