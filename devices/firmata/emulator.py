"""Emulator of an Arduino Uno that runs StandardFirmata."""

from hil.devices.firmata import codec
from hil.hardware.emulator import Emulator, EmulatorParams
from hil.hardware.kinds import ValveSettings
from hil.messages import ValveState
from hil.node import Output, nanoseconds
from hil.params import param

FIRST_ANALOG_PIN = 14
VERSION = (2, 5)
NAME = b"StandardFirmata.ino"


class FirmataEmulatorParams(EmulatorParams, codec.Wiring):
    boot_time: float = param(1.5, "s", "it is deaf for this long after its port opens", at_least=0)
    pin_count: int = param(20, "", "an Uno's", at_least=2, at_most=128)


class FirmataEmulator(Emulator):
    """Keeps pin modes and levels. Like the real board, it leaves them as they are if the host dies."""

    kind = "valves"
    Params = FirmataEmulatorParams
    params: FirmataEmulatorParams
    _drive = Output(ValveState, "~/drive")

    @classmethod
    def check(cls, params: FirmataEmulatorParams, settings: ValveSettings) -> None:
        params.check_pins(settings.channels)

    def setup(self) -> None:
        super().setup()
        self._coils = dict.fromkeys(self.params.pins, False)
        self._restart()

    def receive(self, data: bytes) -> None:
        if self._parser is None:
            return
        for frame in self._parser.feed(data):
            if isinstance(frame, codec.Frame):
                self._obey(frame)
                self._drive_coils()

    def _restart(self) -> None:
        self._parser: codec.Parser | None = None
        self._modes, self._levels = [codec.INPUT] * self.params.pin_count, [0] * self.params.pin_count
        self._drive_coils()
        self.call_at(self.now + nanoseconds(self.params.boot_time), self._boot)

    def _boot(self) -> None:
        self._parser = codec.Parser(from_host=True)
        self._reset_pins()
        self._drive_coils()
        self.transmit(bytes((codec.VERSION, *VERSION)) + _firmware_report())

    def _reset_pins(self) -> None:
        pins = range(self.params.pin_count)
        self._modes = [codec.OUTPUT if pin < FIRST_ANALOG_PIN else codec.ANALOG_INPUT for pin in pins]
        self._levels = [0 for _ in pins]

    def _obey(self, frame: codec.Frame) -> None:
        command, data = frame.command, frame.data
        if command == codec.VERSION:
            self.transmit(bytes((codec.VERSION, *VERSION)))
        elif command == codec.RESET:
            self._reset_pins()
        elif command == codec.PIN_MODE and data[0] < len(self._modes):
            self._modes[data[0]], self._levels[data[0]] = data[1], 0
        elif command == codec.PIN_VALUE:
            self._set_level(data[0], data[1] & 1)
        elif command == codec.PORT:
            for bit in range(8):
                self._set_level(8 * frame.channel + bit, (data[0] | data[1] << 7) >> bit & 1)
        elif command == codec.SYSEX and data:
            self._answer(data[0], data[1:])

    def _set_level(self, pin: int, level: int) -> None:
        if pin < len(self._modes) and self._modes[pin] == codec.OUTPUT:
            self._levels[pin] = level

    def _answer(self, query: int, arguments: bytes) -> None:
        if query == codec.FIRMWARE:
            self.transmit(_firmware_report())
        elif query == codec.PIN_QUERY and arguments:
            pin = arguments[0]
            state = (self._modes[pin], self._levels[pin]) if pin < len(self._modes) else ()
            self.transmit(codec.sysex(codec.PIN_STATE, pin, *state))
        elif query == codec.CAPABILITY_QUERY:
            serial_pins, digital_pin = (0x7F, 0x7F), (codec.INPUT, 1, codec.OUTPUT, 1, 0x7F)
            self.transmit(
                codec.sysex(codec.CAPABILITIES, *serial_pins, *digital_pin * (len(self._modes) - 2))
            )

    def _drive_coils(self) -> None:
        coils = {
            name: pin < len(self._modes)
            and self._modes[pin] == codec.OUTPUT
            and self._levels[pin] != self.params.active_low
            for name, pin in self.params.pins.items()
        }
        if coils != self._coils:
            self._coils = coils
            self._drive.send(ValveState(coils))


def _firmware_report() -> bytes:
    return codec.sysex(codec.FIRMWARE, *VERSION, *(half for letter in NAME for half in (letter, 0)))
