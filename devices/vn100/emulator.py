"""Emulator of the VectorNav VN-100."""

from hil.devices.vn100 import codec, registers
from hil.devices.vn100.installation import Vn100Installation
from hil.devices.vn100.measurements import Sample, is_modelled
from hil.devices.vn100.registers import Registers, Stream
from hil.drivers import Emulator, EmulatorParams
from hil.geometry import IDENTITY, ZERO, compose, unrotate
from hil.messages import ImuReading
from hil.node import SECOND, nanoseconds, on

BOOT_TIME = nanoseconds(0.05)
REPLY_DELAY = 0.001  # s
# These commands tune the unit's attitude filter, and the emulator has none.
_FOR_THE_FILTER = ("VNTAR", "VNKMD", "VNKAD", "VNSGB", "VNSIH")
_BY_PORT = (registers.BAUD, codec.ASCII_TYPE, codec.ASCII_RATE)  # A second field names the serial port.


class Vn100EmulatorParams(EmulatorParams, Vn100Installation):
    pass


class Vn100Emulator(Emulator, revision=2):
    """Starts by streaming VNYMR at 40 Hz. It can stream no faster than its model samples."""

    kind = "imu"
    Params = Vn100EmulatorParams
    params: Vn100EmulatorParams

    def setup(self) -> None:
        self._flash = registers.factory_settings(self.params.baud)
        self._reading = ImuReading(ZERO, ZERO, ZERO)
        super().setup()

    def power_on(self) -> None:
        self._parser, self._paused, self._switched_on = codec.Parser(from_host=True), False, self.now
        self._turn = registers.frame_rotation(self._flash)
        self._adopt(dict(self._flash))
        self.set_baud(int(self._flash[registers.BAUD][0]))
        self._due: dict[int, int] = {}
        self._sent_at: dict[int, int] = {}

    def _adopt(self, settings: Registers) -> None:
        self._registers, self._streams = settings, registers.streams(settings, self.params.serial_port)

    def receive(self, data: bytes) -> None:
        for item in self._parser.feed(data) if self.now - self._switched_on >= BOOT_TIME else ():
            if not isinstance(item, codec.Sentence):
                continue
            if reply := self._obey(item):
                self.transmit(self._sentence(*reply), REPLY_DELAY)
            self.set_baud(int(self._registers[registers.BAUD][0]))
            if item.name in ("VNRST", "VNRFS"):
                self.power_on()

    def _sentence(self, *fields: str) -> bytes:
        return codec.sentence(
            *fields, crc=float(self._registers[registers.PROTOCOL][4]) == registers.CRC_CHECKSUM
        )

    def _obey(self, asked: codec.Sentence) -> tuple[str, ...]:
        if asked.register is not None:
            return self._access(asked.name, asked.register, list(asked.fields[1:]))
        if asked.name == "VNASY":
            self._paused = asked.fields == ("0",)
        elif asked.name == "VNWNV":
            self._flash = dict(self._registers)
        elif asked.name == "VNRFS":
            self._flash = registers.factory_settings(self.params.baud)
        elif asked.name == "VNBOM" and asked.fields in (("1",), ("2",), ("3",)):
            register = registers.BINARY_OUTPUTS[int(asked.fields[0]) - 1]
            if stream := registers.binary_output(self._registers[register]):
                self.transmit(self._frame(stream, self._step_of(register)), REPLY_DELAY)
            return ()
        elif asked.name in _FOR_THE_FILTER:
            self.not_modelled(f"the command {asked.name}")
        elif asked.name != "VNRST":
            return ("VNERR", "04")
        return (asked.name, *asked.fields)

    def _access(self, command: str, register: int, values: list[str]) -> tuple[str, ...]:
        if (name := codec.REGISTERS.get(register)) is not None:
            if command == "VNWRG":
                return ("VNERR", "09")
            return (command, f"{register:02}", *self._sample().text(name, self._step_of(register)))
        if register not in self._registers:
            return ("VNERR", "08")
        if command == "VNRRG":
            return (
                command,
                f"{register:02}",
                *self._registers[register],
                *values[:1] * (register in _BY_PORT),
            )
        error = self._write(register, values)
        return ("VNERR", error) if error else (command, f"{register:02}", *values)

    def _write(self, register: int, values: list[str]) -> str | None:
        """Return the error's code, if there is one."""
        if register in registers.READ_ONLY:
            return "09"
        if register in _BY_PORT and len(values) == 2:
            if values[1] not in ("0", str(self.params.serial_port)):
                return None
            values = values[:1]
        if register not in registers.BINARY_OUTPUTS and len(values) != (
            count := len(self._registers[register])
        ):
            return "05" if len(values) < count else "06"
        proposed = self._registers | {register: values}
        try:
            streams = registers.streams(proposed, self.params.serial_port).values()
            registers.frame_rotation(proposed)
            protocol, baud = list(map(int, proposed[registers.PROTOCOL])), int(proposed[registers.BAUD][0])
        except (ValueError, LookupError):
            return "07"
        if register == registers.BAUD and baud not in registers.BAUDS:
            return "07"
        if sum(10 * len(self._frame(stream, 0.0)) * stream.rate for stream in streams) > baud:
            return "0C"
        if register not in registers.OBEYED or any(protocol[:2]):
            self.not_modelled(
                f"register {register}" if register != registers.PROTOCOL else "counts and status"
            )
        if not all(is_modelled(field) for stream in streams for field in stream.fields):
            self.not_modelled("some of the binary fields, which it sends as zeros")
        self._adopt(proposed)
        return None

    @on("~/model")
    def _measure(self, reading: ImuReading) -> None:
        self._reading = reading
        if self._paused or self.now - self._switched_on < BOOT_TIME:
            return
        for register, stream in self._streams.items():
            period, due = round(SECOND / stream.rate), self._due.get(register, 0)
            if self.now >= due - period // 4:
                self._due[register] = max(due, self.now - period // 2) + period
                self.transmit(self._frame(stream, self._step_of(register)))

    def _step_of(self, register: int) -> float:
        """Return the seconds since this register was last sent."""
        before, self._sent_at[register] = self._sent_at.get(register, self.now), self.now
        return (self.now - before) / SECOND

    def _frame(self, stream: Stream, step: float) -> bytes:
        if stream.sentence is None:
            return self._sample().packet(stream.fields, step)
        return self._sentence(stream.sentence, *self._sample().text(stream.sentence, step))

    def _sample(self) -> Sample:
        attitude, rate, force, field = self.params.as_sensed(self._reading)
        if (turn := self._turn) != IDENTITY:
            attitude = compose(attitude, turn)
            rate, force, field = (unrotate(turn, vector) for vector in (rate, force, field))
        return Sample(attitude, rate, force, field, self.now - self._switched_on)
