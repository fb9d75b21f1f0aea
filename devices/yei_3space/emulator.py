"""Emulator of the YEI 3-Space sensor."""

import struct

from hil.devices.yei_3space import codec
from hil.drivers import Emulator, EmulatorParams
from hil.geometry import ZERO, scale
from hil.messages import ImuReading
from hil.node import nanoseconds, on
from hil.params import param

BOOT_TIME = nanoseconds(0.05)
REPLY_DELAY = 0.001  # s


class YeiEmulatorParams(EmulatorParams, codec.YeiInstallation):
    streaming: bool = param(False, "", "whether an earlier run left it streaming, with no header")
    first_tick: int = param(
        0, "", "its 32-bit clock at the start, in microseconds", at_least=0, at_most=2**32 - 1
    )


class YeiEmulator(Emulator, revision=2):
    """Like the real unit, it is left-handed with y up until it is told otherwise."""

    kind = "imu"
    Params = YeiEmulatorParams
    params: YeiEmulatorParams

    def power_on(self) -> None:
        self._pending, self._switched_on = b"", self.now
        self._axes = self._header = self._interval = self._due = 0
        self._slots = bytes([codec.VECTORS])
        # The start byte of the command that began the stream.
        self._stream = codec.PLAIN if self.params.streaming and self.now == 0 else None
        self._reading = ImuReading(ZERO, ZERO, ZERO)

    def receive(self, data: bytes) -> None:
        pending = self._pending + data if self.now - self._switched_on >= BOOT_TIME else b""
        while len(pending) >= 2:
            length = (
                3 + codec.ARGUMENT_BYTES.get(pending[1], 0)
                if pending[0] in (codec.PLAIN, codec.WITH_HEADER)
                else 0
            )
            if len(pending) < length:
                break
            is_good = length and pending[:length] == codec.command(
                pending[0], pending[1], pending[2 : length - 1]
            )
            if is_good:
                self._obey(pending[0], pending[1], pending[2 : length - 1])
            pending = pending[length if is_good else 1 :]
        self._pending = pending

    def _obey(self, start: int, number: int, arguments: bytes) -> None:
        if number == codec.AXES:
            self._axes = arguments[0]
        elif number == codec.HEADER:
            self._header = int.from_bytes(arguments)
        elif number == codec.SLOTS:
            self._slots = arguments
        elif number == codec.TIMING:
            self._interval = int.from_bytes(arguments[:4]) * 1000
        elif number in (codec.START, codec.STOP):
            self._stream, self._due = (
                start if number == codec.START else None,
                self.now + nanoseconds(2 * REPLY_DELAY),
            )
        self._send(start, number, self._data(number), REPLY_DELAY)

    @on("~/model")
    def _measure(self, reading: ImuReading) -> None:
        """It can stream no faster than its model samples."""
        self._reading = reading
        if self._stream is not None and self.now >= self._due - self._interval // 4:
            self._due = max(self._due, self.now - self._interval // 2) + self._interval
            self._send(self._stream, codec.STREAMED, b"".join(map(self._data, self._slots)), 0.0)

    def _data(self, number: int) -> bytes:
        if number == codec.GET_AXES:
            return bytes([self._axes])
        if number not in (codec.TARED, codec.UNTARED, codec.VECTORS):
            return b""
        (x, y, z, w), rate, acceleration, field = self.params.as_sensed(self._reading)
        attitude, vectors = (x, y, z, w), [rate, scale(acceleration, 1 / codec.GRAVITY), field]
        if self._axes != codec.RIGHT_HANDED:  # swapping two axes also reverses every turn
            attitude, vectors = (-x, -z, -y, w), [(a, c, b) for a, b, c in (scale(rate, -1.0), *vectors[1:])]
        numbers = [part for vector in vectors for part in vector] if number == codec.VECTORS else attitude
        return struct.pack(f">{len(numbers)}f", *numbers)

    def _send(self, start: int, echo: int, data: bytes, delay: float) -> None:
        clock = self.params.first_tick + (self.now - self._switched_on) // 1000
        if frame := codec.reply(self._header * (start == codec.WITH_HEADER), False, clock, echo, data):
            self.transmit(frame, delay)
