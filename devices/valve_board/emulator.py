"""Emulator of an Arduino Uno or Mega that runs the valve board's sketch."""

import contextlib
from typing import Literal

from hil.devices.arduino import bootloader
from hil.devices.arduino.wiring import BOARDS, Wiring
from hil.devices.valve_board import codec
from hil.devices.valve_board.codec import Frame, Layout, State
from hil.devices.valve_board.pulses import TimedValve
from hil.drivers import Emulator, EmulatorParams, ValveSettings
from hil.messages import Fault, Gauges, ValveState
from hil.node import Output, nanoseconds, on
from hil.params import param

STATUS_PERIOD = 0.05  # s
BOOT_TIMES = {"uno": 1.4, "mega": bootloader.MEGA_WAIT}  # s


class ValveBoardEmulatorParams(EmulatorParams, Wiring):
    board: Literal["uno", "mega"] = param("uno", "", "a byte from the host holds a Mega in its bootloader")
    boot_time: float | None = param(
        None, "s", "spent in the bootloader; the board's, unless given", at_least=0
    )


class ValveBoardEmulator(Emulator):
    """Times pulses, and goes safe after a silence or on its stop button. A floating pin's valve is closed."""

    kind = "valves"
    Params = ValveBoardEmulatorParams
    params: ValveBoardEmulatorParams
    _drive = Output(ValveState, "~/drive")
    resets_when_opened = True

    @classmethod
    def check(cls, params: ValveBoardEmulatorParams, settings: ValveSettings) -> None:
        params.check_against(settings)

    def setup(self) -> None:
        self._coils = dict.fromkeys(self.params.pins, False)
        self._contact_is_open = False
        self._counts: dict[int, int] = {}  # by analogue channel
        super().setup()

    def power_on(self) -> None:
        self._parser: codec.Parser | None = None
        self._state, self._layout, self._wiring = State.UNWIRED, Layout(), b""
        self._valves: list[TimedValve] = []
        self._sequence = self._missed = 0
        self._drive_coils()
        boot_time = BOOT_TIMES[self.params.board] if self.params.boot_time is None else self.params.boot_time
        self.call_at(self.now + nanoseconds(boot_time), self._boot)

    def _boot(self) -> None:
        self._parser = codec.Parser()
        self._report()

    @property
    def _ticks(self) -> int:
        return self.now // codec.TICK

    @property
    def _is_pressed(self) -> bool:
        """A pulled-up pin with no button on it reads as pressed."""
        pin = self._layout.stop_pin
        return pin != 0 and (self._contact_is_open or pin != self.params.stop_pin)

    def receive(self, data: bytes) -> None:
        if self._parser is None:
            if self.params.board == "mega":
                wait = 0.0 if bootloader.LEAVE in data else bootloader.MEGA_SILENCE
                self.call_at(self.now + nanoseconds(wait), self._boot)
            return
        for frame in self._parser.feed(data):
            if not isinstance(frame, Frame):
                continue
            with contextlib.suppress(ValueError):  # The board ignores a malformed frame.
                if frame.type == codec.CONFIGURE:
                    self._configure(frame.contents)
                elif frame.type == codec.ARM and self._state == State.SAFE:
                    self._arm(frame.sequence)
                elif frame.type in (codec.ARM, codec.ORDERS) and self._state == State.ARMED:
                    self._take_orders(frame.sequence, codec.unpack_orders(frame.contents))

    def _configure(self, contents: bytes) -> None:
        with contextlib.suppress(ValueError):
            if contents != self._wiring and self._fits(layout := Layout.unpack(contents)):
                self._layout, self._wiring = layout, contents
                self._renew_valves()
        self.transmit(Frame(codec.WIRING, self._sequence, self._wiring).encode())
        self._make_safe(State.SAFE if self._wiring else State.UNWIRED)

    def _fits(self, layout: Layout) -> bool:
        first_analogue, count = BOARDS[self.params.board]
        pins = [valve.pin for valve in layout.valves] + [first_analogue + c for c in layout.channels]
        pins += [0, 1, layout.stop_pin] if layout.stop_pin else [0, 1]
        return len(set(pins)) == len(pins) and max(pins) < count and len(layout.valves) <= codec.MOST_VALVES

    def _renew_valves(self) -> None:
        self._valves = [TimedValve(self._layout, v.open_when_safe, self._ticks) for v in self._layout.valves]

    def _arm(self, sequence: int) -> None:
        self._sequence, self._missed = sequence, 0
        self._renew_valves()
        self._state = State.BUTTON if self._is_pressed else State.ARMED
        self.call_at(self.now + nanoseconds(codec.LONGEST_SILENCE), self._time_out)
        self._report()

    def _take_orders(self, sequence: int, orders: list[codec.Order]) -> None:
        step = (sequence - self._sequence) % codec.SEQUENCES
        if not 0 < step < codec.SEQUENCES // 2 or any(order.valve >= len(self._valves) for order in orders):
            return
        self._sequence, self._missed = sequence, self._missed + step - 1
        self.call_at(self.now + nanoseconds(codec.LONGEST_SILENCE), self._time_out)
        for order in orders:
            self._valves[order.valve].obey(order, self._ticks)
        if orders:
            self._make_edges()
        if step > 1:
            self._report()

    def _make_edges(self) -> None:
        for valve in self._valves:
            valve.follow(self._ticks)
        if edges := [valve.edge_time for valve in self._valves if valve.edge_time is not None]:
            self.call_at(self.now + (min(edges) - self._ticks) * codec.TICK, self._make_edges)
        self._drive_coils()

    def _time_out(self) -> None:
        if self._state == State.ARMED:
            self._make_safe(State.TIMED_OUT)

    def _make_safe(self, state: State) -> None:
        self._state = state
        for valve, wired in zip(self._valves, self._layout.valves, strict=True):
            valve.move(wired.open_when_safe, self._ticks)
        self._drive_coils()
        self._report()

    def follow_fault(self, fault: Fault) -> None:
        super().follow_fault(fault)
        if fault.type == "stop-button" and self.is_target(fault):
            self._contact_is_open = fault.active
            if self._is_pressed and self._state == State.ARMED:
                self._make_safe(State.BUTTON)

    @on("~/model")
    def _convert_gauges(self, gauges: Gauges) -> None:
        self._counts = {g.channel: g.count(gauges.value[name]) for name, g in self.params.gauges.items()}

    def _levels(self) -> dict[int, bool]:
        pairs = zip(self._valves, self._layout.valves, strict=True)
        return {wired.pin: valve.is_open != wired.active_low for valve, wired in pairs}

    def _report(self) -> None:
        if self._parser is None:
            return
        self.call_at(self.now + nanoseconds(STATUS_PERIOD), self._report)
        if self.params.gauges and not self._counts:  # The model has not yet given the gauges their values.
            return
        status = codec.Status(
            pin_count=BOARDS[self.params.board][1],
            state=self._state,
            faulty_pin=0,
            button_pressed=self._is_pressed,
            missed_frames=self._missed,
            outputs=(True,) * len(self._valves),
            levels=tuple(self._levels().values()),
            open_ticks=tuple(valve.open_ticks(self._ticks) for valve in self._valves),
            gauge_counts=tuple(self._counts.get(channel, 0) for channel in self._layout.channels),
        )
        self.transmit(Frame(codec.STATUS, self._sequence, status.pack()).encode())

    def _drive_coils(self) -> None:
        levels, active_low = self._levels(), self.params.active_low
        coils = {name: pin in levels and levels[pin] != active_low for name, pin in self.params.pins.items()}
        if coils != self._coils:
            self._coils = coils
            self._drive.send(ValveState(coils))
