"""Properties of every parser: splits do not matter, and noise costs only the frames that it touches."""

import itertools
import pickle
import random
import struct

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from hil.device_api.driver import Rejected
from hil.device_api.framing import Framer
from hil.devices.dynamixel import codec as dynamixel
from hil.devices.firmata import codec as firmata
from hil.devices.kondo_b3m import codec as kondo
from hil.devices.kvh_dsp3000 import codec as kvh
from hil.devices.microstrain_gx1 import codec as gx1
from hil.devices.position_text import codec as text
from hil.devices.valve_board import codec as valve_board
from hil.devices.vesc import codec as vesc
from hil.devices.vn100 import codec as vn100
from hil.devices.yei_3space import codec as yei

# A new parser, the frame numbered n, and what must come between noise and a frame for that to be whole.
PROTOCOLS = {
    "kvh": (kvh.Parser, lambda n: kvh.encode(n - 3.5, True), b"#"),
    "gx1": (
        lambda: gx1.Parser((gx1.VECTORS,)),
        lambda n: gx1.encode(gx1.VECTORS, [3, -n, 0x0303] * 3 + [n]),
        b"",
    ),
    "text": (lambda: text.Parser(text.Layout()), lambda n: b"1%06.3f,1.5,%d,0,1\r\n" % (n / 99, n), b"\n"),
    "dynamixel": (
        dynamixel.Parser,
        lambda n: dynamixel.Packet(1, 0x55, b"\0\xff\xff\xfd\0" + bytes([n])).encode(),
        b"",
    ),
    "firmata": (lambda: firmata.Parser(from_host=False), lambda n: firmata.sysex(0x6E, n, 1, 0), b""),
    "valve-board": (valve_board.Parser, lambda n: valve_board.Frame(83, n, b"\x8a\xff").encode(), b""),
    "vn100-ascii": (vn100.Parser, lambda n: vn100.sentence("VNYPR", f"+{n:03}.5", "-001.0", "+000.2"), b""),
    "vn100-binary": (vn100.Parser, lambda n: vn100.packet({0: bytes([n, 0xFA, 1, 0x24] * 2)}), b""),
    "yei": (
        yei.Parser,
        lambda n: yei.reply(yei.HEADER_BITS, False, n, 0xFF, struct.pack(">13f", 0, *[0.1 + n / 7] * 12)),
        b"",
    ),
    "vesc": (vesc.Parser, lambda n: vesc.frame(bytes([50, 2, 3, n, 2, 0])), b""),
    "kondo": (kondo.Parser, lambda n: kondo.Frame(0x83, 0, 1, bytes([n, 9, 0x83, 0] * 2)).encode(), b""),
}
each_protocol = pytest.mark.parametrize(("parser", "frame", "gap"), PROTOCOLS.values(), ids=PROTOCOLS)


def parse(parser, *reads):
    return [item for data in reads for item in parser.feed(data) if not isinstance(item, Rejected)]


def debris(frame):
    """Random bytes, mixed with the first parts of real frames."""
    heads = st.integers(1, len(frame(99)) - 2).map(lambda length: frame(99)[:length])
    return st.lists(st.binary(max_size=40) | heads, max_size=6).map(b"".join)


def has_one_reading(parser, stream):
    """False if overlapping stretches both pass the checksum, as one in 256 does with a one-byte sum."""
    if not isinstance(parser, Framer):
        return True
    starts = (match.start() for match in parser.START.finditer(stream))
    spans = [(start, start + length) for start in starts if (length := parser.length_at(stream, start))]
    return all(first[1] <= second[0] for first, second in itertools.pairwise(spans))


@each_protocol
@given(data=st.data())
def test_any_split_gives_the_same_messages(parser, frame, gap, data):
    stream = b"".join(data.draw(debris(frame)) + frame(n) + frame(n + 1) for n in (0, 2, 4))
    assume(has_one_reading(parser(), stream))
    cuts = [0, *sorted(data.draw(st.lists(st.integers(0, len(stream))))), len(stream)]
    whole = parse(parser(), stream)
    assert parse(parser(), *(stream[a:b] for a, b in itertools.pairwise(cuts))) == whole
    assert parse(parser(), *(bytes([byte]) for byte in stream)) == whole


@each_protocol
@given(data=st.data())
def test_the_next_good_frame_is_read_after_any_noise(parser, frame, gap, data):
    good = frame(100) + frame(101) + frame(102)
    expected = parse(parser(), good)
    assert len(expected) == 3
    noise = data.draw(debris(frame)) + gap
    assume(has_one_reading(parser(), noise + good))
    if isinstance(parser(), text.Parser):  # noise may spell a record, whose time makes the next one a leap
        assume(not parse(parser(), noise))
    assert parse(parser(), noise + good)[-3:] == expected


def test_noise_that_happens_to_pass_a_short_checksum_costs_only_the_frame_that_it_overlaps():
    good, noise = [PROTOCOLS["kondo"][1](n) for n in (100, 101, 102)], bytes.fromhex("0d01 00000000 c6ff")
    assert sum(noise + good[0][:4]) % 256 == good[0][4]
    assert parse(kondo.Parser(), noise + b"".join(good))[1:] == parse(kondo.Parser(), *good[1:])


@each_protocol
def test_a_frame_that_is_cut_anywhere_gives_no_wrong_reading(parser, frame, gap):
    right = parse(parser(), b"".join(map(frame, range(5))))
    for length in range(1, len(frame(2))):
        for part in (frame(2)[:length], frame(2)[length:]):
            found = parse(parser(), frame(0), frame(1), part, frame(3), frame(4))
            assert all(item in right for item in found)
            assert found[-1] == right[-1]


@each_protocol
def test_memory_is_bounded(parser, frame, gap):
    for noise in (random.Random(0).randbytes(4096), frame(0)[:-2] + b"1" * 4096, b"1" * 4096):
        fed = parser()
        fed.feed(frame(0)[:-2])
        for _ in range(40):
            fed.feed(noise)
        assert len(pickle.dumps(fed)) < 3000
