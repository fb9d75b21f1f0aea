"""The VN-100 and the YEI 3-Space: published frames, another client, and their handshakes."""

import binascii
import json
import math
import struct
from pathlib import Path

import numpy as np
import pytest
import vectornav
from scipy.spatial.transform import Rotation

from hil.devices.vn100 import codec as vn
from hil.devices.vn100.driver import Vn100Driver, Vn100Params
from hil.devices.yei_3space import codec as yei
from hil.devices.yei_3space.driver import YeiDriver, YeiParams
from hil.messages import ImuReading
from support.commands import command, command_json
from support.graphs import behind_emulator, decode, device_bench, fly, mistake, plan_of
from support.terminals import ServedEmulator
from support.vectors import examples, frames

NED = Rotation.from_euler("x", math.pi)
READING = ImuReading((0.1, -0.2, 0.3), (1.0, 2.0, 9.5), (2e-5, -1e-5, -4e-5), (0.1, 0.3, -0.3, 0.9))
DRIVERS = {
    "binary": "{type: vn100, format: binary}",
    "ascii": "{type: vn100, format: ascii, baud: 230400}",
    "yei": "{type: yei-3space}",
}


def test_vn100_example_frames():
    readings = 0
    for data, expected, name, direction in examples("vectornav_vn100"):
        assert len(vn.Parser(from_host=direction == "host_to_device").feed(data)) == 1, name
        found = decode(Vn100Driver, Vn100Params(), data)
        assert len(found) == bool({"ypr_deg", "quat_xyzw", "rate_rad_s"} & expected.keys()), name
        for record in found:
            readings += 1
            assert record.rate == pytest.approx(expected.get("rate_rad_s"))
            assert record.acceleration == pytest.approx(expected.get("accel_m_s2"))
            assert (record.field and np.multiply(record.field, 1e4)) == pytest.approx(
                expected.get("mag_gauss")
            )
            if record.attitude is not None:
                angles = expected.get("ypr_deg")
                own = (
                    Rotation.from_euler("ZYX", angles, degrees=True)
                    if angles
                    else Rotation.from_quat(expected["quat_xyzw"])
                )
                assert Rotation.from_quat(record.attitude).approx_equal(NED * own, 1e-6), name
    assert readings == 9


def test_a_published_vn100_line_has_gravity_pointing_up_in_the_world():
    data = next(data for data, expected, *_ in examples("vectornav_vn100") if expected.get("register") == 27)
    (record,) = decode(Vn100Driver, Vn100Params(mounting=(1, 0, 0, 0)), data)
    assert Rotation.from_quat(record.attitude).apply(record.acceleration) == pytest.approx(
        [0, 0, 9.76], abs=0.02
    )
    assert record.acceleration[2] > 9


@pytest.mark.parametrize(
    "frame",
    [
        b"$VNYPR,+010.0,+000.0,+000.0*XX\r\n",
        vn.sentence("VNYPR", "+010.0", "nan", "+000.0"),
        vn.sentence("VNYPR", "+010.0", "1e999", "+000.0"),
        vn.sentence("VNQTN", 0, 0, 0, 0),
        vn.sentence("VNQMR", 0, 0, 0, 1, 5),
        vn.packet({vn.RATE: struct.pack("<3f", 0, math.nan, 0)}),
        vn.packet({vn.ANGLES: struct.pack("<3f", 0, math.inf, 0)}),
        vn.packet({vn.RATE: bytes(12), 15: b""}),
    ],
)
def test_vn100_passes_on_nothing_unchecked_malformed_or_unknown(frame):
    assert decode(Vn100Driver, Vn100Params(), frame) == []


def test_vn100_takes_the_rate_from_before_the_units_own_bias_filter():
    packet = vn.packet(
        {vn.RATE: struct.pack("<3f", 1, 1, 1), vn.UNCORRECTED: struct.pack("<6f", 0, 0, -9.5, 2, 3, 4)}
    )
    assert decode(Vn100Driver, Vn100Params(), packet)[0].rate == (2, 3, 4)


@pytest.mark.realtime
def test_another_client_reads_the_vn100_emulator():
    with ServedEmulator("imu", launch="wheels-adaptive") as served:
        client = vectornav.VN200(served.port)
        client.connect()
        try:
            assert client.read_model_number() == "VN-100T"
            assert abs(client.read_roll()) == pytest.approx(0, abs=1e-3)
        finally:
            client.disconnect()


def test_yei_example_frames():
    published = frames("yei_3space")
    bench = behind_emulator("imu", READING, launch="sphere-sda")
    for name in ("stop streaming", "right-handed axes", "stream at 100 Hz without end"):
        assert published[name][0][1:] in bench.written("imu/tx"), name
    data, expected = published["reply to 0x25, no header"]
    for capture in (data * 2, yei.reply(yei.HEADER_BITS, False, 5, yei.VECTORS, data) * 2):
        first, second = decode(YeiDriver, YeiParams(), capture)
        assert (first, list(first.rate)) == (second, expected["rate_rad_s"])
        assert first.acceleration == pytest.approx(np.multiply(expected["accel_g"], 9.80665))
        assert first.field == pytest.approx(np.multiply(expected["mag_gauss"], 1e-4))


