"""One sample of an emulated VN-100, as the fields of its sentences and packets."""

import math
import struct
from collections.abc import Iterable

from hil.devices.vn100 import codec
from hil.geometry import Quaternion, Vector3, add, rotate, scale, to_euler, unrotate

GRAVITY = (0.0, 0.0, 9.80665)  # m/s^2, in north-east-down
TEMPERATURE, PRESSURE = 25.0, 101.325  # deg C, kPa

# The letters are the codec's, and these: C is the temperature and P the pressure; M and S are the field and
# the specific force in north-east-down; b and n are the acceleration less gravity, in body and NED axes.
SENTENCES = codec.LAYOUTS | {
    "VNYCM": "amsrC",
    "VNYBA": "abr",
    "VNYIA": "anr",
    "VNICM": "amnr",
    "VNIMU": "msrCP",
}
_FORMATS = {"q": "+09.6f", "m": "+08.4f", "r": "+010.6f", **dict.fromkeys("sbn", "+07.3f")}
_FORMATS |= {**dict.fromkeys("aCP", "+08.3f"), **dict.fromkeys("tdv", "+010.6f")}
_CLOCKS = ((0, codec.TIME), (1, 0))
_FIELDS = {
    **{
        (0, bit): letters
        for bit, letters in {3: "a", 4: "q", 5: "r", 8: "s", 9: "sr", 10: "mCP", 11: "tdv"}.items()
    },
    **{
        (2, bit): letters
        for bit, letters in enumerate(("m", "s", "r", "C", "P", "td", "v", "m", "s", "r"), 1)
    },
    **{(4, bit): letters for bit, letters in {1: "a", 2: "q", 4: "M", 5: "S", 6: "b", 7: "n"}.items()},
}


def is_modelled(field: tuple[int, int]) -> bool:
    """Any other field of a packet is sent as zeros."""
    return field in _FIELDS or field in _CLOCKS


class Sample:
    """In the unit's own axes and units. `time` is in nanoseconds since it started."""

    def __init__(
        self, attitude: Quaternion, rate: Vector3, force: Vector3, field: Vector3, time: int
    ) -> None:
        self._attitude, self._rate, self._force, self._field, self._time = attitude, rate, force, field, time

    def text(self, name: str, step: float) -> list[str]:
        """`step` is the time in seconds over which the changes of angle and velocity are summed."""
        return [format(n, _FORMATS[letter]) for letter in SENTENCES[name] for n in self._part(letter, step)]

    def packet(self, fields: Iterable[tuple[int, int]], step: float) -> bytes:
        return codec.grouped_packet({field: self._field_bytes(field, step) for field in fields})

    def _field_bytes(self, field: tuple[int, int], step: float) -> bytes:
        if field in _CLOCKS:
            return struct.pack("<Q", self._time)
        numbers = [number for letter in _FIELDS.get(field, "") for number in self._part(letter, step)]
        return struct.pack(f"<{len(numbers)}f", *numbers).ljust(codec.SIZES[field[0]][field[1]], b"\0")

    def _part(self, letter: str, step: float) -> tuple[float, ...]:
        attitude, force = self._attitude, self._force
        match letter:
            case "a":
                return tuple(map(math.degrees, reversed(to_euler(attitude))))
            case "d" | "v":
                return scale(force, step) if letter == "v" else scale(self._rate, math.degrees(step))
            case "M" | "S":
                return rotate(attitude, force if letter == "S" else self._field)
            case "b":
                return add(force, unrotate(attitude, GRAVITY))
            case "n":
                return add(rotate(attitude, force), GRAVITY)
        plain = {"q": attitude, "r": self._rate, "s": force, "m": self._field}
        return (plain | {"t": (step,), "C": (TEMPERATURE,), "P": (PRESSURE,)})[letter]
