"""The valve board's frames. docs/valve-board.md gives their layout."""

import enum
import re
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from hil.drivers import Framer

PROTOCOL = 1
BAUD = 115200
TICK = 50_000  # ns; the board's unit of time
LONGEST_SILENCE = 0.2  # s without a good frame, after which the board goes safe
MOST_VALVES = 24
SEQUENCES = 1 << 14
TICK_COUNTS = 1 << 28  # A time has four digits.

CONFIGURE, ARM, ORDERS, WIRING, STATUS = b"CAPWS"

_START = b"\n"
_HEAD, _CHECK, _MOST_DIGITS = 6, 5, 144
_DIRECT = 64  # is added to a valve's number in an order that is not timed
_LAYOUT_HEAD = (1, 3, 4, 4, 4)  # the width of each number, in digits
_STATUS_HEAD = (1, 1, 1, 1, 1, 2, 4, 4, 1)


class State(enum.IntEnum):
    UNWIRED, SAFE, ARMED, TIMED_OUT, BUTTON, PIN_FAULT = range(6)


def _digits(numbers: Iterable[int], widths: Iterable[int]) -> bytes:
    pairs = zip(numbers, widths, strict=True)
    return bytes(0x80 | number >> 7 * place & 0x7F for number, width in pairs for place in range(width))


def _read_digits(digits: bytes, widths: Sequence[int]) -> list[int]:
    """Raise `ValueError` unless the widths add up to the digits."""
    if len(digits) != sum(widths):
        raise ValueError("a frame of the wrong length")
    rest = iter(digits)
    return [sum((next(rest) & 0x7F) << 7 * place for place in range(width)) for width in widths]


@dataclass(frozen=True)
class Frame:
    type: int
    sequence: int = 0
    contents: bytes = b""

    def encode(self) -> bytes:
        body = _digits((self.type, self.sequence, len(self.contents)), (1, 2, 2)) + self.contents
        return _START + body + _digits([zlib.crc32(body)], [_CHECK])


class Parser(Framer[Frame]):
    START = re.compile(_START)

    def length_at(self, buffer: bytes, offset: int) -> int | None:
        head = buffer[offset + 1 : offset + _HEAD]
        if min(head, default=0x80) < 0x80:
            return 0
        if len(head) < _HEAD - 1:
            return None
        if (count := _read_digits(head[3:], [2])[0]) > _MOST_DIGITS:
            return 0
        if len(buffer) < (end := offset + _HEAD + count) + _CHECK:
            return None
        body = buffer[offset + 1 : end]
        is_good = min(body) >= 0x80 and buffer[end : end + _CHECK] == _digits([zlib.crc32(body)], [_CHECK])
        return _HEAD + count + _CHECK if is_good else 0

    def unpack(self, frame: bytes) -> Frame:
        kind, sequence = _read_digits(frame[1:4], (1, 2))
        return Frame(kind, sequence, frame[_HEAD:-_CHECK])


@dataclass(frozen=True)
class Valve:
    pin: int
    active_low: bool = False
    open_when_safe: bool = False


@dataclass(frozen=True)
class Layout:
    """What CONFIGURE sets and WIRING reads back. Times are in ticks, and zero means none."""

    valves: tuple[Valve, ...] = ()
    stop_pin: int = 0
    channels: tuple[int, ...] = ()  # of the gauges, in rising order
    min_on: int = 0
    max_on: int = 0
    min_off: int = 0

    def pack(self) -> bytes:
        channels = sum(1 << channel for channel in self.channels)
        head = _digits((self.stop_pin, channels, self.min_on, self.max_on, self.min_off), _LAYOUT_HEAD)
        pairs = ((valve.pin, valve.active_low + 2 * valve.open_when_safe) for valve in self.valves)
        return head + b"".join(_digits(pair, (1, 1)) for pair in pairs)

    @classmethod
    def unpack(cls, contents: bytes) -> "Layout":
        count = (len(contents) - sum(_LAYOUT_HEAD)) // 2
        stop_pin, mask, min_on, max_on, min_off, *rest = _read_digits(contents, _LAYOUT_HEAD + (1, 1) * count)
        pairs = zip(rest[::2], rest[1::2], strict=True)
        valves = tuple(Valve(pin, bool(flags & 1), bool(flags & 2)) for pin, flags in pairs)
        channels = tuple(channel for channel in range(mask.bit_length()) if mask >> channel & 1)
        return cls(valves, stop_pin, channels, min_on, max_on, min_off)

    @property
    def safe_levels(self) -> tuple[bool, ...]:
        return tuple(valve.open_when_safe != valve.active_low for valve in self.valves)


@dataclass(frozen=True)
class Order:
    """Keep a valve open for `ticks` from now. If `direct`, 1 holds it open and 0 shuts it at once."""

    valve: int
    ticks: int
    direct: bool = False


def pack_orders(orders: Iterable[Order]) -> bytes:
    return b"".join(_digits((order.valve + _DIRECT * order.direct, order.ticks), (1, 4)) for order in orders)


def unpack_orders(contents: bytes) -> list[Order]:
    numbers = _read_digits(contents, (1, 4) * (len(contents) // 5))
    pairs = zip(numbers[::2], numbers[1::2], strict=True)
    return [Order(valve % _DIRECT, ticks, valve >= _DIRECT) for valve, ticks in pairs]


@dataclass(frozen=True)
class Status:
    pin_count: int
    state: State
    faulty_pin: int
    button_pressed: bool
    missed_frames: int
    outputs: tuple[bool, ...]  # whether each valve's pin is an output
    levels: tuple[bool, ...]
    open_ticks: tuple[int, ...]  # since the board was armed
    gauge_counts: tuple[int, ...]

    def pack(self) -> bytes:
        masks = (sum(bit << index for index, bit in enumerate(bits)) for bits in (self.outputs, self.levels))
        flags = (self.pin_count, self.state, self.faulty_pin, self.button_pressed, self.missed_frames)
        numbers = (PROTOCOL, *flags, *masks, len(self.levels), *self.open_ticks, *self.gauge_counts)
        return _digits(numbers, _STATUS_HEAD + (4,) * len(self.levels) + (2,) * len(self.gauge_counts))

    @classmethod
    def unpack(cls, contents: bytes) -> "Status":
        if (version := _read_digits(contents[:1], [1])[0]) != PROTOCOL:
            cure = "upload the one that `hil new DIR --firmware` writes"
            raise ValueError(f"its sketch speaks protocol {version}, not {PROTOCOL}; {cure}")
        head, rest = contents[: sum(_STATUS_HEAD)], contents[sum(_STATUS_HEAD) :]
        _, pin_count, state, pin, pressed, missed, *masks, count = _read_digits(head, _STATUS_HEAD)
        outputs, levels = (tuple(bool(mask >> index & 1) for index in range(count)) for mask in masks)
        tail = tuple(_read_digits(rest, (4,) * count + (2,) * (len(rest) // 2 - 2 * count)))
        return cls(
            pin_count, State(state), pin, bool(pressed), missed, outputs, levels, tail[:count], tail[count:]
        )
