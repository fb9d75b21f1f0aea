"""A driver and an emulator for an imaginary one-axis gyro. Change the protocol to your device's.

Sent `GO` and a line feed, it streams lines such as `$-1.2500*53`: deg/s, and the number's byte sum.
"""

import math
import re
from collections.abc import Iterable, Iterator

import hil
from hil.drivers import Driver, DriverParams, Emulator, EmulatorParams, Rejected
from hil.messages import AngularRate

START = b"GO\n"
LINE = re.compile(rb"\$(-?\d{1,4}\.\d{4})\*([0-9a-f]{2})$")
LONGEST_LINE = 64


class Parser:
    """A read can end anywhere, so this keeps what is left of a line, within a bound."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> Iterator[AngularRate | Rejected]:
        *lines, rest = (self._rest + data).split(b"\n")
        self._rest = rest[-LONGEST_LINE:]
        for line in lines:
            if (match := LINE.search(line)) and sum(match[1]) % 256 == int(match[2], 16):
                yield AngularRate((0.0, 0.0, math.radians(float(match[1]))))
            else:
                yield Rejected("a cut line, or a bad checksum")


class GyroDriver(Driver):
    """Bytes in, messages out. hil opens the port, and records every byte."""

    kind = "gyro"
    Params = DriverParams
    reading = hil.Output(AngularRate, "~")

    def setup(self) -> None:
        self._parser = Parser()

    @hil.every(0.1)
    def keep_it_streaming(self) -> None:
        if self.silent_for() > 0.05:
            self.write(START)

    def receive(self, data: bytes) -> None:
        for item in self._parser.feed(data):
            if isinstance(item, Rejected):
                self.reject(item.cause)
            else:
                self.heard()
                self.reading.send(item)

    @classmethod
    def decode(cls, params: DriverParams, capture: Iterable[bytes]) -> Iterator[AngularRate | Rejected]:
        """For hil decode."""
        parser = Parser()
        for data in capture:
            yield from parser.feed(data)


class GyroEmulator(Emulator):
    """The device's side of the wire. It is given the simulated gyro's readings."""

    kind = "gyro"
    Params = EmulatorParams

    def power_on(self) -> None:
        self._heard, self._is_streaming = b"", False

    def receive(self, data: bytes) -> None:
        self._heard = (self._heard + data)[-LONGEST_LINE:]
        self._is_streaming = self._is_streaming or START in self._heard

    @hil.on("~/model")
    def stream(self, reading: AngularRate) -> None:
        if self._is_streaming:
            number = b"%.4f" % math.degrees(reading.rate[2])
            self.transmit(b"$%s*%02x\n" % (number, sum(number) % 256))
