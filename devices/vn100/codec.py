"""The VN-100's ASCII sentences and binary packets, which can be mixed on one line."""

import binascii
import functools
import math
import operator
import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hil.drivers import Framer, ImuRecord, Rejected
from hil.geometry import Quaternion, Vector3, from_euler, scale

MODEL, ASCII_TYPE, ASCII_RATE, BINARY_OUTPUT = 1, 6, 7, 75  # registers
OFF, QMR, YMR = 0, 8, 14  # kinds of ASCII stream
ASCII_RATES = (1, 2, 4, 5, 10, 20, 25, 40, 50, 100, 200)
BASE_RATE = 800  # Hz, which a binary output divides
ERRORS = {
    3: "a bad checksum",
    4: "an unknown command",
    5: "too few fields",
    6: "too many fields",
    7: "a bad value",
    8: "an unknown register",
    9: "no access",
    11: "its output overflowed",
    12: "the baud rate is too low for this output",
}

SYNC = 0xFA
TIME, ANGLES, QUATERNION, RATE, ACCELERATION, UNCORRECTED, FIELD = (
    0,
    3,
    4,
    5,
    8,
    9,
    10,
)  # bits of the common group
# The size of each field, by group and bit.
SIZES = {
    0: (8, 8, 8, 12, 16, 12, 24, 12, 12, 24, 20, 28, 2, 4, 8),
    1: (8, 8, 8, 2, 8, 8, 8, 4, 4, 1),
    2: (2, 12, 12, 12, 4, 4, 16, 12, 12, 12, 12, 2, 40),
    4: (2, 12, 16, 36, 12, 12, 12, 12, 12, 12, 28, 24, 12),
    # The groups of the VN-200 and VN-300, which are skipped: GNSS, INS and a second GNSS.
    3: (8, 8, 2, 1, 1, 24, 24, 12, 12, 12, 4, 4, 2, 28),
    5: (2, 24, 24, 12, 12, 12, 12, 12, 12, 4, 4, 68, 64),
    6: (8, 8, 2, 1, 1, 24, 24, 12, 12, 12, 4, 4, 2, 28),
}
# What the fields that matter here start with, by group and bit. A later one wins over an earlier one,
# so that the rate is taken from before the unit's bias filter, and the field from after its calibration.
_BINARY = {
    (0, 11): "tdv",
    (2, 6): "td",
    (2, 7): "v",
    (2, 1): "m",
    (0, ANGLES): "a",
    (0, QUATERNION): "q",
    (0, RATE): "r",
    (0, ACCELERATION): "s",
    (0, FIELD): "m",
    (2, 8): "m",
    (2, 9): "s",
    (2, 10): "r",
    (4, 1): "a",
    (4, 2): "q",
    (2, 2): "s",
    (2, 3): "r",
    (0, UNCORRECTED): "sr",
}
# The same for sentences. The letters are angles, quaternion, magnetic field, specific force, rate and other;
# "tdv" is a time step and its changes of angle and velocity. An acceleration that lacks gravity is "ooo".
LAYOUTS = {
    "VNYPR": "a",
    "VNQTN": "q",
    "VNQTM": "qm",
    "VNQTA": "qs",
    "VNQTR": "qr",
    "VNQMA": "qms",
    "VNQAR": "qsr",
    "VNQMR": "qmsr",
    "VNMAG": "m",
    "VNACC": "s",
    "VNGYR": "r",
    "VNMAR": "msr",
    "VNYMR": "amsr",
    "VNYCM": "amsro",
    "VNYBA": "aooor",
    "VNYIA": "aooor",
    "VNICM": "amooor",
    "VNIMU": "msroo",
    "VNDTV": "tdv",
}
REGISTERS = {
    8: "VNYPR",
    9: "VNQTN",
    15: "VNQMR",
    17: "VNMAG",
    18: "VNACC",
    19: "VNGYR",
    20: "VNMAR",
    27: "VNYMR",
    54: "VNIMU",
    80: "VNDTV",
    239: "VNYBA",
    240: "VNYIA",
}
OTHER_MODELS = ("VNGPS", "VNGPE", "VNINS", "VNINE", "VNISL", "VNISE", "VNG2S", "VNG2E")  # their sentences
_WIDTHS = {"a": 3, "q": 4, "m": 3, "s": 3, "r": 3, "o": 1, "t": 1, "d": 3, "v": 3}

