"""Emulator of an Arduino Uno or Mega that runs StandardFirmata or ConfigurableFirmata."""

from typing import Literal

from hil.devices.arduino import bootloader
from hil.devices.arduino.wiring import BOARDS
from hil.devices.firmata import codec
from hil.devices.firmata.scheduler import Scheduler
from hil.drivers import Emulator, EmulatorParams, ValveSettings
from hil.messages import Fault, Gauges, ValveState
from hil.node import Output, nanoseconds, on
from hil.params import ParamError, param

# The protocol's version, the firmware's, and its name.
FIRMWARES = {
    "standard": ((2, 5), (2, 5), b"StandardFirmata.ino"),
    "configurable-2": ((2, 6), (2, 10), b"ConfigurableFirmata.ino"),
    "configurable-3": ((2, 8), (3, 4), b"ConfigurableFirmata"),
}
BLINKS, LONGEST_BLINK = 10, 0.05  # s


class FirmataEmulatorParams(EmulatorParams, codec.Wiring):
    boot_time: float = param(1.5, "s", "it is deaf for this long after its port opens", at_least=0)
    board: Literal["uno", "mega"] = param("uno", "", "a byte from the host holds a Mega in its bootloader")
    pin_count: int | None = param(None, "", "the board's, unless given", at_least=2, at_most=128)
    scheduler: bool = param(False, "", "whether its firmware can store and run tasks")
    firmware: Literal["standard", "configurable-2", "configurable-3"] | None = param(
        None, "", "unless given, standard; or configurable-3 with `scheduler`"
    )

    def __post_init__(self) -> None:
        if self.scheduler and self.firmware == "standard":
            raise ParamError("firmware", "StandardFirmata has no scheduler", "Choose configurable-3.")


