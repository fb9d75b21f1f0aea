"""Driver for the KVH DSP-3000."""

import math
from collections.abc import Iterable, Iterator

from hil.devices.kvh_dsp3000 import codec
from hil.drivers import Driver, DriverParams, Rejected
from hil.geometry import scale
from hil.messages import AngularRate
from hil.node import Output, nanoseconds

# The mode cannot be read back and a letter can be missed, so it is sent three times.
SELECT_RATE = codec.RATE * 3
# Lines already on their way may still be in the old mode, and nothing in them says so.
MODE_SETTLING = nanoseconds(0.05)
# After a gap this long the unit may have restarted.
RESTART_GAP = nanoseconds(0.5)


class KvhParams(DriverParams, codec.Installation):
    pass


class KvhDriver(Driver):
    """KVH DSP-3000 one-axis fibre-optic gyro."""

    kind = "gyro"
    Params = KvhParams
    params: KvhParams
    reading = Output(AngularRate, "~")

    @classmethod
    def cautions(cls, params: KvhParams) -> list[str]:
        problem = "it cannot report its mode, so nothing confirms that it sends rates"
        return [f"{problem}: turn it by hand under hil probe"]

    def setup(self) -> None:
        self._parser = codec.Parser()
        self._last_read = 0
        self._select_rate()

    def receive(self, data: bytes) -> None:
        if self.now - self._last_read > RESTART_GAP:
            self._select_rate()
        self._last_read = self.now
        for item in self._parser.feed(data):
            if self.now < self._settled_at:
                continue
            if isinstance(item, Rejected):
                self.reject(item.cause, intact=item.intact)
            else:
                self.heard()
                self.reading.send(_to_body(item, self.params))

    @classmethod
    def decode(cls, params: KvhParams, capture: Iterable[bytes]) -> Iterator[AngularRate | Rejected]:
        parser = codec.Parser()
        for data in capture:
            yield from (
                item if isinstance(item, Rejected) else _to_body(item, params) for item in parser.feed(data)
            )

    def _select_rate(self) -> None:
        self.write(SELECT_RATE)
        self._settled_at = self.now + MODE_SETTLING


def _to_body(degrees_per_second: float, installation: codec.Installation) -> AngularRate:
    x, y, z = scale(installation.axis, math.radians(degrees_per_second) - installation.earth_rate)
    return AngularRate((x + 0.0, y + 0.0, z + 0.0))  # adding zero turns -0.0 into 0.0
