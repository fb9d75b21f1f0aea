"""Emulator of an Arduino Uno that runs StandardFirmata, with the scheduler as an option."""

from hil.devices.firmata import codec
from hil.hardware.emulator import Emulator, EmulatorParams
from hil.hardware.kinds import ValveSettings
from hil.messages import Fault, Gauges, ValveState
from hil.node import Output, nanoseconds, on
from hil.params import param

FIRST_ANALOG_PIN = 14
VERSION = (2, 5)
NAME = b"StandardFirmata.ino"


class FirmataEmulatorParams(EmulatorParams, codec.Wiring):
    boot_time: float = param(1.5, "s", "it is deaf for this long after its port opens", at_least=0)
    pin_count: int = param(20, "", "an Uno's", at_least=2, at_most=128)
    scheduler: bool = param(False, "", "whether its firmware can store and run tasks")


class FirmataEmulator(Emulator):
    """Keeps pin modes and levels. Like the real board, it leaves them as they are if the host dies."""

    kind = "valves"
    Params = FirmataEmulatorParams
    params: FirmataEmulatorParams
    _drive = Output(ValveState, "~/drive")

    @classmethod
    def check(cls, params: FirmataEmulatorParams, settings: ValveSettings) -> None:
        params.check_against(settings)

    def setup(self) -> None:
        self._coils = dict.fromkeys(self.params.pins, False)
        self._button_pressed = False
        super().setup()

    def power_on(self) -> None:
        self._parser: codec.Parser | None = None
        self._modes, self._levels = [codec.INPUT] * self.params.pin_count, [0] * self.params.pin_count
        self._reported: set[tuple[int, int]] = set()  # REPORT_PORT or REPORT_ANALOG, with its channel
        self._tasks: dict[int, bytes] = {}
        self._task_times: dict[int, int] = {}
        self._drive_coils()
        self.call_at(self.now + nanoseconds(self.params.boot_time), self._boot)

    def receive(self, data: bytes) -> None:
        if self._parser is None:
            return
        for frame in self._parser.feed(data):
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
        if (codec.REPORT_PORT, port) in self._reported:
            pulled_up = [pin for pin, mode in enumerate(self._modes) if mode == codec.PULLED_UP_INPUT]
            high = [pin for pin in pulled_up if pin != self.params.stop_pin or self._button_pressed]
            levels = sum(1 << pin % 8 for pin in high if pin // 8 == port)
            self.transmit(bytes((codec.PORT | port, levels & 0x7F, levels >> 7)))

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
            self.transmit(_firmware_report())
        elif query == codec.PIN_QUERY and arguments:
            pin = arguments[0]
            state = (self._modes[pin], self._levels[pin]) if pin < len(self._modes) else ()
            self.transmit(codec.sysex(codec.PIN_STATE, pin, *state))
        elif query == codec.SCHEDULER and arguments and self.params.scheduler:
            self._schedule(arguments[0], arguments[1] if arguments[1:] else None, arguments[2:])
        elif query == codec.CAPABILITY_QUERY:
            serial_pins, digital_pin = (0x7F, 0x7F), (codec.INPUT, 1, codec.OUTPUT, 1, 0x7F)
            self.transmit(
                codec.sysex(codec.CAPABILITIES, *serial_pins, *digital_pin * (len(self._modes) - 2))
            )

    def _schedule(self, order: int, task: int | None, rest: bytes) -> None:
        if order == codec.LIST_TASKS:
            self.transmit(codec.sysex(codec.SCHEDULER, codec.TASK_LIST, *self._tasks))
        elif task is None:
            return
        elif order == codec.DELETE_TASK:
            self._tasks.pop(task, None)
            self._task_times.pop(task, None)
        elif (order == codec.CREATE_TASK) == (task in self._tasks):
            self.transmit(codec.sysex(codec.SCHEDULER, codec.TASK_ERROR, task))
        elif order in (codec.CREATE_TASK, codec.ADD_TO_TASK):
            self._tasks[task] = self._tasks[task] + codec.unpack(rest) if task in self._tasks else b""
        elif order == codec.SCHEDULE_TASK and len(rest) == 5:
            self._task_times[task] = self.now + int.from_bytes(codec.unpack(rest), "little") * 1_000_000
            self.call_at(min(self._task_times.values()), self._run_tasks)

    def _run_tasks(self) -> None:
        for task in [task for task, time in self._task_times.items() if time <= self.now]:
            del self._task_times[task]
            self.receive(self._tasks.pop(task))
        if self._task_times:
            self.call_at(min(self._task_times.values()), self._run_tasks)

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