_SENTENCE = re.compile(rb"\$(VN[ -#%-)+-~]{3,250})\*([0-9A-Fa-f]{2}|[0-9A-Fa-f]{4}|XX)\r?\n")
_PART_OF_SENTENCE = re.compile(rb"\$[ -#%-~]{0,257}\r?\Z")
_NUMBER = re.compile(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Sentence:
    name: str
    fields: tuple[str, ...]

    @property
    def register(self) -> int | None:
        names_one = self.name in ("VNRRG", "VNWRG") and self.fields and self.fields[0].isdigit()
        return int(self.fields[0]) if names_one else None


@dataclass(frozen=True)
class Packet:
    fields: dict[tuple[int, int], bytes]  # by group and bit


def sentence(*fields: object, crc: bool = False) -> bytes:
    body = ",".join(map(str, fields)).encode()
    check = b"%04X" % binascii.crc_hqx(body, 0) if crc else b"%02X" % functools.reduce(operator.xor, body)
    return b"$%s*%s\r\n" % (body, check)


def packet(common: dict[int, bytes]) -> bytes:
    """With these fields of the common group."""
    return grouped_packet({(0, bit): data for bit, data in common.items()})


def grouped_packet(fields: dict[tuple[int, int], bytes]) -> bytes:
    """With these fields, by group and bit."""
    groups = sorted({group for group, _ in fields})
    masks = [sum(1 << bit for own, bit in fields if own == group) for group in groups]
    head = struct.pack(f"<B{len(masks)}H", sum(1 << group for group in groups), *masks)
    body = head + b"".join(fields[key] for key in sorted(fields))
    return bytes([SYNC]) + body + binascii.crc_hqx(body, 0).to_bytes(2)


class Parser(Framer[Sentence | Packet]):
    """Only a host may put XX in place of a checksum."""

    START = re.compile(rb"[$\xfa]")

    def __init__(self, *, from_host: bool = False) -> None:
        super().__init__()
        self._from_host = from_host

    def length_at(self, buffer: bytes, offset: int) -> int | None:
        if buffer[offset] == SYNC:
            return _packet_length(buffer, offset)
        if (match := _SENTENCE.match(buffer, offset)) is None:
            return None if _PART_OF_SENTENCE.match(buffer, offset) else 0
        body, check = match.groups()
        if check == b"XX":
            return len(match[0]) * self._from_host
        expected = functools.reduce(operator.xor, body) if len(check) == 2 else binascii.crc_hqx(body, 0)
        return len(match[0]) * (int(check, 16) == expected)

    def unpack(self, frame: bytes) -> Sentence | Packet:
        if frame[0] != SYNC:
            name, *fields = frame[1 : frame.index(b"*")].decode().split(",")
            return Sentence(name, tuple(fields))
        offset, found = 2 + 2 * frame[1].bit_count(), {}
        for key, size in _layout(frame[1:offset]) or ():
            found[key], offset = frame[offset : offset + size], offset + size
        return Packet(found)


@functools.lru_cache(64)
def _layout(header: bytes) -> list[tuple[tuple[int, int], int]] | None:
    """Each field with its size. A packet has no length, so one unknown bit makes it unreadable."""
    groups = [group for group in range(8) if header[0] >> group & 1]
    masks = struct.unpack(f"<{len(groups)}H", header[1:])
    keys = [
        (group, bit)
        for group, mask in zip(groups, masks, strict=True)
        for bit in range(16)
        if mask >> bit & 1
    ]
    known = keys and all(bit < len(SIZES.get(group, ())) for group, bit in keys)
    return [(key, SIZES[key[0]][key[1]]) for key in keys] if known else None


def _packet_length(buffer: bytes, offset: int) -> int | None:
    if len(buffer) < offset + 2 or len(buffer) < (end := offset + 2 + 2 * buffer[offset + 1].bit_count()):
        return None
    if (layout := _layout(buffer[offset + 1 : end])) is None:
        return 0
    if len(buffer) < (end := end + sum(size for _, size in layout) + 2):
        return None
    return 0 if binascii.crc_hqx(buffer[offset + 1 : end], 0) else end - offset


def record_of(item: Sentence | Packet) -> ImuRecord | Rejected | None:
    """In SI, and the sensor's axes. None for a sentence that holds no reading."""
    if isinstance(item, Packet):
        parts: dict[str, Sequence[float]] = {}
        for key, letters in _BINARY.items():
            if (data := item.fields.get(key)) is not None:
                parts |= _split(letters, struct.unpack(f"<{len(data) // 4}f", data))
        clock = item.fields.get((0, TIME)) or item.fields.get((1, 0))
        return _record(parts, int.from_bytes(clock, "little") / 1e9 if clock else None)
    if item.name == "VNERR":
        code = (
            int(item.fields[0], 16)
            if item.fields and re.fullmatch("[0-9A-Fa-f]{1,2}", item.fields[0])
            else -1
        )
        return Rejected(f"the unit reports {ERRORS.get(code, f'error {code}')}", intact=True)
    is_reply = item.name == "VNRRG"
    letters = LAYOUTS.get(REGISTERS.get(item.register or 0, "") if is_reply else item.name, "")
    fields, count = item.fields[is_reply:], sum(_WIDTHS[letter] for letter in letters)
    if not (letters and fields):
        return None
    if len(fields) < count or not all(map(_NUMBER.fullmatch, fields[:count])):
        return Rejected(f"a {item.name} sentence is malformed", intact=True)
    return _record(_split(letters, [float(field) for field in fields[:count]]), None)


def _split(letters: str, numbers: Sequence[float]) -> dict[str, Sequence[float]]:
    parts = {}
    for letter in letters:
        parts[letter], numbers = tuple(numbers[: _WIDTHS[letter]]), numbers[_WIDTHS[letter] :]
    return dict(parts)


def _record(parts: dict[str, Any], time: float | None) -> ImuRecord | Rejected:
    attitude: Quaternion | None = parts.get("q")
    if attitude is None and "a" in parts:
        if not math.isfinite(sum(parts["a"])):
            return Rejected("a reading is not finite")
        attitude = from_euler(*map(math.radians, reversed(parts["a"])))
    if "t" in parts and (step := parts["t"][0]) > 0:  # The means over the step stand in for missing samples.
        parts.setdefault("r", scale(parts["d"], math.radians(1) / step))
        if "v" in parts:
            parts.setdefault("s", scale(parts["v"], 1 / step))
    field: Vector3 | None = parts.get("m")
    return ImuRecord(parts.get("r"), parts.get("s"), field and scale(field, ImuRecord.GAUSS), attitude, time)
