"""The settings of an emulated VN-100, and the output that they ask for."""

import math
from dataclasses import dataclass

from hil.devices.vn100 import codec
from hil.geometry import IDENTITY, Quaternion, cross, from_axes

Registers = dict[int, list[str]]

BAUD, FRAME_ROTATION, PROTOCOL = 5, 26, 30
BINARY_OUTPUTS = (75, 76, 77)
READ_ONLY = (1, 2, 3, 4, 47)
BAUDS = (9600, 19200, 38400, 57600, 115200, 128000, 230400, 460800, 921600)
CRC_CHECKSUM = 3  # as the fifth field of PROTOCOL
# The registers whose values the emulator obeys. It only stores the others.
OBEYED = (0, BAUD, codec.ASCII_TYPE, codec.ASCII_RATE, FRAME_ROTATION, PROTOCOL, *BINARY_OUTPUTS)

_TYPES = "YPR QTN QTM QTA QTR QMA QAR QMR - MAG ACC GYR MAR YMR YCM YBA YIA ICM IMU"
STREAMS = {number: f"VN{name}" for number, name in enumerate(_TYPES.split(), 1) if name != "-"} | {
    30: "VNDTV"
}
_UNIT_MATRIX = "1,0,0,0,1,0,0,0,1"
_FACTORY = {
    0: "",
    codec.MODEL: "VN-100T",
    2: "7",
    3: "0100000001",
    4: "2.1.0.0",
    codec.ASCII_TYPE: str(codec.YMR),
    codec.ASCII_RATE: "40",
    21: "1,0,1.8,0,0,-9.793746",  # reference vectors
    **dict.fromkeys((23, 25, 47, 84), f"{_UNIT_MATRIX},0,0,0"),  # compensations
    FRAME_ROTATION: _UNIT_MATRIX,
    PROTOCOL: "0,0,0,0,1,0,1",
    32: "3,0,0,0,0,1,0,100000000,0",  # synchronisation
    35: "1,1,1,1",  # the attitude filter, and then its tuning
    36: "4,4,4,5,5,5,5.5,5.5,5.5",
    38: "6,6,6,3,3,3,5,5,5",
    44: "0,1,5",  # magnetic calibration
    **dict.fromkeys(BINARY_OUTPUTS, "0,0,00"),
    82: "0,0,0,0,0",  # the changes of angle and velocity
    83: "0,0,0,0,1000,0,0,0,0",  # the models of the field and of gravity
    85: "0,4,4,4,0,0,3,3,3,0",  # the sensors' filters
}


@dataclass(frozen=True)
class Stream:
    rate: float  # Hz
    sentence: str | None = None
    fields: tuple[tuple[int, int], ...] = ()  # of a packet, by group and bit


def factory_settings(baud: int) -> Registers:
    return {number: text.split(",") for number, text in (_FACTORY | {BAUD: str(baud)}).items()}


def streams(registers: Registers, serial_port: int) -> dict[int, Stream]:
    """Return the output by its register. Raise `ValueError` or `LookupError` if a setting is not valid."""
    found = {}
    kind, rate = int(registers[codec.ASCII_TYPE][0]), int(registers[codec.ASCII_RATE][0])
    if rate not in (0, *codec.ASCII_RATES):
        raise ValueError(rate)
    if kind != codec.OFF and (name := STREAMS[kind]) and rate:
        found[codec.ASCII_TYPE] = Stream(rate, name)
    for register in BINARY_OUTPUTS:
        if (stream := binary_output(registers[register])) and int(registers[register][0]) & serial_port:
            found[register] = stream
    return found


def binary_output(values: list[str]) -> Stream | None:
    """An output that is off has the rate zero, and can still be polled."""
    ports, divisor, chosen = int(values[0]), int(values[1]), int(values[2], 16)
    groups = [group for group in range(chosen.bit_length()) if chosen >> group & 1]
    masks = [int(values[3 + index], 16) for index in range(len(groups))]
    pairs = zip(groups, masks, strict=True)
    fields = tuple(
        (group, bit) for group, mask in pairs for bit in range(mask.bit_length()) if mask >> bit & 1
    )
    is_known = all(group in (0, 1, 2, 4) and bit < len(codec.SIZES[group]) for group, bit in fields)
    if not (is_known and 0 <= ports <= 3 and (ports == 0 or 0 < divisor < 2**16)):
        raise ValueError(values)
    return Stream(codec.BASE_RATE / divisor if ports else 0.0, None, fields) if fields else None


def frame_rotation(registers: Registers) -> Quaternion:
    """Return the turn from the axes that the unit reports to its own, or raise `ValueError`."""
    if registers[FRAME_ROTATION] == _UNIT_MATRIX.split(","):
        return IDENTITY
    a, b, c, d, e, f, *last = map(float, registers[FRAME_ROTATION])
    x, y = (a, b, c), (d, e, f)
    errors = (math.hypot(*x) - 1, math.hypot(*y) - 1, math.hypot(*last) - 1, math.dist(cross(x, y), last))
    if not math.hypot(*errors) < 0.01:
        raise ValueError(registers[FRAME_ROTATION])
    return from_axes(x, y)
