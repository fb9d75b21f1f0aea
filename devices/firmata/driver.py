"""Driver for valves on a Firmata board."""

import itertools
from collections import Counter, deque
from collections.abc import Iterable, Iterator

from hil.devices.arduino import bootloader
from hil.devices.firmata import codec, watchdog
from hil.devices.firmata.capture import BoardReport, describe
from hil.devices.firmata.greeting import GREETING, SECOND_GREETING
from hil.drivers import NO_WATCHDOG, Driver, DriverParams, Rejected, ValveActuator, ValveSettings
from hil.messages import Gauges
from hil.node import every, nanoseconds
from hil.params import param

# Wrong answers in a row about one setting before the board is given up. One may be line noise.
MOST_MISMATCHES = 2
QUESTION_PERIOD = 0.05  # s
MOST_UNANSWERED = 64  # questions that are remembered
LEAST_ROUNDS = 3  # of questions at start-up, so that one lost byte cannot hide a scheduler
PULLED_UP = bytes((codec.PULLED_UP_INPUT, 1))  # a pin's mode, and the state of its resistor

# What the board must go on reporting, each as the end of "the board has not ...".
ANSWERED, BUTTON, BUTTON_MODE, TASK = (
    "answered",
    "reported its stop button",
    "confirmed the mode of its stop button's pin",
    "confirmed its watchdog",
)


class FirmataParams(DriverParams, codec.Wiring):
    baud: int = param(57600, "", "StandardFirmata's speed", at_least=300, at_most=12_000_000)
    timeout: float = param(0.25, "s", "the run is aborted after this long with no answer", at_least=0.1)
    watchdog: float = param(
        0.25, "s", "with the scheduler, the board goes safe after this silence", at_least=0.1, at_most=10
    )
    require_watchdog: bool = param(False, "", "refuse all but ConfigurableFirmata 3 with its scheduler")


