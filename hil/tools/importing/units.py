"""Units as logs spell them."""

import re
from collections.abc import Iterator

from hil.config.units import to_si
from hil.errors import InputError

GRAVITY = 9.80665  # m/s^2
STRONGEST_FIELD = 0.01  # T; no magnetometer of a testbed reads more

_SPELLINGS = {
    "dps": "deg/s",
    "sec": "s",
    "secs": "s",
    "msec": "ms",
    "ut": "uT",
    "nt": "nT",
    "-": "",
    "si": "",
}
_SPELLINGS |= dict.fromkeys(("m/s2", "m/s/s", "m/s²", "m/s^2"), "m/s^2")
# The letter g is a gauss in a field, and a standard gravity in an acceleration.
_BY_QUANTITY = {
    "T": {"g": 1e-4, "ga": 1e-4, "gauss": 1e-4, "mg": 1e-7, "mgauss": 1e-7},
    "m/s^2": {"g": GRAVITY, "mg": GRAVITY / 1000},
}
_SCALED = re.compile(r"(\d*\.?\d+(?:[eE][-+]?\d{1,2})?) +([^\s/].*)")


def factor_of(unit: str | None, wanted: str) -> float:
    """One of `unit`, in `wanted`. A sensor's raw counts have a unit such as `0.15 uT`."""
    if not unit:
        return 1.0
    if scaled := _SCALED.fullmatch(unit):
        if not float(scaled[1]):
            raise InputError(f"the unit '{unit}' is zero", "Give the size of one count.")
        return float(scaled[1]) * factor_of(scaled[2], wanted)
    small = re.sub(r"/sec\b", "/s", unit.lower().replace("μ", "u").replace("µ", "u"))
    if small in _BY_QUANTITY.get(wanted, ()):
        return _BY_QUANTITY[wanted][small]
    # In a header of capitals, MM and MS mean mm and ms.
    is_shouted = unit.isupper() and wanted in ("s", "m", "m/s", "rad", "rad/s")
    is_word = len(unit) > 4 and unit.isalpha()
    return to_si(f"1 {_SPELLINGS.get(small, small if is_shouted or is_word else unit)}", wanted)


def doubt_field(topic: str, strength: float) -> Iterator[str]:
    """A note, if a magnetic field is too strong to be in tesla."""
    if strength > STRONGEST_FIELD:
        yield (
            f"{topic} reads a field of {strength:.3g} T, and the Earth's is 0.00005 T. "
            "What is the unit? Give it at the end of the --map: [uT], [gauss], or for counts [0.15 uT]"
        )
