"""Emulator of the KVH DSP-3000."""

import math
from typing import Literal

from hil.devices.kvh_dsp3000 import codec
from hil.drivers import Emulator, EmulatorParams
from hil.geometry import dot
from hil.messages import AngularRate
from hil.node import SECOND, on
from hil.params import param


class KvhEmulatorParams(EmulatorParams, codec.Installation):
    warm_up: float = param(0.2, "s", "lines are flagged invalid for this long", at_least=0)
    initial_mode: Literal["R", "A", "P"] = param("R", "", "the mode in which it was left")


class KvhEmulator(Emulator):
    """Streams a line for each reading of the model, as a rate, an increment or an angle."""

    kind = "gyro"
    Params = KvhEmulatorParams
    params: KvhEmulatorParams

    def power_on(self) -> None:
        self._mode = self.params.initial_mode.encode()
        self._angle = 0.0
        self._last_line = self._switched_on = self.now

    def receive(self, data: bytes) -> None:
        for index in range(len(data)):
            letter = data[index : index + 1]
            if letter in (codec.RATE, codec.INCREMENT, codec.ANGLE):
                self._mode = letter
            elif letter == codec.ZERO_ANGLE:
                self._angle = 0.0

    @on("~/model")
    def _stream(self, reading: AngularRate) -> None:
        rate = math.degrees(dot(reading.rate, self.params.axis) + self.params.earth_rate)
        increment = rate * (self.now - self._last_line) / SECOND
        self._angle, self._last_line = self._angle + increment, self.now
        value = {codec.RATE: rate, codec.INCREMENT: increment, codec.ANGLE: self._angle}[self._mode]
        warm = self.now - self._switched_on >= self.params.warm_up * SECOND
        self.transmit(codec.encode(value if warm else 0.0, warm))
