"""Driver for valves on a Firmata board."""

import itertools
from collections.abc import Iterable, Iterator

from hil.devices.firmata import codec
from hil.hardware.actuators import ValveActuator
from hil.hardware.driver import Driver, DriverParams, Rejected
from hil.hardware.kinds import ValveSettings
from hil.messages import Message
from hil.node import every
from hil.params import param

# Wrong answers in a row about one pin before the board is given up. One may be line noise.
MOST_MISMATCHES = 2


class FirmataParams(DriverParams, codec.Wiring):
    baud: int = param(57600, "", "StandardFirmata's speed", at_least=300, at_most=12_000_000)
    timeout: float = param(0.5, "s", "the run is aborted after this long with no answer", above=0)


class BoardReport(Message, frozen=True):
    """A captured message from the board."""

    report: str
    values: dict[str, int | str]


class FirmataDriver(ValveActuator, Driver):
    """Valves on a Firmata board's digital pins. The board has no watchdog: fit a hardware cut-off."""

    Params = FirmataParams
    params: FirmataParams

    @classmethod
    def check(cls, params: FirmataParams, settings: ValveSettings) -> None:
        params.check_pins(settings.channels)

    @classmethod
    def safe_bytes(cls, params: FirmataParams, settings: ValveSettings) -> bytes:
        return params.port_writes({})

    def setup(self) -> None:
        super().setup()
        self._parser = codec.Parser(from_host=False)
        self._names = {pin: name for name, pin in self.params.pins.items()}
        self._next_pin = itertools.cycle(self._names)
        self._answered = False
        self._unconfirmed = set(self._names)
        self._mismatches = dict.fromkeys(self._names, 0)
        # The level that each queried pin had been given. The board answers in order, so it must report that.
        self._expected: dict[int, list[bool]] = {pin: [] for pin in self._names}
        self.detail = "the board does not answer; check its baud rate, and that it runs Firmata"
        if self.params.active_low:
            self.warn("the valves are active low: whenever the board resets, they all open")

    def switch(self, valves: dict[str, bool]) -> None:
        self.write(self.params.port_writes(valves))

    @every(0.05)
    def _question_board(self) -> None:
        if self.stopped:
            return
        if self.ready:
            self._query(next(self._next_pin))
        elif not self._answered:  # opening the port restarts many boards, which are then deaf for seconds
            self.write(bytes([codec.VERSION]))
        else:
            self._query(min(self._unconfirmed))

    def _configure(self) -> None:
        """Setting a mode drops the pin low, which opens an active-low valve, so this is not repeated idly."""
        modes = b"".join(bytes((codec.PIN_MODE, pin, codec.OUTPUT)) for pin in self._names)
        self.write(modes + self.params.port_writes(self.valves))

    def _query(self, pin: int) -> None:
        self._expected[pin].append(self.valves[self._names[pin]] != self.params.active_low)
        self.write(codec.sysex(codec.PIN_QUERY, pin))

    def receive(self, data: bytes) -> None:
        for item in self._parser.feed(data):
            if isinstance(item, Rejected):
                self.reject(item.cause if self._answered else self.detail)
            elif item.command == codec.VERSION:
                self._take_version()
            elif (
                item.command == codec.SYSEX
                and item.data[:1] == bytes([codec.PIN_STATE])
                and len(item.data) > 1
            ):
                self._take_pin_state(item.data[1], item.data[2:])

    def _take_version(self) -> None:
        if self.ready:
            self.abort("the board has restarted and lost its pin settings")
            return
        if not self._answered:
            self._configure()
        self._answered, self._unconfirmed = True, set(self._names)
        self.detail = "the board does not confirm its pins; does its firmware answer pin state queries?"

    def _take_pin_state(self, pin: int, mode_and_level: bytes) -> None:
        if not self._expected.get(pin):
            return
        # Normally one level is expected. If answers are late or were lost, any of those pending will do.
        levels, self._expected[pin] = self._expected[pin], self._expected[pin][1:]
        if mode_and_level in [bytes((codec.OUTPUT, level)) for level in levels]:
            self._mismatches[pin] = 0
            self._unconfirmed.discard(pin)
            if not self._unconfirmed:
                self.heard()
            return
        self.reject(f"pin {pin} is not the output, or not at the level, that was written")
        self._mismatches[pin] += 1
        if self.ready:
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
