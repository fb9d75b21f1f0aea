"""The gyro's lines: a number in 15 columns, three spaces, a validity flag, CR LF. There is no checksum."""

import math
import re
from typing import Literal

from hil.drivers import LineSplitter, Rejected
from hil.geometry import IDENTITY, Rotation, Vector3, rotate, scale
from hil.params import Params, param

RATE, INCREMENT, ANGLE, ZERO_ANGLE = b"R", b"A", b"P", b"Z"
EARTH_RATE = 7.292115e-5  # rad/s
FASTEST = 1000.0  # deg/s, well beyond the instrument's range

_WIDTH = 20  # of a line without its LF
_LINE = re.compile(rb" +([-+]?\d+\.\d+)   ([01])\r")


class Installation(Params):
    """How the number on the wire relates to the vehicle's rate."""

    mounting: Rotation = param(IDENTITY, "", "sensor to body; the sensitive axis is the sensor's z")
    positive: Literal["clockwise", "counter-clockwise"] = param(
        "clockwise", "", "the sign, seen from the sensor's +z"
    )
    latitude: float = param(
        0.0,
        "rad",
        "the lab's, to take out the Earth's rate; assumes a level vehicle",
        at_least=-1.571,
        at_most=1.571,
    )

    @property
    def axis(self) -> Vector3:
        """The body axis about which a right-handed turn reads positive."""
        return scale(rotate(self.mounting, (0.0, 0.0, 1.0)), -1.0 if self.positive == "clockwise" else 1.0)

    @property
    def earth_rate(self) -> float:
        """What the gyro reads at rest, in rad/s."""
        return EARTH_RATE * math.sin(self.latitude) * self.axis[2]


def encode(value: float, valid: bool) -> bytes:
    return b"%15.6f   %d\r\n" % (value, valid)


class Parser:
    def __init__(self) -> None:
        self._lines = LineSplitter(longest=2 * _WIDTH)

    def feed(self, data: bytes) -> list[float | Rejected]:
        """The number of each whole, valid line."""
        return [_parse(line) for line in self._lines.feed(data)]


def _parse(line: bytes) -> float | Rejected:
    # A cut line can still read as a number with its sign gone, so the full width is required. A whole
    # line may follow debris; but if the surplus is only its own padding, a byte was put into it.
    surplus, tail = line[:-_WIDTH], line[-_WIDTH:]
    match = _LINE.fullmatch(tail) if len(tail) == _WIDTH and not surplus.isspace() else None
    if match is None or abs(float(match[1])) > FASTEST:
        return Rejected(f"a cut or damaged line, {line!r}")
    return float(match[1]) if match[2] == b"1" else Rejected("the gyro flags its reading as invalid")
