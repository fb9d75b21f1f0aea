import json
import math
import struct
from pathlib import Path

import pytest

from hil.devices.kvh_dsp3000.driver import KvhDriver, KvhParams
from hil.devices.microstrain_gx1.driver import Gx1Driver, Gx1Params
from hil.devices.position_text.driver import PositionTextDriver, PositionTextParams
from hil.messages import AngularRate, MagneticField, PositionFix
from support.commands import command
from support.graphs import behind_emulator, decode, device_bench, plan_of
from support.vectors import frames


def test_kvh_example_lines():
    for name, (data, expected) in frames("kvh_dsp3000").items():
        rates = [reading.rate for reading in decode(KvhDriver, KvhParams(), data)]
        assert rates == (
            [(0, 0, pytest.approx(-math.radians(expected["value"])))] if expected.get("valid") else []
        ), name


@pytest.mark.parametrize(
    "line",
    [
        b"12.345678   1",
        b"            nan   1",
        b"           -inf   1",
        b"     -112.345678   1",
        b"      12.345678   0",
        b"      1e+1.0000   1",
    ],
)
def test_kvh_passes_on_no_cut_invalid_or_non_finite_line(line):
    assert decode(KvhDriver, KvhParams(), line + b"\r\n") == []


@pytest.mark.parametrize(
    ("setting", "rate"),
    [
        ("positive=clockwise", (0, 0, -math.radians(10))),
        ("positive=counter-clockwise", (0, 0, math.radians(10))),
        ("mounting={roll: 180 deg}", (0, 0, math.radians(10))),
        ("mounting={pitch: 90 deg}", (-math.radians(10), 0, 0)),
        ("latitude=30 deg", (0, 0, -math.radians(10 + 15.04107 / 3600 / 2))),
    ],
)
def test_kvh_selects_rate_mode_and_converts_to_the_body_frame(setting, rate):
    bench = device_bench("gyro", f"devices.gyro.driver.{setting}", emulator=False).advance(0.1)
    bench.send("gyro/rx", b"      10.000000   1\r\n")
    assert bench.written("gyro/tx") == b"RRR"
    assert bench["gyro"][0].rate == pytest.approx(rate, abs=1e-10)


def test_kvh_takes_no_angle_for_a_rate_from_a_unit_left_in_angle_mode():
    settings = (
        "devices.gyro.emulator={initial_mode: P, warm_up: 0}",
        "devices.gyro.driver.mounting={roll: 180 deg}",
    )
    bench = behind_emulator("gyro", AngularRate((0, 0, 0.5)), *settings)
    assert [reading.rate[2] for reading in bench["gyro"]] == pytest.approx([0.5] * 95, abs=1e-7)
    assert bench.log["gyro/rx"][0][0] == pytest.approx(0.01 + 21 * 10 / 38400)


def test_kvh_selects_its_mode_again_after_a_gap():
    bench = device_bench("gyro", emulator=False).advance(0.7)
    bench.send("gyro/rx", b"      10.000000   1\r\n")
    assert (bench.written("gyro/tx"), bench["gyro"]) == (b"RRRRRR", [])


def test_gx1_example_frames():
    examples = frames("microstrain_3dm_gx1")
    for name in ("instantaneous vectors, tick 65535", "quaternion and vectors"):
        data, expected = examples[name]
        (found,) = decode(Gx1Driver, Gx1Params(), data)
        assert found.field == pytest.approx([part * 1e-4 for part in expected["mag_gauss"]], rel=1e-6)
        assert found.acceleration == pytest.approx([part * 9.80665 for part in expected["accel_g"]], rel=1e-6)
        assert found.rate == pytest.approx(expected["rate_rad_s"], rel=1e-6)
    wrapping = examples["instantaneous vectors, tick 65535"][0] + examples["instantaneous vectors, tick 1"][0]
    first, second = decode(Gx1Driver, Gx1Params(), b"\x03\x55" + wrapping)
    assert second.source_time - first.source_time == pytest.approx(2 * 0.0065536)


def gx1_frame(command, *words):
    return struct.pack(f">B{len(words)}hH", command, *words, (command + sum(words)) % 65536)


def test_gx1_stops_an_old_stream_reads_its_gain_and_streams():
    bench = device_bench("magnetometer", "devices.magnetometer.driver.mounting={yaw: 90 deg}", emulator=False)
    vectors = gx1_frame(3, 8192, 0, -4096, *[0] * 7)
    bench.send("magnetometer/rx", vectors + gx1_frame(0x28, 7, 0))
    bench.advance(0.15).send("magnetometer/rx", gx1_frame(0x28, 4000, 1) + gx1_frame(0x10, 3, 2) + vectors)
    bench.advance(0.1).stop()
    assert bench.written("magnetometer/tx").hex(" ") == "10 00 00 28 00 e8 10 00 03 10 00 00"
    assert [reading.field for reading in bench["magnetometer"]] == [
        pytest.approx((0, 1e-4, -5e-5), abs=1e-15)
    ]


def test_gx1_trusts_no_lone_frame_within_noise():
    lone = gx1_frame(3, *[1] * 10)
    assert decode(Gx1Driver, Gx1Params(), b"\xee" + lone + b"\xee" * 30) == []


def test_gx1_through_its_emulator_across_a_clock_wrap():
    emulator = "devices.magnetometer.emulator={streaming: true, field_gain: 3000, first_tick: 65500}"
    field = MagneticField((2e-5, -1e-5, 4e-5))
    bench = behind_emulator(
        "magnetometer", field, emulator, "devices.magnetometer.driver.mounting={roll: 1, yaw: 2}"
    )
    assert len(bench["magnetometer"]) > 85
    assert all(reading.field == pytest.approx(field.field, abs=1e-8) for reading in bench["magnetometer"])


