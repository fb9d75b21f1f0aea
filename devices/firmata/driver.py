"""Driver for valves on a Firmata board."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator

from hil.devices.firmata import codec, watchdog
from hil.hardware.actuators import ValveActuator
from hil.hardware.driver import NO_WATCHDOG, Driver, DriverParams, Rejected
from hil.hardware.kinds import ValveSettings
from hil.messages import Gauges, Message
from hil.node import every
from hil.params import param

# Wrong answers in a row about one pin before the board is given up. One may be line noise.
MOST_MISMATCHES = 2
QUESTION_PERIOD = 0.05  # s
MOST_UNANSWERED = 64  # questions that are remembered


class FirmataParams(DriverParams, codec.Wiring):
    baud: int = param(57600, "", "StandardFirmata's speed", at_least=300, at_most=12_000_000)
    timeout: float = param(0.25, "s", "the run is aborted after this long with no answer", at_least=0.1)
    watchdog: float = param(
        0.25, "s", "with the scheduler, the board goes safe after this silence", at_least=0.1, at_most=10
    )
    require_watchdog: bool = param(False, "", "refuse a board whose firmware has no scheduler")


class BoardReport(Message, frozen=True):
    """A captured message from the board."""

    report: str
    values: dict[str, int | str]


class FirmataDriver(ValveActuator, Driver):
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
        cautions = {
            f"unless its firmware has the scheduler, {NO_WATCHDOG}": not params.require_watchdog,
            "its valves are active low, so they all open whenever the board resets": params.active_low,
        }
        return [caution for caution, applies in cautions.items() if applies]

    @classmethod
    def probing_hazard(cls, params: FirmataParams, settings: ValveSettings) -> str | None:
        if params.active_low or any(settings.safe_state.values()):
            return "opening the port can reset the board, which takes these valves out of their safe state"
        return None

    def setup(self) -> None:
        super().setup()
        self._parser = codec.Parser(from_host=False)
        self._names = {pin: name for name, pin in self.params.pins.items()}
        self._next_pin = itertools.cycle(self._names)
        self._answered = self._has_scheduler = self._watchdog_armed = False
        self._unconfirmed = set(self._names)
        self._mismatches = dict.fromkeys(self._names, 0)
        # Each queried pin, with the level that it had then been given. The board answers in order.
        self._expected: deque[tuple[int, bool]] = deque(maxlen=MOST_UNANSWERED)
        self._unanswered = self._button_unanswered = 0  # rounds of questions
        self._button_heard = self.params.stop_pin is None
        self._gauge_values: dict[str, float] = {}
        self.detail = "the board does not answer; check its baud rate, and that it runs Firmata"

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

    def _hil_report(self) -> None:
        if self.connected:  # otherwise what was last written has reached nothing
            super()._hil_report()

    def switch(self, valves: dict[str, bool]) -> None:
        if not self.passive:
            self.write(self.params.port_writes(valves))

    @every(QUESTION_PERIOD)
    def _question_board(self) -> None:
        if self.stopped:
            if not self.passive:
                self.write(self.params.safe_bytes(self.settings))
                self._read_back()
            return
        if not self._answered:  # opening the port restarts many boards, which are then deaf for seconds
            self.write(bytes([codec.VERSION]))
            return
        if self._has_scheduler and not self.passive:
            self.write(watchdog.postpone(self.params.watchdog))
        if self.params.stop_pin is not None:  # a change is reported by itself, but that report can be lost
            self.write(bytes((codec.REPORT_PORT | self.params.stop_pin // 8, 1)))
        if self.ready:
            self._query(next(self._next_pin))
            self._count_silence()
        else:
            self.write(watchdog.LIST + self._gauge_requests())
            self._query(min(self._unconfirmed or self._names))

    def _count_silence(self) -> None:
        """In questions, not seconds, so that a stall of this process is not laid at the board's door."""
        patience = self.params.timeout / QUESTION_PERIOD
        if self._unanswered >= patience:
            self.abort(f"the board has not answered for {self.params.timeout:g} s")
        elif self._button_unanswered >= patience:
            self.abort(f"the board has not reported its stop button for {self.params.timeout:g} s")
        self._unanswered += 1
        self._button_unanswered += self.params.stop_pin is not None

    def _configure(self) -> None:
        """Setting a mode drops the pin low, which opens an active-low valve, so this is not repeated idly."""
        modes = dict.fromkeys(() if self.passive else self._names, codec.OUTPUT)
        if self.params.stop_pin is not None:
            modes[self.params.stop_pin] = codec.PULLED_UP_INPUT
        if modes:
            self.write(b"".join(bytes((codec.PIN_MODE, pin, mode)) for pin, mode in modes.items()))
        self.switch(self.valves)

    def _gauge_requests(self) -> bytes:
        channels = (gauge.channel for gauge in self.params.gauges.values())
        return b"".join(bytes((codec.REPORT_ANALOG | channel, 1)) for channel in channels)

    def _query(self, pin: int) -> None:
        self._expected.append((pin, self.valves[self._names[pin]] != self.params.active_low))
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
            elif len(item.data) > 1 and item.data[0] == codec.PIN_STATE:
                self._take_pin_state(item.data[1], item.data[2:])
            elif len(item.data) > 1 and item.data[0] == codec.SCHEDULER and self._answered:
                self._take_scheduler_reply(item.data[1], item.data[2:])

    def _take_version(self) -> None:
        if self.stopped:
            return
        if self.ready:
            self.abort("the board has restarted and lost its pin settings")
            return
        if not self._answered:
            self._configure()
        self._answered, self._unconfirmed = True, set(self._names)
        self.detail = "the board does not confirm its pins; does its firmware answer pin state queries?"

    def _take_inputs(self, port: int, levels: int) -> None:
        pin = self.params.stop_pin
        if pin is not None and port == pin // 8 and self._answered:
            self._button_heard, self._button_unanswered = True, 0
            if self.passive:
                self.detail = f"the stop button is {'pressed' if levels >> pin % 8 & 1 else 'not pressed'}"
            elif levels >> pin % 8 & 1:
                self.stop_button_pressed()

    def _take_gauge(self, channel: int, count: int) -> None:
        for name, gauge in self.params.gauges.items():
            if gauge.channel == channel and count >> gauge.bits == 0:
                self._gauge_values[name] = gauge.value(count)
        if self._gauge_values and len(self._gauge_values) == len(self.params.gauges):
            self.gauges.send(Gauges({name: self._gauge_values.pop(name) for name in self.params.gauges}))

    def _take_scheduler_reply(self, reply: int, tasks: bytes) -> None:
        if self.stopped or self.passive:
            return
        if reply == codec.TASK_ERROR and self.ready:
            self.abort("the board's watchdog has tripped")
        elif reply == codec.TASK_LIST and not self.ready:
            self._watchdog_armed = self._has_scheduler and watchdog.TASK in tasks
            if not self._watchdog_armed:
                self._has_scheduler = True
                self.write(watchdog.store(self.params.safe_bytes(self.settings)))

    def _confirmed(self) -> None:
        self._unanswered = 0
        if self.stopped:
            self.confirm_safe()
        elif self.ready or self.passive:
            self.heard()
        elif not self._button_heard:
            self.detail = "the board does not report its stop button"
        elif not self._watchdog_armed and (self._has_scheduler or self.params.require_watchdog):
            self.detail = "the board has no watchdog; build ConfigurableFirmata with its scheduler"
        else:
            self.log("its watchdog is armed" if self._watchdog_armed else NO_WATCHDOG)
            self.heard()

    def _take_pin_state(self, pin: int, mode_and_level: bytes) -> None:
        # Normally one level is expected. If answers are late or were lost, any of those pending will do.
        if not (levels := [level for asked, level in self._expected if asked == pin]):
            return
        while self._expected.popleft()[0] != pin:  # the answers to these were lost
            pass
        if self.passive and len(mode_and_level) == 2:
            is_open = mode_and_level == bytes((codec.OUTPUT, not self.params.active_low))
            self.valves = {**self.valves, self._names[pin]: is_open}
        if self.passive or mode_and_level in [bytes((codec.OUTPUT, level)) for level in levels]:
            self._mismatches[pin] = 0
            self._unconfirmed.discard(pin)
            if not self._unconfirmed:
                self._confirmed()
            return
        self.reject(f"pin {pin} is not the output, or not at the level, that was written")
        self._mismatches[pin] += 1
        if self.stopped:
            self._unconfirmed.add(pin)
        elif self.ready:
            self.switch(self.valves)
            if self._mismatches[pin] >= MOST_MISMATCHES:
                self.abort(self.detail)
        else:
            self._configure()

    @classmethod
    def decode(cls, params: FirmataParams, capture: Iterable[bytes]) -> Iterator[BoardReport | Rejected]:
        parser = codec.Parser(from_host=False)
        for data in capture:
            yield from (item if isinstance(item, Rejected) else _describe(item) for item in parser.feed(data))


def _describe(frame: codec.Frame) -> BoardReport:
    data = frame.data
    if frame.command == codec.VERSION:
        return BoardReport("version", {"major": data[0], "minor": data[1]})
    if frame.command != codec.SYSEX:
        kind, channel, value = (
            ("port", "port", "mask") if frame.command == codec.PORT else ("analog", "pin", "value")
        )
        return BoardReport(kind, {channel: frame.channel, value: data[0] | data[1] << 7})
    if len(data) >= 4 and data[0] == codec.PIN_STATE:
        return BoardReport("pin", {"pin": data[1], "mode": data[2], "state": data[3]})
    if len(data) >= 3 and data[0] == codec.FIRMWARE:
        name = "".join(chr(low | high << 7) for low, high in zip(data[3::2], data[4::2], strict=False))
        return BoardReport("firmware", {"major": data[1], "minor": data[2], "name": name})
    return BoardReport("sysex", {"data": data.hex()})
