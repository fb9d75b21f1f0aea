"""The VESC on CAN: frames worked out from the firmware's source, and python-can as the emulator's client."""

import binascii
import dataclasses
import math
import struct

import can
import pytest

from hil.devices.vesc import codec
from hil.devices.vesc.driver import VescDriver, VescParams
from hil.messages import WheelCommand
from support.graphs import decode, device_bench, fly, mistake
from support.terminals import ServedEmulator

LAUNCH = "wheels-adaptive"
ON_CAN = "devices.wheels.driver={port: 'can://socketcan/can0', can_ids: [5, 6, 7]}"

# To the id 0x85, from controller 5: the selected values. They are a motor current of 2.5 A, a q current of
# -2.5 A, a duty cycle of -0.1, -14000 electrical rpm, no fault, the id 5, and no flags.
VALUES = (
    b"T0000058580032002280E40000\r"
    b"T0000058580700FAFFFFFF06FF\r"
    b"T0000058580E9CFFFFC9500005\r"
    b"T0000058521500\r"
    b"T00000785605010016CRC\r"
)
PAYLOAD = bytes.fromhex("32 002280E4 000000FA FFFFFF06 FF9C FFFFC950 00 05 00")
VALUES = VALUES.replace(b"CRC", b"%04X" % binascii.crc_hqx(PAYLOAD, 0))
STATUS = b"T000009058FFFFC9500019FF9C\r"  # the same speed, current and duty cycle


def wheels(emulator="{}", *settings):
    return device_bench("wheels", ON_CAN, f"devices.wheels.emulator={emulator}", *settings, launch=LAUNCH)


@pytest.mark.parametrize("capture", [VALUES, STATUS])
def test_a_capture_is_decoded_without_being_told_that_it_is_can(capture):
    (found,) = decode(VescDriver, VescParams(pole_pairs=7, torque_constant=0.02), b"Z\r" + capture)
    assert (found.speed, found.torque, found.id) == pytest.approx((-2000 * math.tau / 60, -0.05, 5))


def test_a_reply_that_lacks_a_frame_or_is_damaged_is_rejected():
    lines = VALUES.splitlines(keepends=True)
    for capture in (b"".join([lines[0], *lines[2:]]), VALUES.replace(b"C950", b"C951")):
        (item,) = VescDriver.decode(VescParams(), [capture])
        assert "lacks a frame, or has a bad checksum" in item.cause


def test_the_driver_writes_the_firmwares_frames():
    bench = wheels().advance(0.2).start()
    bench.send("wheels/command", WheelCommand((0.25, -0.5, 0.0)))
    written = bench.advance(0.02).written("wheels/tx")
    assert written.startswith(b"T00001105185\rT000008053850000\r")  # a ping, and the firmware's version
    assert b"T000008063850011\r" in written  # the app configuration
    assert b"T000008077850032002280E4\r" in written
    assert b"T000001054000009C4\rT000001064FFFFEC78\rT00000107400000000\r" in written


def test_python_can_pings_reads_and_drives_the_emulator():
    settings = (ON_CAN, "devices.wheels.emulator={timeout: 9.5, status_rate: 10}")
    with (
        ServedEmulator("wheels", *settings, launch=LAUNCH) as served,
        can.Bus(served.port, "slcan", bitrate=500000, sleep_after_open=0) as bus,
    ):

        def ask(identifier, data, last):
            bus.send(can.Message(arbitration_id=identifier, data=data))
            frames = [bus.recv(30)]
            while frames[-1].arbitration_id != last:
                frames.append(bus.recv(30))
            return [frame for frame in frames if frame.arbitration_id & 0xFF == last & 0xFF]

        assert ask(17 << 8 | 6, [200], 18 << 8 | 200)[0].data == b"\x06\x00"
        *pieces, end = ask(8 << 8 | 6, [200, 0, 17], 7 << 8 | 200)
        buffer = bytearray(512)
        for piece in pieces:
            head = {5: 1, 6: 2}[piece.arbitration_id >> 8]
            offset = int.from_bytes(piece.data[:head])
            buffer[offset : offset + piece.dlc - head] = piece.data[head:]
        assert struct.unpack(">BBHH", end.data) == (6, 1, 280, binascii.crc_hqx(buffer[:280], 0))
        assert struct.unpack_from(">B4xBI", buffer) == (17, 6, 9500)
        currents = (ask(1 << 8 | 6, struct.pack(">i", 2000), 9 << 8 | 6)[-1].data[4:6] for _ in range(100))
        assert b"\x00\x14" in currents


