"""How valves, a stop button and gauges are wired to an Arduino."""

from hil.devices.arduino.bootloader import LED_PIN
from hil.drivers import ValveSettings
from hil.params import ANY_UNIT, ParamError, Params, param

BOARDS = {"uno": (14, 20), "mega": (54, 70)}  # the first analogue pin, and the number of pins


class AnalogInput(Params):
    channel: int = param(doc="0 for the pin A0", at_least=0, at_most=15)
    full_scale: float = param(unit=ANY_UNIT, doc="the gauge's value at the highest count")
    zero: float = param(0.0, ANY_UNIT, "and at count zero")
    bits: int = param(10, "", "of the board's converter", at_least=1, at_most=14)

    def __post_init__(self) -> None:
        if self.full_scale == self.zero:
            raise ParamError("full_scale", "it equals `zero`", "Give the value at the highest count.")

    def value(self, count: int) -> float:
        return self.zero + count / ((1 << self.bits) - 1) * (self.full_scale - self.zero)

    def count(self, value: float) -> int:
        share = (value - self.zero) / (self.full_scale - self.zero)
        return round(min(max(share, 0.0), 1.0) * ((1 << self.bits) - 1))


class Wiring(Params):
    """How the valves, the stop button and the gauges hang on the board."""

    pins: dict[str, int] = param({}, "", "each valve's digital pin", at_least=2, at_most=127)
    active_low: bool = param(False, "", "a low pin opens its valve")
    stop_pin: int | None = param(
        None, "", "the stop button holds this pin to ground until pressed", at_least=2, at_most=127
    )
    gauges: dict[str, AnalogInput] = param({})

    def check_against(self, settings: ValveSettings) -> None:
        channels = settings.channels
        if set(self.pins) != set(channels) or len(set(self.pins.values())) != len(channels):
            raise ParamError(
                "pins", "each valve needs a pin of its own", f"Give one for each of: {', '.join(channels)}."
            )
        if settings.stop_button != (self.stop_pin is not None):
            raise ParamError(
                "stop_pin", "it goes with the device's `stop_button: true`", "Give both or neither."
            )
        if self.stop_pin in self.pins.values():
            raise ParamError("stop_pin", "a valve has this pin", "Choose another.")
        settings.check_gauges(self.gauges)

    def blinking(self) -> str | None:
        """Say which valve a reset would fire, if any."""
        for name, pin in self.pins.items():
            if pin == LED_PIN:
                return (
                    f"the valve {name} is on pin {pin}, so it fires about ten times whenever the board resets"
                )
        return None

    def led_cautions(self) -> list[str]:
        cautions = []
        if blinking := self.blinking():
            cautions.append(f"{blinking}, as it does when its port is opened: use another pin")
        if self.stop_pin == LED_PIN:
            cautions.append(
                f"its stop button is on pin {self.stop_pin}, which every reset drives high, and whose LED "
                "can hold it low when the button is pressed: use another pin"
            )
        return cautions

    def probing_hazard(self, settings: ValveSettings, *, reset_opens: bool = False) -> str | None:
        if reset_opens or any(settings.safe_state.values()):
            return "opening the port can reset the board, which takes these valves out of their safe state"
        if blinking := self.blinking():
            return f"{blinking}, and opening the port can reset it"
        return None
