"""Driver for the MicroStrain 3DM-GX1."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

from hil.devices.microstrain_gx1 import codec
from hil.drivers import Driver, DriverParams, Rejected
from hil.geometry import IDENTITY, Quaternion, Rotation, Vector3, rotate
from hil.messages import MagneticField, Message
from hil.node import Output, every, nanoseconds
from hil.params import param

QUIET_TIME = nanoseconds(0.1)  # for a stream left by an earlier run to end
REPLY_TIME = nanoseconds(0.3)
LONGEST_SILENCE = 0.25  # s

# Where the field's three words start in each frame that carries vectors. Acceleration and rate follow.
_VECTORS_AT = {
    codec.STABILISED_VECTORS: 0,
    codec.VECTORS: 0,
    codec.QUATERNION_AND_STABILISED: 4,
    codec.QUATERNION_AND_VECTORS: 4,
}


class Gx1Params(DriverParams):
    mounting: Rotation = param(IDENTITY, "", "sensor to body")
    field_gain: int = param(2000, "", "for hil decode; a run reads the unit's own", above=0)
    acceleration_gain: int = param(7000, "", "for hil decode", above=0)
    rate_gain: int = param(8500, "", "for hil decode", above=0)
    tick: float = param(0.0065536, "s", "for hil decode: the length of a tick of the unit's clock", above=0)


class Gx1Vectors(Message, frozen=True):
    """All that a captured frame holds, in body axes. `source_time` is by the unit's clock."""

    field: Vector3
    acceleration: Vector3
    rate: Vector3
    source_time: float


class Gx1Driver(Driver):
    """MicroStrain 3DM-GX1, streaming its instantaneous magnetic field. It never writes the EEPROM."""

    kind = "magnetometer"
    Params = Gx1Params
    params: Gx1Params
    reading = Output(MagneticField, "~")

    def setup(self) -> None:
        self._streaming = False
        self._begin_handshake()

    def stop(self) -> None:
        self.write(codec.stream_command(0))

    @every(0.05)
    def _notice_a_restart(self) -> None:
        """A unit that has lost power comes back silent."""
        if self._streaming and self.silent_for() > LONGEST_SILENCE:
            self._streaming = False
            self._begin_handshake()

    def _begin_handshake(self) -> None:
        if self._streaming or self.stopped:
            return
        self._parser: codec.Parser | None = None  # all input is discarded until the line is quiet
        self._tesla_per_count = 0.0
        self.write(codec.stream_command(0))
        self.call_at(self.now + QUIET_TIME, self._ask_for_gain)

    def _ask_for_gain(self) -> None:
        self._parser = codec.Parser((codec.READ_EEPROM, codec.STREAM, codec.VECTORS))
        self.write(codec.read_command(codec.FIELD_GAIN))
        self.call_at(self.now + REPLY_TIME, self._begin_handshake)

    def receive(self, data: bytes) -> None:
        if self._parser is None or self.stopped:
            return
        for item in self._parser.feed(data):
            if isinstance(item, Rejected):
                self.reject(item.cause)
            elif item.command == codec.READ_EEPROM and not self._tesla_per_count:
                self._start_stream(item.words[0])
            elif item.command == codec.VECTORS and self._tesla_per_count:
                self._streaming = True
                self.heard()
                self.reading.send(
                    MagneticField(_to_body(item.words, self._tesla_per_count, self.params.mounting))
                )

    def _start_stream(self, field_gain: int) -> None:
        self.understood()
        if field_gain <= 0:
            self.reject(f"the unit gives {field_gain} as its magnetometer's gain")
            return
        self._tesla_per_count = field_gain / codec.FULL_SCALE * codec.GAUSS
        self.detail = "it answers, but does not stream"
        self.write(codec.stream_command(codec.VECTORS))
        self.call_at(self.now + REPLY_TIME, self._begin_handshake)

    @classmethod
    def decode(cls, params: Gx1Params, capture: Iterable[bytes]) -> Iterator[Gx1Vectors | Rejected]:
        parser, ticks = codec.Parser(), 0
        scales = (params.field_gain * codec.GAUSS, params.acceleration_gain * codec.GRAVITY, params.rate_gain)
        for data in itertools.chain(capture, [b""]):
            for item in parser.feed(data, last=not data):
                if isinstance(item, Rejected):
                    yield item
                elif (at := _VECTORS_AT.get(item.command)) is not None:
                    ticks += (item.words[-1] - ticks) % 2**16
                    field, acceleration, rate = (
                        _to_body(item.words[at + 3 * index :], scale / codec.FULL_SCALE, params.mounting)
                        for index, scale in enumerate(scales)
                    )
                    yield Gx1Vectors(field, acceleration, rate, ticks * params.tick)


def _to_body(words: Sequence[int], scale: float, mounting: Quaternion) -> Vector3:
    return rotate(mounting, (words[0] * scale, words[1] * scale, words[2] * scale))