@pytest.mark.parametrize("emulator", ["{firmware: [3, 40]}", "{status_rate: 50}", "{status_rate: 100}"])
def test_a_flight_gives_the_wheels_true_speeds_and_ends_confirmed_safe(emulator):
    settings = (ON_CAN, f"devices.wheels.emulator={emulator}", "devices.wheels.driver.directions=[1, -1, 1]")
    bench = fly(LAUNCH, "duration=0.7", "expect=null", *settings, device_modes={"wheels": "emulated"})
    assert (bench.reason, bench["wheels/status"][-1].rejected) == (None, 0)
    assert bench["wheels"][-1].speed == pytest.approx(bench["wheels/actual"][-1].speed, abs=0.02)
    assert max(map(abs, bench["wheels"][-1].speed)) > 0.1
    assert (bench["wheels/motor"][-1].torque, bench["wheels/status"][-1].safe) == ((0, 0, 0), True)


def test_broadcasts_stand_for_most_polls_but_hide_no_fault():
    bench = wheels("{status_rate: 100}").advance(1).start()
    assert len(bench["wheels"]) > 85 > 15 > bench.written("wheels/tx").count(b"T000008057850032")
    emulator = bench.engine.nodes["wheels.emulator"]
    emulator.params = dataclasses.replace(emulator.params, fault=5)
    assert bench.advance(0.15).events("fault")[0] == "wheel 0 reports hot transistors"


def test_broadcasts_alone_give_no_readings_for_long():
    bench = wheels("{status_rate: 100}").advance(0.5)
    bench.engine.nodes["wheels.emulator"]._obey = lambda *_: None
    assert bench.advance(1).log["wheels"][-1][0] < 0.81


def test_the_time_out_is_read_before_the_run_and_during_it():
    assert wheels("{timeout: 0}").advance(0.2).events("fault")[0].startswith("wheel 0: its time-out is off")
    bench = wheels().advance(0.2).start()
    emulator = bench.engine.nodes["wheels.emulator"]
    emulator.params = dataclasses.replace(emulator.params, timeout=0)
    assert bench.advance(0.5).events("fault")[0].endswith("and is now off")


def test_a_wheel_that_keeps_its_current_is_not_confirmed_safe():
    bench = wheels("{status_rate: 100}").advance(0.2).start()
    bench.send("wheels/command", WheelCommand((0.0, 0.0, 0.5)))
    emulator = bench.advance(0.05).engine.nodes["wheels.emulator"]
    obey = emulator._obey
    emulator._obey = lambda wheel, payload: payload[0] == codec.SET_CURRENT or obey(wheel, payload)
    bench.stop()
    assert bench.advance(0.8)["wheels/status"][-1].safe is False


def test_what_answers_a_ping_is_named():
    bench = device_bench("wheels", ON_CAN, emulator=False, launch=LAUNCH).advance(0.06)
    assert "check its id, bit rate, termination and power" in bench["wheels/status"][-1].detail
    bench.send("wheels/rx", b"T0000128520500\r")
    assert "answers a ping" in bench.advance(0.1)["wheels/status"][-1].detail
    bench.send("wheels/rx", b"T0000128520501\r")
    assert bench.events("fault") == ["the id 5 is no motor controller's: its hardware type is 1"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("port: 'can://socketcan/can0'", "Give a different id for each."),
        ("port: 'can://socketcan/can0', can_ids: [1, 2, 129]", "a wheel has the id 129"),
        ("port: 'can://slcan/dev/x?bitrate=250000', can_ids: [1, 2, 3]", "270000 bit/s"),
        ("host_id: 9", "only a CAN port"),
    ],
)
def test_mistakes(keys, words):
    assert words in mistake(f"devices: {{wheels: {{driver: {{{keys}}}}}}}", LAUNCH)
