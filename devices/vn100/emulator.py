"""Emulator of the VectorNav VN-100."""

import math
import struct

from hil.devices.vn100 import codec
from hil.devices.vn100.installation import Vn100Installation
from hil.drivers import Emulator, EmulatorParams
from hil.geometry import ZERO, to_euler
from hil.messages import ImuReading
from hil.node import SECOND, nanoseconds, on

BOOT_TIME = nanoseconds(0.05)
REPLY_DELAY = 0.001  # s
_STREAMS = {1: "VNYPR", 2: "VNQTN", codec.QMR: "VNQMR", codec.YMR: "VNYMR", 19: "VNIMU"}
_FORMATS = {"a": "+08.3f", "q": "+09.6f", "m": "+08.4f", "s": "+07.3f", "r": "+010.6f", "o": "+08.3f"}


class Vn100EmulatorParams(EmulatorParams, Vn100Installation):
    pass


class Vn100Emulator(Emulator):
    """Starts by streaming VNYMR at 40 Hz. Its binary output has the common group only."""

    kind = "imu"
    Params = Vn100EmulatorParams
    params: Vn100EmulatorParams

    def power_on(self) -> None:
        self._parser, self._paused, self._switched_on = codec.Parser(from_host=True), False, self.now
        self._registers = {
            codec.MODEL: ["VN-100T"],
            5: [str(self.params.baud)],
            codec.ASCII_TYPE: [str(codec.YMR)],
            codec.ASCII_RATE: ["40"],
            codec.BINARY_OUTPUT: ["0", "0", "00"],
        }
        self._sensed = self.params.as_sensed(ImuReading(ZERO, ZERO, ZERO))
        self._due = {"ascii": 0, "binary": 0}

    def receive(self, data: bytes) -> None:
        for item in self._parser.feed(data) if self.now - self._switched_on >= BOOT_TIME else ():
            if isinstance(item, codec.Sentence):
                self.transmit(codec.sentence(*self._obey(item)), REPLY_DELAY)

    def _obey(self, asked: codec.Sentence) -> tuple[str, ...]:
        register, values = asked.register, list(asked.fields[1:])
        if asked.name == "VNASY":
            self._paused = asked.fields == ("0",)
            return (asked.name, *asked.fields)
        if register is None:
            return ("VNERR", "04")
        if asked.name == "VNRRG" and codec.REGISTERS.get(register) in _STREAMS.values():
            return (asked.name, f"{register:02}", *self._text(codec.REGISTERS[register]))
        if register not in self._registers:
            return ("VNERR", "08")
        if asked.name == "VNWRG" and (error := self._write(register, values)):
            return ("VNERR", error)
        return (asked.name, f"{register:02}", *self._registers[register])

    def _write(self, register: int, values: list[str]) -> str | None:
        if register < codec.ASCII_TYPE:
            return "09"
        proposed = self._registers | {register: values}
        try:
            streams = self._streams(proposed)
        except (ValueError, LookupError, ZeroDivisionError):
            return "07"
        if sum(10 * len(frame) * rate for _, frame, rate in streams) > self.params.baud:
            return "0C"
        self._registers = proposed
        return None

    @on("~/model")
    def _measure(self, reading: ImuReading) -> None:
        """It can stream no faster than its model samples."""
        self._sensed = self.params.as_sensed(reading)
        if self._paused or self.now - self._switched_on < BOOT_TIME:
            return
        for name, frame, rate in self._streams(self._registers):
            period = round(SECOND / rate)
            if self.now >= self._due[name] - period // 4:
                self._due[name] = max(self._due[name], self.now - period // 2) + period
                self.transmit(frame)

    def _streams(self, registers: dict[int, list[str]]) -> list[tuple[str, bytes, float]]:
        """Each one's name, its next frame and its rate."""
        streams: list[tuple[str, bytes, float]] = []
        kind, rate = int(registers[codec.ASCII_TYPE][0]), int(registers[codec.ASCII_RATE][0])
        if rate not in codec.ASCII_RATES:
            raise ValueError(rate)
        if kind != codec.OFF:
            streams.append(("ascii", codec.sentence(_STREAMS[kind], *self._text(_STREAMS[kind])), rate))
        ports, divisor, *masks = registers[codec.BINARY_OUTPUT]
        if int(ports) & self.params.serial_port:
            streams.append(("binary", self._packet(int(masks[1], 16)), codec.BASE_RATE / int(divisor)))
        return streams

    def _parts(self) -> dict[str, tuple[float, ...]]:
        attitude, rate, acceleration, field = self._sensed
        angles = tuple(map(math.degrees, reversed(to_euler(attitude))))
        return {"a": angles, "q": attitude, "m": field, "s": acceleration, "r": rate, "o": (25.0,)}

    def _text(self, name: str) -> list[str]:
        parts = self._parts()
        return [
            format(number, _FORMATS[letter]) for letter in codec.LAYOUTS[name] for number in parts[letter]
        ]

    def _packet(self, mask: int) -> bytes:
        parts, fields = self._parts(), {codec.TIME: struct.pack("<Q", self.now - self._switched_on)}
        contents = {codec.ANGLES: "a", codec.QUATERNION: "q", codec.RATE: "r", codec.ACCELERATION: "s"}
        for bit, letters in (contents | {codec.UNCORRECTED: "sr", codec.FIELD: "moo"}).items():
            numbers = [number for letter in letters for number in parts[letter]]
            fields[bit] = struct.pack(f"<{len(numbers)}f", *numbers)
        return codec.packet(
            {bit: fields.get(bit) or bytes(codec.SIZES[0][bit]) for bit in range(16) if mask >> bit & 1}
        )