class FirmataEmulator(Emulator, revision=2):
    """Keeps pin modes and levels. Like the real board, it leaves them as they are if the host dies."""

    kind = "valves"
    Params = FirmataEmulatorParams
    params: FirmataEmulatorParams
    _drive = Output(ValveState, "~/drive")
    resets_when_opened = True

    @classmethod
    def check(cls, params: FirmataEmulatorParams, settings: ValveSettings) -> None:
        params.check_against(settings)

    def setup(self) -> None:
        self._coils = dict.fromkeys(self.params.pins, False)
        self._button_pressed = False
        self._firmware = self.params.firmware or ("configurable-3" if self.params.scheduler else "standard")
        super().setup()

    def power_on(self) -> None:
        p = self.params
        self._parser: codec.Parser | None = None
        count = p.pin_count or BOARDS[p.board][1]
        self._modes, self._levels = [codec.INPUT] * count, [0] * count
        self._reported: set[tuple[int, int]] = set()  # REPORT_PORT or REPORT_ANALOG, with its channel
        self._scheduler = Scheduler()
        self._drive_coils()
        self._bootloader_time = min(bootloader.MEGA_WAIT, p.boot_time) if p.board == "mega" else 0.0
        self._bootloader_input = b""
        self._leave_bootloader_in(self._bootloader_time)
        self._led_edges = 0
        if p.boot_time and bootloader.LED_PIN in p.pins.values() and count > bootloader.LED_PIN:
            self.call_at(self.now, self._blink)

    def _leave_bootloader_in(self, seconds: float) -> None:
        self._bootloader_ends = self.now + nanoseconds(seconds)
        self.call_at(
            self._bootloader_ends + nanoseconds(self.params.boot_time - self._bootloader_time), self._boot
        )

    def _blink(self) -> None:
        """The pulses are spread over the boot time."""
        if self._parser is not None:
            return
        self._led_edges += 1
        is_lit, period = self._led_edges % 2, self.params.boot_time / BLINKS
        self._modes[bootloader.LED_PIN], self._levels[bootloader.LED_PIN] = codec.OUTPUT, is_lit
        self._drive_coils()
        if self._led_edges < 2 * BLINKS:
            length = min(LONGEST_BLINK, period / 2)
            self.call_at(self.now + nanoseconds(length if is_lit else period - length), self._blink)

    def receive(self, data: bytes) -> None:
        if self._parser is not None:
            self._parse(data)
            self._run_tasks()
        elif self.now < self._bootloader_ends:
            heard = self._bootloader_input = self._bootloader_input[-len(bootloader.LEAVE) :] + data
            self._leave_bootloader_in(0.0 if bootloader.LEAVE in heard else bootloader.MEGA_SILENCE)

    def _parse(self, data: bytes) -> None:
        for frame in self._parser.feed(data) if self._parser is not None else ():
            if isinstance(frame, codec.Frame):
                self._obey(frame)
                self._drive_coils()

    def follow_fault(self, fault: Fault) -> None:
        super().follow_fault(fault)
        if fault.type == "stop-button" and self.is_target(fault) and self.params.stop_pin is not None:
            self._button_pressed = fault.active
            self._report_inputs(self.params.stop_pin // 8)

    @on("~/model")
    def _report_gauges(self, gauges: Gauges) -> None:
        for name, gauge in self.params.gauges.items():
            if (codec.REPORT_ANALOG, gauge.channel) in self._reported:
                count = gauge.count(gauges.value[name])
                self.transmit(bytes((codec.ANALOG | gauge.channel, count & 0x7F, count >> 7)))

    def _report_inputs(self, port: int) -> None:
        """A pin that is not an input reads 0, whatever is wired to it."""
        if (codec.REPORT_PORT, port) in self._reported and 8 * port < len(self._modes):
            pulled_up = [pin for pin, mode in enumerate(self._modes) if mode == codec.PULLED_UP_INPUT]
            high = [pin for pin in pulled_up if pin != self.params.stop_pin or self._button_pressed]
            levels = sum(1 << pin % 8 for pin in high if pin // 8 == port)
            self.transmit(bytes((codec.PORT | port, levels & 0x7F, levels >> 7)))

    def _boot(self) -> None:
        self._parser = codec.Parser(from_host=True)
        self._reset_pins()
        self._drive_coils()
        self.transmit(self._version_report() + self._firmware_report())

    def _reset_pins(self) -> None:
        pins, first_analog = range(len(self._modes)), BOARDS[self.params.board][0]
        self._modes = [codec.OUTPUT if pin < first_analog else codec.ANALOG_INPUT for pin in pins]
        self._levels = [0 for _ in pins]

    def _obey(self, frame: codec.Frame) -> None:
        command, data = frame.command, frame.data
        if command == codec.VERSION:
            self.transmit(self._version_report())
        elif command == codec.RESET:
            self._reset_pins()
        elif command == codec.PIN_MODE and data[0] < len(self._modes):
            self._modes[data[0]], self._levels[data[0]] = data[1], int(data[1] == codec.PULLED_UP_INPUT)
        elif command == codec.PIN_VALUE:
            self._set_level(data[0], data[1] & 1)
        elif command == codec.PORT:
            for bit in range(8):
                self._set_level(8 * frame.channel + bit, (data[0] | data[1] << 7) >> bit & 1)
        elif command in (codec.REPORT_PORT, codec.REPORT_ANALOG):
            (self._reported.add if data[0] else self._reported.discard)((command, frame.channel))
            if command == codec.REPORT_PORT:
                self._report_inputs(frame.channel)
        elif command == codec.SYSEX and data:
            self._answer(data[0], data[1:])

    def _set_level(self, pin: int, level: int) -> None:
        if pin < len(self._modes) and self._modes[pin] == codec.OUTPUT:
            self._levels[pin] = level

    def _answer(self, query: int, arguments: bytes) -> None:
        if query == codec.FIRMWARE:
            self.transmit(self._firmware_report())
        elif query == codec.PIN_QUERY and arguments:
            pin = arguments[0]
            state = (self._modes[pin], self._levels[pin]) if pin < len(self._modes) else ()
            if state or self._firmware == "standard":
                self.transmit(codec.sysex(codec.PIN_STATE, pin, *state))
        elif query == codec.SCHEDULER and arguments and self.params.scheduler:
            if reply := self._scheduler.obey(arguments, self.now):
                self.transmit(reply)
        elif query == codec.CAPABILITY_QUERY:
            serial_pins, digital_pin = (0x7F, 0x7F), (codec.INPUT, 1, codec.OUTPUT, 1, 0x7F)
            self.transmit(
                codec.sysex(codec.CAPABILITIES, *serial_pins, *digital_pin * (len(self._modes) - 2))
            )

    def _run_tasks(self) -> None:
        if self._parser is None or (self._firmware == "configurable-2" and self._parser.is_within_message):
            return
        self._parse(self._scheduler.take_due(self.now))
        if (due := self._scheduler.next_due) is not None:
            self.call_at(due, self._run_tasks)

    def _version_report(self) -> bytes:
        return bytes((codec.VERSION, *FIRMWARES[self._firmware][0]))

    def _firmware_report(self) -> bytes:
        _, version, name = FIRMWARES[self._firmware]
        return codec.sysex(codec.FIRMWARE, *version, *(half for letter in name for half in (letter, 0)))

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