class FirmataDriver(ValveActuator, Driver, revision=2):
    """Valves on a Firmata board's digital pins, with a stop button and analogue gauges."""

    Params = FirmataParams
    params: FirmataParams
    safe = False

    @classmethod
    def check(cls, params: FirmataParams, settings: ValveSettings) -> None:
        params.check_against(settings)

    @classmethod
    def safe_bytes(cls, params: FirmataParams, settings: ValveSettings) -> bytes:
        return params.safe_bytes(settings)

    @classmethod
    def cautions(cls, params: FirmataParams) -> list[str]:
        cautions = []
        if not params.require_watchdog:
            cautions.append(f"unless it runs ConfigurableFirmata 3 with the scheduler, {NO_WATCHDOG}")
        if params.active_low:
            cautions.append("its valves are active low, so they all open whenever the board resets")
        return cautions + params.led_cautions()

    @classmethod
    def probing_hazard(cls, params: FirmataParams, settings: ValveSettings) -> str | None:
        return params.probing_hazard(settings, reset_opens=params.active_low)

    def setup(self) -> None:
        super().setup()
        self._parser = codec.Parser(from_host=False)
        self._names = {pin: name for name, pin in self.params.pins.items()}
        self._next_pin = itertools.cycle(self._names)
        self._modes = dict.fromkeys(self._names, codec.OUTPUT)
        if self.params.stop_pin is not None:
            self._modes[self.params.stop_pin] = codec.PULLED_UP_INPUT
        self._task = self.params.safe_bytes(self.settings)
        self._answered = False
        # Each queried pin, with the mode and state that it then should have had. The board answers in order.
        self._expected: deque[tuple[int, bytes]] = deque(maxlen=MOST_UNANSWERED)
        self._gauge_values: dict[str, float] = {}
        self._forget_board()
        self.detail = "the board does not answer; check its baud rate, and that it runs Firmata"
        self._greet(GREETING)

    def _forget_board(self) -> None:
        self._watchdog, self._rounds = watchdog.Watchdog(), 0
        self._unconfirmed = set(self._modes)
        self._mismatches: Counter[int | str] = Counter()  # by pin, and for TASK
        self._silences: dict[str, int] = {}  # rounds of questions since each thing was last reported

    def _greet(self, greeting: bytes = SECOND_GREETING) -> None:
        if not (self._answered or self.stopped):
            self.write(greeting)
            self.call_at(self.now + nanoseconds(bootloader.GREETING_PERIOD), self._greet)

    def stop(self) -> None:
        if not self.passive:
            self.write(bytes([codec.END_SYSEX]))
        super().stop()
        self._unconfirmed = set(self._names)
        self._expected.clear()
        self._read_back()

    def _read_back(self) -> None:
        for pin in sorted(self._unconfirmed) if self._answered and not self.passive else ():
            self._query(pin)

    def switch(self, valves: dict[str, bool]) -> None:
        if not self.passive:
            self.write(self.params.port_writes(valves))

    @every(QUESTION_PERIOD)
    def _question_board(self) -> None:
        if self.stopped:
            if not self.passive:
                self.write(self._task)
                self._read_back()
            return
        if not self._answered:
            return
        if self._watchdog.exists:
            self.write(watchdog.postpone(self.params.watchdog) + watchdog.QUERY)
        if (pin := self.params.stop_pin) is not None:
            # A change is reported by itself, but that report can be lost. A pin that is no input reads as
            # a closed button for ever, so its mode is asked for too.
            self.write(bytes((codec.REPORT_PORT | pin // 8, 1)))
            self._query(pin)
        if self.ready:
            self._count_silence()
        else:
            self._rounds += 1
            if self._watchdog.exists:
                self.write(codec.sysex(codec.FIRMWARE))
            self.write(watchdog.LIST + self._gauge_requests())
        self._query(next(self._next_pin))

    def _count_silence(self) -> None:
        """In questions, not seconds, so that a stall of this process is not reported as the board's."""
        patience = self.params.timeout / QUESTION_PERIOD
        for subject in (ANSWERED, BUTTON, BUTTON_MODE, TASK):
            if subject not in self._silences:
                continue
            if self._silences[subject] >= patience:
                self.abort(f"the board has not {subject} for {self.params.timeout:g} s")
                return
            self._silences[subject] += 1

    def _configure(self, pins: Iterable[int]) -> None:
        """Setting a mode drops the pin low, which opens an active-low valve, so this is not repeated idly."""
        allowed = [pin for pin in pins if not (self.passive and pin in self._names)]
        if allowed:
            self.write(b"".join(bytes((codec.PIN_MODE, pin, self._modes[pin])) for pin in allowed))
        self.switch(self.valves)

    def _gauge_requests(self) -> bytes:
        channels = (gauge.channel for gauge in self.params.gauges.values())
        return b"".join(bytes((codec.REPORT_ANALOG | channel, 1)) for channel in channels)

    def _query(self, pin: int) -> None:
        if pin in self._names:
            wanted = bytes((codec.OUTPUT, self.valves[self._names[pin]] != self.params.active_low))
        else:
            wanted = PULLED_UP
        self._expected.append((pin, wanted))
        self.write(codec.sysex(codec.PIN_QUERY, pin))

    def receive(self, data: bytes) -> None:
        for item in self._parser.feed(data):
            if isinstance(item, Rejected):
                self.reject(item.cause if self._answered else self.detail)
            elif item.command == codec.VERSION:
                self._take_version()
            elif item.command == codec.PORT:
                self._take_inputs(item.channel, item.data[0] | item.data[1] << 7)
            elif item.command == codec.ANALOG:
                self._take_gauge(item.channel, item.data[0] | item.data[1] << 7)
            elif len(item.data) > 1 and self._answered:
                self._take_sysex(item.data[0], item.data[1:])

    def _take_sysex(self, kind: int, data: bytes) -> None:
        if kind in (codec.PIN_STATE, codec.FIRMWARE):  # The shorter messages are too easily made by noise.
            self.understood()
        if kind == codec.PIN_STATE:
            self._take_pin_state(data[0], data[1:])
        elif kind == codec.FIRMWARE and not self.ready:
            self._watchdog.take_firmware(data)
        elif kind == codec.SCHEDULER and not (self.stopped or self.passive):
            self._take_scheduler_reply(data[0], data[1:])

    def _take_version(self) -> None:
        if self.stopped:
            return
        if self.ready:
            self.abort("the board has restarted and lost its pin settings")
            return
        if not self._answered:
            self._configure(self._modes)
        self._answered = True
        self._forget_board()
        self.detail = "the board does not confirm its pins; does its firmware answer pin state queries?"

    def _take_inputs(self, port: int, levels: int) -> None:
        pin = self.params.stop_pin
        if pin is not None and port == pin // 8 and self._answered:
            self._silences[BUTTON] = 0
            if not self.passive and levels >> pin % 8 & 1:
                self.stop_button_pressed()
            elif self.passive and self.ready:
                self.detail = f"the stop button is {'pressed' if levels >> pin % 8 & 1 else 'not pressed'}"

    def _take_gauge(self, channel: int, count: int) -> None:
        for name, gauge in self.params.gauges.items():
            if gauge.channel == channel and count >> gauge.bits == 0:
                self._gauge_values[name] = gauge.value(count)
        if self._gauge_values and len(self._gauge_values) == len(self.params.gauges):
            self.gauges.send(Gauges({name: self._gauge_values.pop(name) for name in self.params.gauges}))

    def _take_scheduler_reply(self, reply: int, data: bytes) -> None:
        if reply == codec.TASK_LIST and not (self.ready or self._watchdog.exists):
            self._watchdog.exists = True
            self._store_task()
        elif reply == codec.TASK_ERROR and self.ready:
            self.abort(f"the board's watchdog {watchdog.TRIPPED}")
        elif reply == codec.TASK_REPORT and self._watchdog.exists:
            fault = self._watchdog.fault = watchdog.fault_of(data[1:], self._task)
            if fault is None:
                self._silences[TASK] = self._mismatches[TASK] = 0
                return
            self._mismatch(TASK, f"the board's watchdog {fault}")
            if not self.ready:
                self._store_task()

    def _store_task(self) -> None:
        self.write(watchdog.store(self._task) + watchdog.postpone(self.params.watchdog))

    def _take_pin_state(self, pin: int, state: bytes) -> None:
        # Normally one state is expected. If answers are late or were lost, any of those pending will do.
        if not (states := [wanted for asked, wanted in self._expected if asked == pin]):
            return
        while self._expected.popleft()[0] != pin:  # the answers to these were lost
            pass
        if self.passive and pin in self._names and len(state) == 2:
            is_open = state == bytes((codec.OUTPUT, not self.params.active_low))
            self.valves = {**self.valves, self._names[pin]: is_open}
            states = [state]
        if state in states:
            self._mismatches[pin] = self._silences[ANSWERED if pin in self._names else BUTTON_MODE] = 0
            self._unconfirmed.discard(pin)
            if pin in self._names:
                self._confirmed()
            return
        self._mismatch(pin, self._pin_fault(pin, is_missing=not state))
        if self.stopped or not self.ready:
            self._unconfirmed.add(pin)
        if self.ready and not self.stopped:
            self.switch(self.valves)
        elif not self.stopped:
            self._configure([pin])

    def _pin_fault(self, pin: int, *, is_missing: bool) -> str:
        role = f"the valve {self._names[pin]}" if pin in self._names else "the stop button"
        if is_missing:
            return f"the board has no pin {pin}, for {role}"
        if pin in self._names:
            return f"pin {pin} is not the output, or not at the level, that was written"
        return f"pin {pin} is not a pulled-up input, so {role} is dead"

    def _mismatch(self, setting: int | str, fault: str) -> None:
        self.reject(fault)
        self._mismatches[setting] += 1
        if self.ready and not self.stopped and self._mismatches[setting] >= MOST_MISMATCHES:
            self.abort(fault)

    def _confirmed(self) -> None:
        """A valve's pin is as it should be. That is the last answer of each round."""
        if self.stopped:
            if not self._unconfirmed:
                self.confirm_safe()
        elif self.ready:
            self.heard()
        elif self._unconfirmed:
            # ConfigurableFirmata does not answer for a pin that the board lacks.
            if self._rounds > len(self._names) and not self._mismatches[pin := min(self._unconfirmed)]:
                self.detail = self._pin_fault(pin, is_missing=True)
        elif self.params.stop_pin is not None and BUTTON not in self._silences:
            self.detail = "the board does not report its stop button"
        elif self.passive:
            self.heard()
        elif self._rounds >= LEAST_ROUNDS:
            self._judge_watchdog()

    def _judge_watchdog(self) -> None:
        weakness = self._watchdog.weakness
        if unconfirmed := self._watchdog.unconfirmed:
            self.detail = unconfirmed
        elif weakness is None or not self.params.require_watchdog:
            if weakness is not None and self._watchdog.exists:
                self.warn(weakness)
            else:
                self.log(weakness or "its watchdog is armed")
            self.heard()
        elif self._watchdog.exists:
            self.detail = weakness
        else:
            self.detail = "the board has no watchdog; build ConfigurableFirmata 3 with its scheduler"

    @classmethod
    def decode(cls, params: FirmataParams, capture: Iterable[bytes]) -> Iterator[BoardReport | Rejected]:
        parser = codec.Parser(from_host=False)
        for data in capture:
            yield from (item if isinstance(item, Rejected) else describe(item) for item in parser.feed(data))
