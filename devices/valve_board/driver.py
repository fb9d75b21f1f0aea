"""Driver for hil's own valve board."""

import dataclasses
from collections import deque
from collections.abc import Iterable, Iterator

from hil.devices.arduino import bootloader
from hil.devices.valve_board import codec
from hil.devices.valve_board.capture import ValveBoardFrame, describe
from hil.devices.valve_board.codec import Frame, Order, State, Status
from hil.devices.valve_board.params import ValveBoardParams
from hil.drivers import Driver, Rejected, ValveActuator, ValveSettings
from hil.messages import Gauges
from hil.node import SECOND, Output, every, nanoseconds

BEAT = 0.02  # s between the frames that keep the board armed


class ValveBoardDriver(ValveActuator, Driver):
    """Valves on an Arduino that times their pulses, and makes them safe by itself."""

    Params = ValveBoardParams
    params: ValveBoardParams
    safe = False
    open_time = Output(Gauges, "~/open_time")  # each valve's total in seconds, on the board's clock

    @classmethod
    def check(cls, params: ValveBoardParams, settings: ValveSettings) -> None:
        params.check_against(settings)

    @classmethod
    def safe_bytes(cls, params: ValveBoardParams, settings: ValveSettings) -> bytes:
        """Being configured makes the board safe and disarms it, even if it has just restarted."""
        return Frame(codec.CONFIGURE, 0, params.layout(settings).pack()).encode()

    @classmethod
    def cautions(cls, params: ValveBoardParams) -> list[str]:
        floating = "its pins float during a reset, so each active-low relay needs a pull-up resistor"
        return [*([floating] if params.active_low else []), *params.led_cautions()]

    @classmethod
    def probing_hazard(cls, params: ValveBoardParams, settings: ValveSettings) -> str | None:
        return params.probing_hazard(settings)

    def setup(self) -> None:
        super().setup()
        self._parser = codec.Parser()
        self._layout = self.params.layout(self.settings)
        if self.passive:  # The board is told of no valve, so it drives no pin.
            self._layout = dataclasses.replace(self._layout, valves=())
        self._indices = {name: number for number, name in enumerate(self.settings.channels)}
        self._ends = dict.fromkeys(self.settings.pulsed, 0)  # of the pulses that the board was given
        self._held = {name: state for name, state in self.valves.items() if name not in self._ends}
        self._open_ticks = dict.fromkeys(self._indices, 0)
        self._status: Status | None = None
        self._is_wired = False
        self._sequence = self._missed = 0
        self._unanswered: deque[int] = deque()  # the sequence number of each beat
        self.detail = "the board does not answer; check that it runs the sketch of `hil new DIR --firmware`"
        self.call_at(self.now + nanoseconds(bootloader.GREETING_PERIOD), self._end_bootloader)

    def _end_bootloader(self) -> None:
        """The sketch speaks first. Until it has, any other bytes would keep a Mega in its bootloader."""
        if self._status is None and not self.stopped:
            self.write(bootloader.LEAVE)
            self.call_at(self.now + nanoseconds(bootloader.GREETING_PERIOD), self._end_bootloader)

    def time_pulses(self, ends: dict[str, int]) -> None:
        moved = {n: end for n, end in ends.items() if max(end, self.now) != max(self._ends[n], self.now)}
        self._ends.update(moved)
        self._order([self._pulse(name) for name in moved])

    def switch(self, valves: dict[str, bool]) -> None:
        """The board ends each pulse by itself, so only one that is cut short needs an order here."""
        changes = {name: valves[name] for name, state in self._held.items() if valves[name] != state}
        self._held.update(changes)
        self._set(changes | self._cut_short(name for name in self._ends if not valves[name]))

    def halt(self) -> None:
        self._set(self._cut_short(self._ends))
        super().halt()

    def stop(self) -> None:
        self._configure()
        super().stop()

    def _cut_short(self, names: Iterable[str]) -> dict[str, bool]:
        cut = {name: False for name in names if self._ends[name] > self.now}
        self._ends.update(dict.fromkeys(cut, 0))
        return cut

    def _pulse(self, name: str) -> Order:
        ticks = round(max(self._ends[name] - self.now, 0) / codec.TICK)
        return Order(self._indices[name], min(ticks, codec.TICK_COUNTS - 1))

    def _set(self, valves: dict[str, bool]) -> None:
        self._order([Order(self._indices[name], state, direct=True) for name, state in valves.items()])

    def _order(self, orders: list[Order]) -> None:
        if orders and self.ready and not (self.stopped or self.passive):
            self._send(codec.ORDERS, codec.pack_orders(orders))

    def _send(self, kind: int, contents: bytes = b"") -> None:
        self._sequence = (self._sequence + 1) % codec.SEQUENCES
        self.write(Frame(kind, self._sequence, contents).encode())

    def _configure(self) -> None:
        self._send(codec.CONFIGURE, self._layout.pack())

    @every(BEAT)
    def _beat(self) -> None:
        if self._status is None or not self.connected:
            return
        if self.stopped:
            if not (self.safe or self.passive):
                self.write(bootloader.LEAVE)  # The board may have been reset.
                self._configure()
        elif not self._is_wired:
            self._configure()
        elif self.passive:
            return
        elif self.ready:
            self._send(codec.ORDERS)
            self._await_answer()
        elif self._is_safe(self._status) and not self._status.button_pressed:
            self._send(codec.ARM)

    def _await_answer(self) -> None:
        """Count beats, not seconds, so that a stall of this process is not reported as the board's."""
        self._unanswered.append(self._sequence)
        if len(self._unanswered) * BEAT > self.params.timeout + BEAT:
            self._unanswered.clear()
            self.abort(
                f"the board has not answered a frame within {self.params.timeout:g} s; its cable is cut, "
                "it was reset, or the commands are more than its line can carry"
            )

    def receive(self, data: bytes) -> None:
        for item in self._parser.feed(data):
            if isinstance(item, Rejected):
                self.reject(self.detail if self._status is None else item.cause)
            elif item.type == codec.WIRING:
                self.understood()
                self._is_wired = item.contents == self._layout.pack()
            elif item.type == codec.STATUS:
                try:
                    status = Status.unpack(item.contents)
                except ValueError as error:
                    self.reject(str(error), intact=True)
                else:
                    self._take_status(status, item.sequence)

    def _take_status(self, status: Status, sequence: int) -> None:
        self.understood()
        self._status = status
        counts = (len(status.levels), len(status.gauge_counts))
        if status.state == State.UNWIRED or counts != (len(self._layout.valves), len(self._layout.channels)):
            self._is_wired = False
        if self.stopped:
            if self._is_wired and status.state != State.ARMED and self._is_safe(status):
                self._publish_readings(status)
                self.confirm_safe()
        elif self.passive:
            self._watch(status)
        elif self._is_wired and (status.button_pressed or status.state == State.BUTTON) and not self.ready:
            self.stop_button_pressed()
        elif self._is_wired and status.state == State.ARMED:
            self.heard()
            self._publish_readings(status)
            self._note_answer(status, sequence)
        elif self.ready:
            self._give_up(status)
        else:
            self.detail = self._why_not_armed(status)
            self._is_wired = self._is_wired and status.state == State.SAFE

    def _is_safe(self, status: Status) -> bool:
        return all(status.outputs) and status.levels == self._layout.safe_levels

    def _why_not_armed(self, status: Status) -> str:
        if not self._is_wired:
            return self.params.misfit(status.pin_count) or "the board does not confirm its wiring"
        readings = zip(self._layout.valves, self._layout.safe_levels, status.levels, strict=True)
        wrong = [valve.pin for valve, wanted, level in readings if level != wanted]
        return self._pin_fault(wrong[0]) if wrong else "the board does not arm"

    def _give_up(self, status: Status) -> None:
        if status.state == State.BUTTON:
            self.stop_button_pressed()
        elif status.state == State.TIMED_OUT:
            self.abort(
                f"the board had no good frame for {codec.LONGEST_SILENCE:g} s, and made its valves safe"
            )
        elif status.state == State.PIN_FAULT:
            self.abort(self._pin_fault(status.faulty_pin))
        elif status.state == State.UNWIRED:
            self.abort("the board has restarted and lost its pin settings")
        else:
            self.abort("another program has configured the board, which made its valves safe")

    def _pin_fault(self, pin: int) -> str:
        for name, own in self.params.pins.items():
            if own == pin:
                return (
                    f"pin {pin}, for the valve {name}, is not at the level that was written; is it shorted?"
                )
        return f"pin {pin} is not a pulled-up input, so the stop button is dead"

    def _watch(self, status: Status) -> None:
        if not self._is_wired:
            self.detail = self._why_not_armed(status)
            return
        self.heard()
        self._publish_readings(status)
        if misfit := self.params.misfit(status.pin_count):
            self.detail = misfit
        elif self.params.stop_pin is not None:
            self.detail = f"the stop button is {'pressed' if status.button_pressed else 'not pressed'}"

    def _note_answer(self, status: Status, sequence: int) -> None:
        while self._unanswered and (sequence - self._unanswered[0]) % codec.SEQUENCES < codec.SEQUENCES // 2:
            self._unanswered.popleft()
        if status.missed_frames != self._missed:
            self._missed = status.missed_frames
            self.reject("the board missed a frame", intact=True)
            self._set(self._held)
            self._order([self._pulse(name) for name in self._ends])

    def _publish_readings(self, status: Status) -> None:
        if self.params.gauges:
            counts = dict(zip(self._layout.channels, status.gauge_counts, strict=True))
            self.gauges.send(Gauges({n: g.value(counts[g.channel]) for n, g in self.params.gauges.items()}))
        if self.ready and not self.passive:
            for name, ticks in zip(self._open_ticks, status.open_ticks, strict=True):
                self._open_ticks[name] += (ticks - self._open_ticks[name]) % codec.TICK_COUNTS
            self.open_time.send(Gauges({n: t * codec.TICK / SECOND for n, t in self._open_ticks.items()}))

    @classmethod
    def decode(
        cls, params: ValveBoardParams, capture: Iterable[bytes]
    ) -> Iterator[ValveBoardFrame | Rejected]:
        parser = codec.Parser()
        for data in capture:
            yield from (item if isinstance(item, Rejected) else describe(item) for item in parser.feed(data))
