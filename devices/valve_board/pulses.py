"""One valve's pulses, as the sketch times them. Times are in the board's ticks."""

from hil.devices.valve_board.codec import Layout, Order

PAUSE_AFTER_CUT = 200  # of a valve that reaches max_on, if min_off is zero


class TimedValve:
    def __init__(self, layout: Layout, is_open: bool, now: int) -> None:
        self._layout, self.is_open, self._changed_at = layout, is_open, now
        self.edge_time: int | None = None  # when it next opens or closes
        self._length = self._rest = self._open_ticks = 0

    def open_ticks(self, now: int) -> int:
        return self._open_ticks + (now - self._changed_at if self.is_open else 0)

    def obey(self, order: Order, now: int) -> None:
        if order.direct:
            self.move(order.ticks > 0, now)
        elif self.is_open:
            self.edge_time = self._changed_at + self._within_limits(now - self._changed_at + order.ticks)
        else:
            self.edge_time = max(self._changed_at + self._rest, now) if order.ticks else None
            self._length = self._within_limits(order.ticks)

    def follow(self, now: int) -> None:
        if self.edge_time is not None and self.edge_time <= now:
            self.move(not self.is_open, now)
            self.edge_time = now + self._length if self.is_open else None

    def move(self, is_open: bool, now: int) -> None:
        self.edge_time = None
        if is_open == self.is_open:
            return
        if self.is_open:
            self._open_ticks, layout = self.open_ticks(now), self._layout
            was_cut = 0 < layout.max_on <= now - self._changed_at
            self._rest = PAUSE_AFTER_CUT if was_cut and not layout.min_off else layout.min_off
        self.is_open, self._changed_at = is_open, now

    def _within_limits(self, length: int) -> int:
        length = max(length, self._layout.min_on)
        return min(length, self._layout.max_on or length)
