"""The VESC's time-out, its motor types, and its CAN bus."""

import dataclasses
import itertools
import struct

import pytest
from pyvesc.packet.codec import frame

from hil.devices.vesc import codec, timeout
from hil.messages import WheelCommand, WheelState
from support.graphs import Bench, device_bench, plan_of

LAUNCH = "wheels-adaptive"


def wheels(emulator="{}", *settings):
    return device_bench("wheels", f"devices.wheels.emulator={emulator}", *settings, launch=LAUNCH)


def alone(emulator):
    return Bench(
        plan_of(LAUNCH, f"devices.wheels.emulator={emulator}", devices="emulated"), "wheels.emulator"
    )


def ignoring(bench, command):
    emulator = bench.engine.nodes["wheels.emulator"]
    obey = emulator._obey
    emulator._obey = lambda wheel, payload: (wheel, payload[0]) == (2, command) or obey(wheel, payload)
    return bench


@pytest.mark.parametrize(
    ("version", "payload"),
    [
        ((3, 7), struct.pack(">BBIi", 17, 5, 250, 1500)),
        ((3, 9), struct.pack(">BBIf", 17, 5, 250, 1.5)),
        ((3, 49), struct.pack(">BBIf", 17, 5, 250, 1.5)),
        ((3, 50), struct.pack(">BIBIf", 17, 2460147246, 5, 250, 1.5)),
        ((7, 1), struct.pack(">BIBIf", 17, 2099347128, 5, 250, 1.5)),
    ],
)
def test_the_time_out_is_read_in_each_versions_layout(version, payload):
    assert timeout.read(payload + bytes(200), version) == (5, timeout.Timeout(0.25, 1.5))
    assert timeout.read(payload[:-1], version) is None


@pytest.mark.parametrize("firmware", ["[3, 7]", "[3, 40]", "[6, 5]"])
@pytest.mark.parametrize(("seconds", "words"), [(0, "off"), (60, "60 s")])
def test_a_time_out_that_is_off_aborts_before_the_wheels_are_ready(firmware, seconds, words):
    bench = wheels(f"{{firmware: {firmware}, timeout: {seconds}}}").advance(0.2)
    when, fault = bench.log["wheels/events"][0]
    assert (fault.level, fault.text.partition(",")[0]) == ("fault", f"wheel 0: its time-out is {words}")
    assert when < next(time for time, status in bench.log["wheels/status"] if status.ready)


@pytest.mark.parametrize(
    ("emulator", "words"),
    [("{timeout: 3}", "is 3 s"), ("{timeout: 0.02}", "between two"), ("{timeout_brake_current: 4}", "4 A")],
)
def test_a_doubtful_time_out_is_warned_of_once_for_each_wheel(emulator, words):
    bench = wheels(emulator).advance(0.8)
    assert ([words in text for text in bench.events("warning")], bench.events("fault")) == ([True] * 3, [])


def test_a_time_out_with_a_brake_current_brakes():
    bench = alone("{timeout: 0.1, timeout_brake_current: 4}")
    bench.send("wheels/model", WheelState((50.0, -50.0, 0.0), (0.0,) * 3))
    assert bench.advance(0.2)["wheels/drive"][-1].torque == pytest.approx((-0.4, 0.4, 0))


def test_a_time_out_that_is_changed_aborts_the_run():
    bench = wheels().advance(0.2).start()
    emulator = bench.engine.nodes["wheels.emulator"]
    emulator.params = dataclasses.replace(emulator.params, timeout=0)
    assert bench.advance(0.5).events("fault") == [
        "wheel 0: its time-out was 1 s with a brake current of 0 A, and is now off"
    ]


def test_a_time_out_that_cannot_be_read_is_never_passed_over():
    slow = "devices.wheels.driver.period=0.05"
    never = ignoring(wheels("{}", slow), codec.APP_CONFIGURATION).advance(1.5)
    assert never.events("warning")[0].startswith("wheel 2 does not report its time-out, so nothing shows")
    no_longer = ignoring(wheels("{}", slow).advance(0.3), codec.APP_CONFIGURATION).advance(7)
    assert no_longer.events("fault") == ["wheel 2 does not report its time-out"]
    too_slow = plan_of(LAUNCH, slow, "devices.wheels.driver.baud=38400")
    assert "not during the run" in too_slow.cautions["wheels"][0]


@pytest.mark.parametrize("motor_type", ["foc", "bldc", "dc"])
@pytest.mark.parametrize("firmware", ["[3, 40]", "[6, 5]"])
def test_a_motor_of_any_type_gives_its_torque_and_is_not_safe_at_five_amperes(motor_type, firmware):
    bench = wheels(f"{{motor_type: {motor_type}, firmware: {firmware}}}").advance(0.1).start()
    bench.engine.cut_off("wheels.model")
    bench.send("wheels/model", WheelState((30.0, -30.0, -30.0), (0.0,) * 3))
    bench.send("wheels/command", WheelCommand((-0.2, -0.3, 0.5)))
    assert bench.advance(0.06)["wheels"][-1].torque == pytest.approx((-0.2, -0.3, 0.5))
    ignoring(bench, codec.SET_CURRENT).stop()
    assert bench.advance(0.9)["wheels/status"][-1].safe is False
    assert bench.advance(0.2)["wheels/status"][-1].safe  # by the controller's own time-out


def test_replies_that_overlap_on_the_can_bus_are_lost():
    bench = alone("{}")
    one, two = (frame(bytes((codec.FORWARD, wheel, codec.VALUES))) for wheel in (1, 2))
    bench.send("wheels/tx", one + two)
    assert bench.advance(0.05)["wheels/rx"] == []
    for request in (one, two):
        bench.send("wheels/tx", request)
        bench.advance(0.01)
    assert [codec.read_values(reply)["id"] for reply in codec.Parser().feed(bench.written("wheels/rx"))] == [
        1,
        2,
    ]


def test_one_request_is_in_hand_at_a_time_and_the_polls_keep_their_rate():
    bench = wheels().advance(1.1)
    steps = [(time, -1) for time, _ in bench.log["wheels/rx"]]
    for time, write in bench.log["wheels/tx"]:
        commands = [p[2 if p[0] == codec.FORWARD else 0] for p in codec.Parser().feed(write.data)]
        steps.append((time, sum(command != codec.SET_CURRENT for command in commands)))
    assert max(itertools.accumulate(step for _, step in sorted(steps))) == 1
    assert sum(time > 0.1 for time, _ in bench.log["wheels"]) >= 96
