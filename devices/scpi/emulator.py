"""Emulator of a bench supply that speaks SCPI, with a coil on each channel."""

import re
from collections import deque
from dataclasses import dataclass, field

from hil.devices.scpi.words import CHANNEL, LONGEST_LINE, VALUE, Installation, number_in
from hil.drivers import CageSettings, Emulator, EmulatorParams, LineSplitter
from hil.geometry import clamp
from hil.messages import Currents
from hil.node import SECOND, Output, nanoseconds, on
from hil.params import param

NAME = "hil,emulated supply,0,1"
MOST_ERRORS = 20
UNKNOWN, OUT_OF_RANGE = '-113,"Undefined header"', '-222,"Data out of range"'


class ScpiEmulatorParams(EmulatorParams, Installation):
    resistance: float = param(4.0, "ohm", "of each coil; with the voltage it limits the current", above=0)
    rated_current: float = param(100.0, "A", "a greater set-point is an error", above=0)
    rated_voltage: float = param(1000.0, "V", "likewise", above=0)
    reply_delay: float = param(0.005, "s", "to answer a question", at_least=0, at_most=60)
    measuring_time: float = param(0.03, "s", "to answer with a measurement", at_least=0, at_most=60)


@dataclass
class Channel:
    """As a supply is when switched on: its output is off, and its current limit is not zero."""

    current: float = 1.0
    voltage: float = 0.0
    is_on: bool = False
    settings: set[str] = field(default_factory=set)


def _pattern(word: str) -> re.Pattern[str]:
    text = re.escape(word).replace(re.escape(CHANNEL), r"(?P<channel>\d+)", 1)
    text = text.replace(re.escape(VALUE), r"(?P<value>[-+.\dEe]+)", 1)
    text = text.replace(re.escape(CHANNEL), "(?P=channel)").replace(re.escape(VALUE), "(?P=value)")
    return re.compile(text, re.IGNORECASE)


class ScpiEmulator(Emulator):
    """Knows the driver's `words`, queues an error for any other, and has no watchdog."""

    kind = "cage"
    Params = ScpiEmulatorParams
    params: ScpiEmulatorParams
    settings: CageSettings
    _drive = Output(Currents, "~/drive")

    @classmethod
    def check(cls, params: ScpiEmulatorParams, settings: CageSettings) -> None:
        params.check_device(settings)

    def setup(self) -> None:
        p = self.params
        known = [(key, "", word) for key, word in vars(p.words).items() if word]
        for name, setting in p.settings.items():
            known += [("set", name, setting.set), ("get", name, setting.get)]
        self._known = [(key, name, _pattern(word)) for key, name, word in known]
        self._channel_numbers = p.numbers(self.settings)
        self._flowing = (0.0,) * self.settings.count
        self._driven: Currents | None = None
        super().setup()

    def power_on(self) -> None:
        self._splitter, self._errors = LineSplitter(LONGEST_LINE), deque[str](maxlen=MOST_ERRORS)
        self._channels = {number: Channel() for number in self._channel_numbers}
        self._selected, self._busy_until = self._channel_numbers[0], 0
        self._drive_coils()

    @on("~/actual")
    def _note_currents(self, actual: Currents) -> None:
        self._flowing = actual.current

    def receive(self, data: bytes) -> None:
        for line in self._splitter.feed(data):
            if text := line.decode("ascii", "replace").strip():
                self._obey(text)
        self._drive_coils()

    def _obey(self, line: str) -> None:
        matches = ((key, name, found) for key, name, own in self._known if (found := own.fullmatch(line)))
        if (match := next(matches, None)) is None:
            self._errors.append(UNKNOWN)
            return
        key, name, parts = match[0], match[1], match[2].groupdict()
        number, value = int(parts.get("channel", self._selected)), number_in(parts.get("value", "0"))
        if number not in self._channels or value is None:
            self._errors.append(OUT_OF_RANGE)
        elif (reply := self._answer(key, name, number)) is not None:
            delay = self.params.measuring_time if key == "measure" else self.params.reply_delay
            self._busy_until = max(self._busy_until, self.now) + nanoseconds(delay)
            self.transmit(self.params.lines(reply), (self._busy_until - self.now) / SECOND)
        else:
            self._set(key, name, number, value)

    def _answer(self, key: str, name: str, number: int) -> str | None:
        channel = self._channels[number]
        match key:
            case "identify":
                return NAME
            case "get_error":
                return self._errors.popleft() if self._errors else '+0,"No error"'
            case "get_current" | "get_voltage":
                return f"{channel.current if key == 'get_current' else channel.voltage:+.5E}"
            case "get_output":
                return str(int(channel.is_on))
            case "measure":
                return f"{self._flowing[self._channel_numbers.index(number)]:.4f}"
            case "get":
                return self.params.settings[name].reply if name in channel.settings else "UNSET"
        return None

    def _set(self, key: str, name: str, number: int, value: float) -> None:
        p, channel = self.params, self._channels[number]
        least = -p.rated_current if self.settings.bipolar else p.least_current
        match key:
            case "clear":
                self._errors.clear()
            case "select":
                self._selected = number
            case "set_current" if least <= value <= p.rated_current:
                channel.current = value
            case "set_voltage" if 0 <= value <= p.rated_voltage:
                channel.voltage = value
            case "set_current" | "set_voltage":
                self._errors.append(OUT_OF_RANGE)
            case "output_on" | "output_off":
                word = getattr(p.words, key)
                for own in [channel] if CHANNEL in word + p.words.select else self._channels.values():
                    own.is_on = key == "output_on"
            case "set":
                channel.settings.add(name)

    def _drive_coils(self) -> None:
        resistance, channels = self.params.resistance, self._channels.values()
        currents = Currents(tuple([clamp(c.current, c.voltage / resistance) * c.is_on for c in channels]))
        if currents != self._driven:
            self._driven = currents
            self._drive.send(currents)
