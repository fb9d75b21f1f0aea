"""The VESC: published frames, pyvesc's framing and commands, and what it refuses."""

import math
import struct

import pytest
import pyvesc
from pyvesc.packet.codec import frame, unframe

from hil.devices.vesc import codec
from hil.devices.vesc.driver import VescDriver, VescParams
from hil.messages import WheelCommand
from support.graphs import Bench, decode, device_bench, fly, mistake, plan_of
from support.vectors import examples, frames

BRIEF = ("duration=1.5", "expect=null")
EMULATED = {"device_modes": {"wheels": "emulated"}}


def test_example_frames():
    for data, expected, name, _ in examples("vesc"):
        (payload,) = codec.Parser().feed(data)
        assert (payload[0], codec.frame(payload)) == (expected["command"], data), name
    data, expected = frames("vesc")["values reply, 74-byte payload"]
    (found,) = decode(VescDriver, VescParams(pole_pairs=7, torque_constant=0.02), data)
    assert (found.speed, found.torque, found.voltage) == pytest.approx((-2000 * math.tau / 60, -0.03, 24))
    assert (found.fault, found.id, found.timed_out) == (0, 7, True)
    assert codec.frame(codec.set_current(0)) == frames("vesc")["zero current"][0]


def test_pyvesc_frames_and_sets_currents_alike():
    for payload in (b"\x04", bytes(range(255)), bytes(range(256)), bytes(range(256)) * 2):
        assert (codec.frame(payload), unframe(codec.frame(payload))[0]) == (frame(payload), payload)
        assert codec.Parser().feed(frame(payload)) == [payload]
    bench = device_bench("wheels", "devices.wheels.driver.directions=[-1, 1, 1]", launch="wheels-adaptive")
    bench.advance(0.1).start().send("wheels/command", WheelCommand((0.25, 0.5, -9.0)))
    commands = [pyvesc.encode(pyvesc.SetCurrent(milliamps)) for milliamps in (-2500, 5000, -50000)]
    forwarded = [frame(bytes([34, wheel]) + unframe(commands[wheel])[0]) for wheel in (1, 2)]
    assert b"".join([commands[0], *forwarded]) in bench.advance(0.02).written("wheels/tx")


def test_a_wheel_coasts_after_the_devices_time_out_however_often_it_is_polled():
    bench = Bench(plan_of("wheels-adaptive", devices="emulated"), "wheels.emulator")
    bench.send("wheels/tx", pyvesc.encode(pyvesc.SetCurrent(2000)))
    for _ in range(15):
        bench.advance(0.1).send("wheels/tx", frame(b"\x04"))
    (on, driven), (off, idle) = bench.log["wheels/drive"][-2:]
    assert (driven.torque[0], idle.torque[0], off - on) == pytest.approx((0.2, 0, 1), abs=0.011)


@pytest.mark.parametrize("firmware", ["[3, 40]", "[5, 2]", "[7, 1]"])
def test_each_known_firmware_gives_the_wheels_true_speeds(firmware):
    bench = fly(
        "wheels-adaptive",
        *BRIEF,
        f"devices.wheels.emulator.firmware={firmware}",
        "devices.wheels.driver.directions=[1, -1, 1]",
        **EMULATED,
    )
    assert bench.reason is None
    assert bench["wheels"][-1].speed == pytest.approx(bench["wheels/actual"][-1].speed, abs=0.02)
    assert max(map(abs, bench["wheels"][-1].speed)) > 0.1
    assert (bench["wheels/motor"][-1].torque, bench["wheels/status"][-1].safe) == ((0, 0, 0), True)


@pytest.mark.parametrize(
    "emulator", ["{firmware: [2, 18]}", "{firmware: [8, 0]}", "{firmware: [3, 62], hardware: UNITY}"]
)
def test_an_unknown_firmware_is_refused_and_never_read_or_driven(emulator):
    bench = fly("wheels-adaptive", f"devices.wheels.emulator={emulator}", **EMULATED)
    assert "whose layout is not known" in bench.reason
    assert (bench["wheels"], any(any(drive.torque) for drive in bench["wheels/drive"])) == ([], False)


def test_an_old_layout_is_not_decoded():
    values = frames("vesc")["values reply, 74-byte payload"][0]
    assert decode(VescDriver, VescParams(), frame(bytes([0, 2, 18])) + values) == []
    assert decode(VescDriver, VescParams(), frame(b"\x04" + struct.pack(">12i", *range(12)))) == []


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("devices.wheels.emulator.fault=5", "wheel 0 reports hot transistors"),
        ("devices.wheels.emulator.can_ids=[1, 9]", "wheel 2 does not answer"),
        ("faults=[{type: restart, target: wheels, at: 0.5}]", "nothing new on 'wheels'"),
        ("faults=[{type: unplug, target: wheels, at: 0.5}]", "its port was lost"),
        ("faults=[{type: dropout, target: imu, at: 0.5}]", "nothing new on 'imu'"),
    ],
)
def test_a_fault_aborts_the_run_and_the_motors_let_go(setting, words):
    bench = fly(
        "wheels-adaptive",
        *BRIEF,
        setting,
        "procedure.checks.timeout=1",
        "devices.wheels.emulator.timeout=0.5",
        **EMULATED,
    )
    assert words in bench.reason
    assert bench["wheels/motor"][-1].torque == (0, 0, 0)


@pytest.mark.parametrize(
    "fault",
    ["corrupt-bytes, chance: 0.002", "drop-bytes, chance: 0.002, direction: to-device", "bunch-bytes"],
)
def test_a_noisy_line_is_ridden_out(fault):
    bench = fly("wheels-adaptive", *BRIEF, f"faults=[{{target: wheels, at: 0, type: {fault}}}]", **EMULATED)
    assert bench.reason is None
    assert bench["wheels"][-1].speed == pytest.approx(bench["wheels/actual"][-1].speed, abs=0.3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("can_ids: [1]", "3 wheels"),
        ("torque_constant: null", "Kv"),
        ("baud: 57600", "78000 baud"),
        ("torque_constant: 1e-3", "1000 A"),
    ],
)
def test_mistakes(keys, words):
    assert words in mistake(f"devices: {{wheels: {{driver: {{{keys}}}}}}}", "wheels-adaptive")
