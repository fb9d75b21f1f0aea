"""Driver for the coils of a Helmholtz cage on one SCPI bench supply.

A supply acknowledges no command, and a reply does not name its question. So the driver keeps one question in
flight, and after a lost or unreadable reply it asks for the supply's name, to fall into step again.
"""

import itertools
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from hil.devices.scpi.words import LONGEST_LINE, Installation, error_code_in, is_reply, is_same, number_in
from hil.drivers import (
    CageSettings,
    Driver,
    DriverParams,
    LineSplitter,
    ProportionalActuator,
    Rejected,
    parse_address,
)
from hil.messages import Currents, Message
from hil.node import SECOND, every, nanoseconds
from hil.params import ParamError, param

T = TypeVar("T")
# It yields the bytes of a question and is sent the reply, or None if none came. Yielding None waits for work.
Dialogue = Generator[bytes | None, str | None, T]

SETTLING_TIME = 2 * SECOND  # within which a current should follow its set-point
MOST_TRIES = 5  # for one question
POLL_BYTES = 40  # for each coil, to set it and to measure it
SET_POINT_STEP, VOLTAGE_STEP = 0.01, 0.1  # A and V; the coarsest to which a supply may round


class ScpiParams(DriverParams, Installation):
    baud: int = param(
        9600, "", "as set on the supply; TCP has no use for it", at_least=300, at_most=12_000_000
    )
    voltage: float | None = param(
        None, "V", "the most that the supply may put on a coil; a device needs it", above=0, at_most=1000
    )
    period: float = param(0.5, "s", "time between measurements of the currents", above=0, at_most=10)
    reply_time: float = param(0.4, "s", "a question is given up after this long", above=0, at_most=10)
    tolerance: float = param(0.02, "A", "of a measured current, beside 2% of max_current", above=0)


class SupplyReply(Message, frozen=True):
    """One line of a capture. It does not say which question it answers."""

    text: str
    number: float | None


@dataclass(frozen=True)
class Check:
    """A setting of one coil's channel. `wanted` is None for the current, which changes."""

    coil: int
    name: str
    word: str
    wanted: str | None
    tolerance: float = 0.0