def test_yei_unwraps_its_clock_and_refuses_a_little_endian_unit():
    numbers = (0, 0, 0.6, 0.8, *[0.1] * 9)
    stream = [
        yei.reply(yei.HEADER_BITS, False, t, yei.STREAMED, struct.pack(">13f", *numbers))
        for t in (2**32 - 5000, 5000)
    ]
    first, second = decode(YeiDriver, YeiParams(), b"".join(stream))
    assert second.source_time - first.source_time == pytest.approx(0.01)
    assert (
        decode(
            YeiDriver,
            YeiParams(),
            yei.reply(yei.HEADER_BITS, False, 0, yei.STREAMED, struct.pack("<13f", *numbers)),
        )
        == []
    )


@pytest.mark.parametrize("driver", DRIVERS.values(), ids=DRIVERS)
def test_a_reading_survives_the_wire_and_the_mounting_at_100_hz(driver):
    turned = "devices.imu.driver.mounting={yaw: 1, roll: 2}"
    bench = behind_emulator("imu", READING, f"devices.imu.driver={driver}", turned, launch="sphere-sda")
    found = bench["imu"][-1]
    assert (*found.rate, *found.acceleration, *np.multiply(found.field, 1e4)) == pytest.approx(
        (0.1, -0.2, 0.3, 1, 2, 9.5, 0.2, -0.1, -0.4), abs=1e-3
    )
    assert Rotation.from_quat(found.attitude).approx_equal(Rotation.from_quat(READING.attitude), 1e-5)
    assert np.diff([time for time, _ in bench.log["imu"]][-50:]) == pytest.approx([0.01] * 49, abs=1e-3)
    assert bench["imu/status"][-1].rejected == 0


def test_yei_takes_nothing_from_a_left_handed_stream_that_was_already_running():
    bench = behind_emulator("imu", READING, "devices.imu.emulator.streaming=true", launch="sphere-sda")
    assert (
        [reading.rate for reading in bench["imu"]] == [pytest.approx(READING.rate)] * len(bench["imu"]) != []
    )


def test_vn100_says_why_it_is_not_ready():
    bench = device_bench("imu", emulator=False, launch="wheels-adaptive")
    bench.send("imu/rx", frames("vectornav_vn100")["$VNERR,0C"][0])
    assert "baud rate is too low" in bench.advance(0.1)["imu/status"][-1].detail
    assert "needs more than 142000 baud" in mistake(
        "devices: {imu: {driver: {format: ascii}}}", "wheels-adaptive"
    )
    wrong_port = behind_emulator(
        "imu", READING, "devices.imu.emulator.serial_port=2", launch="wheels-adaptive"
    )
    assert "serial_port" in wrong_port["imu/status"][-1].detail


@pytest.mark.parametrize("driver", DRIVERS.values(), ids=DRIVERS)
@pytest.mark.parametrize(
    "fault",
    [
        "restart",
        "unplug, duration: 0.3",
        "corrupt-bytes, chance: 0.002",
        "drop-bytes, chance: 0.002",
        "bunch-bytes",
    ],
)
def test_a_fault_on_the_wire_is_ridden_out_and_gives_no_wrong_reading(driver, fault):
    settings = (
        f"devices.imu.driver={driver}",
        "limits.stale.imu=1",
        "limits.stale.estimate=1",
        "nodes={control: null, allocation: null}",
    )
    spin = (
        "duration=1.5",
        "plant.initial.rate=[0, 0, 0.5]",
        f"faults=[{{target: imu, at: 0.2, type: {fault}}}]",
    )
    bench = fly("wheels-adaptive", *settings, *spin, "expect=null", device_modes={"imu": "emulated"})
    readings = [(time, reading) for time, reading in bench.since_start("imu") if time > 0.1]
    assert (bench.reason, readings[-1][0] > 1.45) == (None, True)
    assert [reading.rate for _, reading in readings] == [pytest.approx((0, 0, 0.5), abs=1e-5)] * len(readings)


def test_yei_reads_its_axes_back_and_aborts_if_they_change():
    bench = behind_emulator("imu", READING, launch="sphere-sda")
    written = bench.written("imu/tx")
    assert 0 < written.index(bytes.fromhex("f9 8f 8f")) < written.index(bytes.fromhex("f9 55 55"))
    bench.advance(0.02).send("imu/tx", yei.command(yei.PLAIN, yei.AXES, b"\0"))
    for _ in range(55):
        bench.advance(0.01).send("imu/model", READING)
    assert bench.events("fault")[0] == "its axis directions are 00, where they should be 01"