def fixes(text, **params):
    return [fix.position for fix in decode(PositionTextDriver, PositionTextParams(**params), text.encode())]


def test_position_default_record():
    found = decode(
        PositionTextDriver, PositionTextParams(), b"# t,x,y,z\n\n12.525,1.2040,0.8710,0.6900,1\r\n13,1,2"
    )
    assert found == [PositionFix((1.204, 0.871, 0.69), 12.525)]


@pytest.mark.parametrize(
    "line",
    [
        "1,nan,0,0,1",
        "1,inf,0,0,1",
        "1,1e999,0,0,1",
        "nan,1,0,0,1",
        "1,1_0,0,0,1",
        "1,1,0,0,0",
        "1,1,0,0",
        "1,1,0,0,1,1",
        "1,,0,0,1",
        "1,1e9,0,0,1",
        "0" * 300 + "1,1,0,0,1",
    ],
)
def test_position_drops_a_bad_record_and_reads_the_next(line):
    assert fixes(f"{line}\n2,5,6,7,1\n") == [(5, 6, 7)]


def test_position_drops_repeats_and_late_records_but_follows_a_restarted_clock():
    times = [10.0, 10.0, 9.9, 9.95, 10.1, 3.0, 10.2, 0.0, 0.025, 0.05]
    found = fixes("".join(f"{time},{time},0,0,1\n" for time in times))
    assert [x for x, _, _ in found] == [10.0, 10.1, 10.2, 0.025, 0.05]


def test_position_columns_units_and_frame():
    layout = {
        "columns": ("body", "y", "x", "quality"),
        "separator": "space",
        "unit": "mm",
        "body": "7",
        "min_quality": 3,
    }
    frame = {"mounting": (0, 0, math.sqrt(0.5), math.sqrt(0.5)), "origin": (1, 1, 0)}
    assert fixes("7\t200  500 4\n8 1 1 9\n7 1 1 2\n", **layout, **frame) == [pytest.approx((0.8, 1.5, 0))]


def test_position_datagrams_end_records_and_streams_skip_their_first_line():
    udp = device_bench("igps", emulator=False)
    udp.send("igps/rx", b"1,1,0,0,1\n2,2,0,0,1")
    assert [fix.position[0] for fix in udp["igps"]] == [1, 2]
    stream = device_bench("igps", "devices.igps.driver={port: /dev/ttyS9, columns: [x, y]}", emulator=False)
    for data in (b"5,9\n1.2", b"5,9\n"):
        stream.send("igps/rx", data)
    assert [fix.position for fix in stream["igps"]] == [(1.25, 9, 0)]


def test_position_through_its_emulator():
    layout = "devices.igps.driver={unit: inch, separator: semicolon, mounting: {yaw: 1}, origin: [1, 2, 3]}"
    bench = behind_emulator("igps", PositionFix((0.5, 0.25, 0.0)), layout)
    assert len(bench["igps"]) > 90
    assert all(fix.position == pytest.approx((0.5, 0.25, 0), abs=1e-5) for fix in bench["igps"])


def test_position_doubts_one_leap_of_its_clock_but_follows_a_slow_feed():
    assert [x for x, _, _ in fixes("10,1,0,0,1\n1010.1,2,0,0,1\n10.2,3,0,0,1\n")] == [1, 3]
    assert [x for x, _, _ in fixes("".join(f"{10 * n},{n},0,0,1\n" for n in range(5)))] == [0, 2, 3, 4]


def test_the_user_of_a_real_kvh_is_told_that_its_mode_cannot_be_read_back():
    assert "cannot report its mode" in plan_of("table-hop", device_modes={"gyro": "real"}).cautions["gyro"][0]
    assert "gyro" not in plan_of("table-hop", devices="emulated").cautions


def decoded(driver, data):
    Path("capture").write_bytes(data)
    return [json.loads(line) for line in command("decode", driver, "capture").stdout.splitlines()]


@pytest.mark.parametrize(
    ("lines", "degrees"),
    [
        (["-001.250000 1", "000.015000 1"], [-1.25, 0.015]),
        (["-1.250000 1", "0.015000 1", "112.000000 1", " 12.500000 1"], [-1.25, 0.015, 112, 12.5]),
        (["1.250000 1", "-001.250000 1"], [-1.25]),  # A capture may begin inside a line.
        (["-012.250000 1", "-02.250000 1", "2.250000 1", "012.25000 1", "012.250000 0"], [-12.25]),
        (["     -12.250000   1", "2.250000 1"], [-12.25]),
    ],
)
def test_kvh_reads_the_line_of_its_manual_but_no_part_of_one(lines, degrees):
    found = decoded("kvh-dsp3000", "".join(f"{line}\r\n" for line in lines).encode())
    assert [-math.degrees(reading["rate"][2]) for reading in found] == pytest.approx(degrees)


def test_position_takes_a_flag_that_is_written_as_a_float():
    flags = ("1.000000", "1.000000000000000000e+00", "0.000000", "0.5", "2")
    lines = "".join(f"{index / 40:f},{index},0.800000,0.000000,{flag}\n" for index, flag in enumerate(flags))
    assert [fix["position"][0] for fix in decoded("position-text", lines.encode())] == [0, 1]


def test_json_keeps_the_attitude_of_a_pose():
    (fix,) = decoded("json", b'{"position":[1,2,0],"attitude":[0,0,0.7071,0.7071]}\n')
    assert (fix["position"], fix["attitude"]) == ([1, 2, 0], [0, 0, 0.7071, 0.7071])
