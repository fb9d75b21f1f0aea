"""The gyro's lines: a number, a validity flag, CR LF. There is no checksum.

The manual gives `(-)xxx.xxxxxx y`. Other drivers show the number in 15 columns, and three spaces after it.
"""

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
_PADDED = re.compile(rb" +([-+]?\d+\.\d+)   ([01])\r")
_ZERO_FILLED = re.compile(rb"([-+ ]?\d{3}\.\d{6}) ([01])\r")
_SHORT = re.compile(rb" *([-+]?(?:0|[1-9]\d{0,2})\.\d{6}) ([01])\r")  # the manual's, with no leading zeros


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
        self._is_first = True
        self._has_fixed_width = False

    def feed(self, data: bytes) -> list[float | Rejected]:
        """The number of each whole, valid line."""
        return [self._parse(line) for line in self._lines.feed(data)]

    def _parse(self, line: bytes) -> float | Rejected:
        match, self._is_first = self._match(line), False
        if match is None or abs(float(match[1])) > FASTEST:
            return Rejected(f"a cut or damaged line, {line!r}")
        if match[2] != b"1":
            return Rejected("the gyro flags its reading as invalid", intact=True)
        return float(match[1])

    def _match(self, line: bytes) -> re.Match[bytes] | None:
        """A cut line can still read as a number, so a unit that has shown a fixed width is held to it."""
        # A padded line may follow debris. But if the surplus is only padding, a byte was put into the line.
        surplus, tail = line[:-_WIDTH], line[-_WIDTH:]
        padded = _PADDED.fullmatch(tail) if len(tail) == _WIDTH and not surplus.isspace() else None
        short = _SHORT.fullmatch(line)
        if fixed := padded or _ZERO_FILLED.fullmatch(line):
            self._has_fixed_width = self._has_fixed_width or short is None
            return fixed
        may_be_cut = self._has_fixed_width or (self._is_first and line[:1].isdigit())
        return None if may_be_cut else short