UNMOUNTED = ("--set", "devices.imu.driver=null", "--set", "devices.imu.driver={type: vn100}")


def test_a_level_vn100_reads_upside_down_by_default_and_the_user_is_told():
    Path("level.txt").write_bytes(
        b"$VNYMR,+000.000,+000.000,+000.000,+00.2000,+00.0000,+00.4500,+00.000,+00.000,-09.810,"
        b"+00.000000,+00.000000,+00.100000*6A\r\n"
    )
    advice = "`mounting: {roll: 180 deg}`"
    default = command("decode", "vn100", "level.txt")
    assert (json.loads(default.stdout)["attitude"], advice in default.stderr) == ([1, 0, 0, 0], True)
    mounted = command("decode", "vn100", "level.txt", "--set", "mounting={roll: 180 deg}")
    assert json.loads(mounted.stdout)["attitude"] == pytest.approx([0, 0, 0, 1])
    assert json.loads(mounted.stdout)["acceleration"] == pytest.approx([0, 0, 9.81])
    assert advice not in mounted.stderr
    checked = command_json("check", "wheels-adaptive", *UNMOUNTED)
    assert advice in checked["cautions"]["imu"][0]
    assert "imu" not in plan_of("wheels-adaptive", "devices.imu.driver.mounting={roll: 0}").cautions


@pytest.mark.realtime
def test_the_probe_says_that_a_level_vn100_with_no_mounting_reads_upside_down():
    class AtRest(ServedEmulator):
        def step(self, data):
            self.bench.send("imu/model", ImuReading((0, 0, 0), (0, 0, 9.81), (2e-5, 0, -4e-5)))
            return super().step(data)

    with AtRest("imu", launch="wheels-adaptive") as served:
        options = ("--launch", "wheels-adaptive", *UNMOUNTED, "--seconds", 1)
        seen, advice = command_json("probe", "imu", "--port", served.port, *options)["cautions"]
    assert ("reads upside down" in seen, "z axis points down" in advice) == (True, True)


FIELD, FORCE, RATE, LEVEL = (0.2, 0.1, 0.4), (1, 2, -9), (0.1, 0.2, 0.3), (0, 0, 0, 1)
STEP = (0.01, *np.degrees(RATE) * 0.01, *np.multiply(FORCE, 0.01))


def vn_packet(groups, masks, *numbers):
    body = struct.pack(f"<B{len(masks)}H{len(numbers)}f", groups, *masks, *numbers)
    return b"\xfa" + body + binascii.crc_hqx(body, 0).to_bytes(2)


@pytest.mark.parametrize(
    ("frame", "holds"),
    [
        (vn.sentence("VNMAG", *FIELD), "field"),
        (vn.sentence("VNRRG", 18, *FORCE), "acceleration"),
        (vn.sentence("VNGYR", *RATE, "T123"), "rate"),
        (vn.sentence("VNMAR", *FIELD, *FORCE, *RATE), "field acceleration rate"),
        (vn.sentence("VNQTM", *LEVEL, *FIELD), "attitude field"),
        (vn.sentence("VNQAR", *LEVEL, *FORCE, *RATE), "attitude acceleration rate"),
        (vn.sentence("VNYBA", 0, 0, 0, 7, 7, 7, *RATE), "attitude rate"),
        (vn.sentence("VNRRG", 240, 0, 0, 0, 7, 7, 7, *RATE), "attitude rate"),
        (vn.sentence("VNDTV", *STEP), "acceleration rate"),
        (vn_packet(0x01, [0x0800], *STEP), "acceleration rate"),
        (vn_packet(0x04, [0x000E], *FIELD, *FORCE, *RATE), "field acceleration rate"),
        (vn_packet(0x04, [0x0102], 7, 7, 7, *FIELD), "field"),
        (vn_packet(0x21, [0x0020, 0x0008], *RATE, 7, 7, 7), "rate"),  # with a VN-200's velocity
    ],
)
def test_vn100_reads_its_other_sentences_and_fields(frame, holds):
    (record,) = decode(Vn100Driver, Vn100Params(), frame)
    values = {"field": (2e-5, 1e-5, 4e-5), "acceleration": FORCE, "rate": RATE, "attitude": (1, 0, 0, 0)}
    for name, value in values.items():
        assert getattr(record, name) == (pytest.approx(value) if name in holds else None), name


def test_yei_checksum_is_the_sum_of_the_data_and_leaves_out_the_header():
    data = struct.pack(">13f", 0, 0, 0.6, 0.8, *[0.1] * 9)
    header = b"\0\1\2\3\4\xff"
    right, wrong = (header + bytes([sum(covered) % 256, 52]) + data for covered in (data, header + data))
    assert [len(decode(YeiDriver, YeiParams(), frame)) for frame in (right, wrong)] == [1, 0]
