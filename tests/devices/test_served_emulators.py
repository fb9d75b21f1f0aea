"""A flight computer may set up a VN-100, VESCs and servos in other ways than hil's drivers do."""

import binascii
import math
import struct

import pytest
import pyvesc

from hil.devices.dynamixel import codec as dynamixel
from hil.devices.vesc import codec as vesc
from hil.messages import ImuReading
from support.serving import Served

# The unit lies label up, so its y and z are opposite to the body's.
TURNING = ImuReading((0.1, 0.2, 0.3), (0.0, 0.0, 9.80665), (2e-5, 0.0, -4e-5), (0.0, 0.0, 0.0, 1.0))


class Vn100(Served):
    def __init__(self):
        super().__init__("wheels-adaptive", only=["imu"])
        self.advance(0.1).say("VNWRG,06,0")

    def stream(self, seconds):
        self.log["imu/emulator/tx"].clear()
        for _ in range(round(seconds * 100)):
            self.send("imu", TURNING)
            self.advance(0.01)
        return self.written("imu/emulator/tx")

    def say(self, body):
        self.stream(0.02)
        return (
            self.ask("imu", f"${body}*XX\r\n".encode(), 0.03)
            .decode("latin1")
            .rpartition("$")[2]
            .partition("*")[0]
        )

    def numbers(self, register):
        return [float(field) for field in self.say(f"VNRRG,{register}").split(",")[2:]]


def test_a_vn100_answers_the_usual_questions_and_refuses_as_a_unit_does():
    unit = Vn100()
    assert [unit.say(f"VNRRG,{n}").count(",") for n in (1, 2, 3, 4, 35, 54)] == [2, 2, 2, 2, 5, 12]
    refused = (
        "VNWRG,03,5",
        "VNWRG,35,1",
        "VNWRG,07,33",
        "VNWRG,05,1234",
        "VNRRG,200",
        "VNWRG,75,1,1,01,0FFF",
    )
    assert [unit.say(body)[6:] for body in refused] == ["09", "05", "07", "07", "08", "0C"]
    assert unit.say("VNWRG,35,1,2,1,1") == "VNWRG,35,1,2,1,1"
    assert unit.events("warning") == ["the emulator does not model register 35"]


def test_a_vn100_streams_other_groups_on_another_output_at_another_baud_rate():
    unit = Vn100()
    assert unit.say("VNWRG,05,921600") == "VNWRG,05,921600"
    unit.say("VNWRG,76,3,16,16,0001,0600,0044")  # the time; the acceleration and rate; two of the attitude
    data, size = unit.stream(0.2), 8 + 8 + 24 + 28 + 2
    start = data.index(b"\xfa\x16\x01\x00")
    assert data.count(b"\xfa\x16\x01\x00") == pytest.approx(10, abs=1)
    assert binascii.crc_hqx(data[start + 1 : start + size], 0) == 0
    expected = (0, 0, -9.80665, 0.1, -0.2, -0.3, 0, 0, 0, 1, 0, 0, 0)
    assert list(map(abs, struct.unpack_from("<13f", data, start + 16)[6:])) == pytest.approx(
        expected[6:], abs=1e-5
    )
    assert struct.unpack_from("<6f", data, start + 16) == pytest.approx(expected[:6], abs=1e-5)


def test_a_vn100_turns_its_axes_only_once_that_is_saved_and_it_has_restarted():
    unit = Vn100()
    unit.say("VNWRG,26,0,1,0,-1,0,0,0,0,1")
    assert unit.say("VNWNV") == "VNWNV" and unit.numbers(19) == pytest.approx([0.1, -0.2, -0.3])
    unit.say("VNRST")
    unit.advance(0.1)
    assert unit.numbers(19) == pytest.approx([-0.2, -0.1, -0.3]) and unit.numbers(8)[0] == pytest.approx(90)
    assert not unit.stream(0.1)
    unit.say("VNRFS")
    assert b"$VNYMR" in unit.stream(0.2)


def erpm_of(run):
    [payload] = vesc.Parser().feed(run.ask("wheels", vesc.frame(b"\x04")))
    return struct.unpack_from(">i", payload, 23)[0]


def test_a_vesc_holds_a_speed_brakes_and_limits_its_current():
    run = Served("wheels-adaptive", "limits=null", "nodes=null", "expect=null", "metrics=null").advance(0.2)
    for order, goal in ((pyvesc.SetRPM(1400), 1400), (pyvesc.SetCurrentBrake(900_000), 0)):
        for _ in range(8):
            run.ask("wheels", pyvesc.encode(order), 0.3)
        assert erpm_of(run) == pytest.approx(goal, abs=20)
    run.ask("wheels", pyvesc.encode(pyvesc.SetCurrent(900_000)))
    most = max(abs(drive.torque[0]) for drive in run["wheels/drive"])
    assert most == pytest.approx(5, abs=0.001) == run["wheels/drive"][-1].torque[0]
    run.ask("wheels", vesc.frame(b"\x0e"))
    assert "does not model the command 14" in run.events("warning")[-1]


def test_servos_take_deferred_bulk_and_indirect_transfers_and_a_new_id():
    run = Served("table-hop", only=["nozzles"])

    def ask(servo, instruction, *parts, seconds=0.02):
        replies = dynamixel.Parser().feed(
            run.ask("nozzles", dynamixel.Packet(servo, instruction, b"".join(parts)).encode(), seconds)
        )
        return [
            (reply.id, reply.parameters[0], int.from_bytes(reply.parameters[1:], "little"))
            for reply in replies
        ]

    assert ask(2, 0x03, struct.pack("<HB", 7, 9)) == [(2, 0, 0)] and ask(2, 0x01) == []
    assert ask(9, 0x03, struct.pack("<6H", 168, 64, 116, 117, 118, 119)) == [(9, 0, 0)]
    ask(254, 0x93, struct.pack("<BHHB", 1, 64, 1, 1), struct.pack("<BHHBi", 9, 224, 5, 1, 2048 - 512))
    ask(1, 0x04, struct.pack("<Hi", 116, 2048 + 256), seconds=0.3)
    assert run["nozzles"][-1].angle == pytest.approx((0, -math.pi / 4))
    ask(254, 0x05, seconds=0.3)
    readings = ask(254, 0x92, struct.pack("<BHH", 9, 225, 4), struct.pack("<BHH", 1, 132, 4))
    assert readings == [(9, 0, 2048 - 512), (1, 0, 2048 + 256)]
    ask(1, 0x03, struct.pack("<Hi", 108, 5))
    assert run.events("warning") == ["the emulator does not model Profile Acceleration"]