class ScpiDriver(ProportionalActuator, Driver):
    """A bench supply that speaks SCPI, over serial or TCP, as the current source of a cage's coils."""

    kind = "cage"
    Params = ScpiParams
    params: ScpiParams
    settings: CageSettings
    safe = False

    @classmethod
    def check(cls, params: ScpiParams, settings: CageSettings) -> None:
        params.check_device(settings)
        if params.voltage is None:
            hint = "Add `voltage:`, a little above max_current times a coil's resistance."
            raise ParamError("voltage", "a value is required", hint)
        bits = 10 * POLL_BYTES * (settings.count + 1)
        if (needed := bits / params.period) > params.baud and parse_address(params.port).byte_time(
            params.baud
        ):
            raise ParamError("baud", f"these polls need {needed:.0f} baud", "Raise it, or lengthen `period`.")

    @classmethod
    def safe_bytes(cls, params: ScpiParams, settings: CageSettings) -> bytes:
        return params.switching_off(settings)

    @classmethod
    def cautions(cls, params: ScpiParams) -> list[str]:
        cautions = [
            "most supplies have no watchdog, so the coils keep their current if the cable or the computer "
            "fails: keep max_current to what they can carry for ever, or fit a hardware cut-off"
        ]
        for word, what in (
            (params.words.get_error, "errors are"),
            (params.words.get_output, "output switch is"),
        ):
            if not word:
                cautions.append(f"its {what} not read back, since that word is empty")
        return cautions

    @classmethod
    def probing_hazard(cls, params: ScpiParams, settings: CageSettings) -> None:
        return None

    def setup(self) -> None:
        super().setup()
        self._channel_numbers, self._splitter = self.params.numbers(self.settings), LineSplitter(LONGEST_LINE)
        self._wanted = self._written = (self.params.least_current,) * self.settings.count
        self._history = deque([(self.now, self._written)])  # the set-points that a current may still follow
        self._name: str | None = None
        self._is_off = self._is_poll_due = self._is_asking = self._wants_name = False
        self._overcurrents, self._warned = 0, set[str]()
        self._dialogue = self._converse()
        self._resume(None)

    def drive(self, levels: tuple[float, ...]) -> None:
        if self.passive or self._is_off:
            return
        least = self.params.least_current
        self._wanted = tuple([round(max(level, least) if least else level, 4) for level in levels])
        if not any(levels):  # Zero waits for no reply.
            self._write_set_points()
        self._wake()

    def stop(self) -> None:
        self._switch_off()

    def _switch_off(self) -> None:
        self._is_off = self._is_poll_due = True
        self._wanted = self._written = (self.params.least_current,) * self.settings.count
        if not self.passive:
            self.write(self.safe_bytes(self.params, self.settings))
        self.call_at(self.now, self._wake)

    def _fail(self, reason: str) -> None:
        if not self._is_off:
            self._switch_off()
            self.detail = reason
            self.abort(reason)

    def _warn_once(self, topic: str, text: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            self.warn(text)

    def _tell(self, word: str, value: float = 0.0) -> None:
        if word and not self._is_off:
            self.write(
                b"".join(self.params.to_channel(number, word, value) for number in self._channel_numbers)
            )

    def _write_set_points(self) -> None:
        p, changes = self.params, zip(self._channel_numbers, self._wanted, self._written, strict=True)
        if data := b"".join(
            p.to_channel(n, p.words.set_current, new) for n, new, old in changes if new != old
        ):
            self.write(data)
            self._written = self._wanted
            self._history.append((self.now, self._written))

    @every("period")
    def _poll(self) -> None:
        self._is_poll_due = True
        self._wake()

    def _wake(self) -> None:
        if not self._is_asking:
            self._resume(None)

    def _resume(self, reply: str | None) -> None:
        question = self._dialogue.send(reply)
        self._is_asking = question is not None
        if question is not None:
            self.write(question)
            self.call_at(self.now + nanoseconds(self.params.reply_time), self._give_up)

    def _give_up(self) -> None:
        if self._is_asking:
            self._resume(None)

    def receive(self, data: bytes) -> None:
        # Only one line of a read can answer the question, since the next question has not been asked yet.
        is_answered = False
        for line in self._splitter.feed(data):
            reply = line.decode("ascii", "replace").strip(" \r\0\x11\x13")
            is_name = reply == self._name if self._name else self._wants_name
            if reply and self._is_asking and not is_answered and is_name == self._wants_name:
                is_answered = True
                self._resume(reply)

    def _converse(self) -> Dialogue[None]:
        yield from self._identify()
        checks = [] if self.passive else (yield from self._start_up())
        turns = itertools.cycle(checks)
        self._is_poll_due = True
        while True:
            if self._is_poll_due:
                self._is_poll_due, began = False, self.now
                yield from self._measure()
                if checks and not self._is_off:
                    yield from self._verify(next(turns))
                    yield from self._read_errors()
                if (took := (self.now - began) / SECOND) > self.params.period and not self._is_off:
                    self._warn_once("slow", f"one poll of the supply took {took:.2g} s: lengthen `period`")
            elif self._wanted == self._written:
                yield None
            if self._wanted != self._written:
                self._write_set_points()
                # The reply shows that the supply has caught up, so that commands cannot pile up in it.
                yield from self._read_errors() if self.params.words.get_error else self._identify()

    def _identify(self) -> Dialogue[None]:
        """Its first name must come twice, so that noise or an old reply is not taken for it."""
        self._wants_name, last, words = True, None, self.params.words
        while True:
            # On a serial port, some supplies answer nothing until they are under remote control.
            remote = "" if self._name or self.passive else words.remote
            reply = yield self.params.lines(remote, words.identify)
            if reply is not None and (
                self._name or (reply == last and reply.isascii() and number_in(reply) is None)
            ):
                break
            if reply is None and self._name is None:
                self.detail = (
                    "the supply does not give its name; check its port, its baud and its line ending"
                )
            last = reply or last
        if self._name is None:
            self.log(f"the supply is {reply}")
        self._name, self._wants_name = reply, False

    def _start_up(self) -> Dialogue[list[Check]]:
        """The outputs go on only after zero current and every limit have been read back."""
        p, words = self.params, self.params.words
        self.detail = "the supply is being set up"
        if opening := p.lines(words.clear, words.remote):
            self.write(opening)
        self._tell(words.set_current, p.least_current)
        for setting in p.settings.values():
            self._tell(setting.set)
        self._tell(words.set_voltage, p.voltage or 0.0)
        own: list[tuple[str, str, str | None, float]] = [
            ("current", words.get_current, None, SET_POINT_STEP),
            ("voltage limit", words.get_voltage, f"{p.voltage:g}", VOLTAGE_STEP),
            *((name, setting.get, setting.reply, 0.0) for name, setting in p.settings.items()),
        ]
        coils = range(self.settings.count)
        limits = [Check(coil, *setting) for coil in coils for setting in own]
        outputs = [Check(coil, "output", words.get_output, "ON") for coil in coils if words.get_output]
        yield from self._read_errors()
        for check in limits:
            yield from self._verify(check)
        self._tell(words.output_on)
        for check in outputs:
            yield from self._verify(check)
        yield from self._read_errors()
        return limits + outputs

    def _ask(self, question: bytes, is_readable: Callable[[str], bool]) -> Dialogue[str | None]:
        for _ in range(MOST_TRIES):
            reply = yield question
            if reply is not None and is_readable(reply):
                self.understood()
                return reply
            asked = question.decode().splitlines()[-1]
            problem = f"no reply to {asked}" if reply is None else f"the reply to {asked} is {reply[:40]!r}"
            self.reject(problem)
            yield from self._identify()
        self._fail(f"{problem}; check `words` against the supply's manual")
        return None

    def _verify(self, check: Check) -> Dialogue[None]:
        """A line has no checksum, so a wrong setting must be read twice."""
        number = self._channel_numbers[check.coil]
        for _ in range(2):
            wanted = check.wanted or f"{self._written[check.coil]:g}"
            reply = yield from self._ask(self.params.to_channel(number, check.word), str.isascii)
            if reply is None or self._is_off or is_same(reply, wanted, check.tolerance):
                return
        self._fail(f"the {check.name} of channel {number} reads {reply!r:.40}, but was set to {wanted}")

    def _read_errors(self) -> Dialogue[None]:
        if (word := self.params.words.get_error) and not self._is_off:
            reply = yield from self._ask(
                self.params.lines(word), lambda text: error_code_in(text) is not None
            )
            if reply is not None and error_code_in(reply):
                hint = "" if self.ready else "; check `words` against its manual"
                self._fail(f"the supply reports the error {reply[:80]}{hint}")

    def _measure(self) -> Dialogue[None]:
        p, currents, was_off = self.params, [], self._is_off
        for number in self._channel_numbers:
            question = p.to_channel(number, p.words.measure)
            reply = yield from self._ask(question, lambda text: number_in(text) is not None)
            if reply is None:
                return
            currents.append(number_in(reply) or 0.0)
        if not self._is_off or self.ready:
            self.heard()
        self.reading.send(Currents(tuple(currents)))
        if self.passive:
            return
        tolerance = p.tolerance + 0.02 * self.settings.max_current
        if not self._is_off:
            self._judge(currents, tolerance)
        elif was_off and max(map(abs, currents)) <= p.tolerance + p.least_current:
            self.confirm_safe()

    def _judge(self, currents: list[float], tolerance: float) -> None:
        """A current lags, so it is compared with all the recent set-points."""
        while len(self._history) > 1 and self._history[1][0] < self.now - SETTLING_TIME:
            self._history.popleft()
        excess = None
        for coil, (number, current) in enumerate(zip(self._channel_numbers, currents, strict=True)):
            recent = [set_points[coil] for _, set_points in self._history]
            found = f"channel {number} gives {current:.3g} A where {recent[-1]:.3g} A is set"
            if abs(current) > max(map(abs, recent)) + tolerance:
                excess = f"{found}; is the supply regulating its voltage, and not its current?"
            elif not min(recent) - tolerance <= current <= max(recent) + tolerance:
                self._warn_once(f"low {coil}", f"{found}: its coil is open, or needs more than `voltage`")
        self._overcurrents = self._overcurrents + 1 if excess else 0
        if excess and self._overcurrents > 1:
            self._fail(excess)

    @classmethod
    def decode(cls, params: ScpiParams, capture: Iterable[bytes]) -> Iterator[SupplyReply | Rejected]:
        splitter = LineSplitter(LONGEST_LINE)
        for line in (line.strip() for data in capture for line in splitter.feed(data)):
            if line.isascii() and is_reply(text := line.decode()):
                yield SupplyReply(text, number_in(text))
            else:
                yield Rejected("a line that is no number, error or identification")
