"""Emulator of the MicroStrain 3DM-GX1."""

from hil.devices.microstrain_gx1 import codec
from hil.drivers import Emulator, EmulatorParams
from hil.geometry import IDENTITY, ZERO, Rotation, Vector3, clamp, inverse, rotate
from hil.messages import MagneticField
from hil.node import on
from hil.params import param

TICK = 10_000_000  # ns, as the EEPROM below sets it
_COMMAND_LENGTHS = {codec.STREAM: 3, codec.READ_EEPROM: 3, 0x29: 7}


class Gx1EmulatorParams(EmulatorParams):
    mounting: Rotation = param(IDENTITY, "", "sensor to body")
    field_gain: int = param(2000, "", "the magnetometer's gain, in the EEPROM", above=0, at_most=32767)
    streaming: bool = param(False, "", "whether an earlier run left it streaming")
    first_tick: int = param(0, "", "its 16-bit clock at the start", at_least=0, at_most=65535)


class Gx1Emulator(Emulator):
    """Gives instantaneous vectors, polled or streamed. Every word but the field's is zero."""

    kind = "magnetometer"
    Params = Gx1EmulatorParams
    params: Gx1EmulatorParams

    def power_on(self) -> None:
        self._eeprom = {
            codec.FIELD_GAIN: self.params.field_gain,
            codec.ACCELERATION_GAIN: 7000,
            codec.RATE_GAIN: 8500,
        }
        self._eeprom.update(zip(codec.TICK_FACTORS, (4, 10, 250, 10), strict=True))
        self._streaming = self.params.streaming and self.now == 0  # a restart ends any stream
        self._field: Vector3 = ZERO
        self._pending = b""

    def receive(self, data: bytes) -> None:
        pending = self._pending + data
        while pending and len(pending) >= (length := _COMMAND_LENGTHS.get(pending[0], 1)):
            self._obey(pending[0], int.from_bytes(pending[1:length]))
            pending = pending[length:]
        self._pending = pending

    @on("~/model")
    def _measure(self, reading: MagneticField) -> None:
        self._field = rotate(inverse(self.params.mounting), reading.field)
        if self._streaming:
            self._send_vectors()

    def _obey(self, command: int, argument: int) -> None:
        if command == codec.STREAM:
            self._streaming = argument == codec.VECTORS
            self._reply(command, [argument])
        elif command == codec.READ_EEPROM:
            self._reply(command, [self._eeprom.get(argument, 0)])
        elif command == codec.VECTORS:
            self._send_vectors()

    def _send_vectors(self) -> None:
        counts_per_tesla = codec.FULL_SCALE / self.params.field_gain / codec.GAUSS
        self._reply(
            codec.VECTORS, [round(clamp(part * counts_per_tesla, 32767)) for part in self._field] + [0] * 6
        )

    def _reply(self, command: int, words: list[int]) -> None:
        self.transmit(codec.encode(command, [*words, self.params.first_tick + self.now // TICK]))
