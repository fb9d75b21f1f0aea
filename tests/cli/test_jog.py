"""`hil jog`, on pseudo-terminals."""

import itertools
import math

import pytest

from support.processes import hil
from support.terminals import ServedEmulator

pytestmark = pytest.mark.realtime


AWAKE = "devices.valves.emulator.boot_time=0"


@pytest.mark.parametrize(
    ("target", "start", "arguments", "end"),
    [("nozzles.1", [0.2, 0.1], ["--by=-10deg"], [0.2, 0.1 - math.radians(10)]), ("cmg", [1.0], [], [1.0873])],
)
def test_jog_turns_one_gimbal_a_little(target, start, arguments, end):
    device = target.partition(".")[0]
    with ServedEmulator(device, f"devices.{device}.model.initial={start}") as bus:
        assert "--arm" in hil("jog", target, "--port", bus.port, code=2).stderr
        assert bus.received == b""
        assert " deg to " in hil("jog", target, "--port", bus.port, "--arm", *arguments).stderr
    assert bus.actual.angle == pytest.approx(end, abs=0.01)
    assert not any(bus.actual.rate)


@pytest.mark.parametrize(("target", "valve"), [("valves", "a"), ("valves.air", "air")])
def test_jog_pulses_one_valve_and_no_other(target, valve):
    with ServedEmulator("valves", AWAKE) as board:
        hil("jog", target, "--port", board.port, "--arm")
    opened = (
        {name for name, is_open in state.open.items() if is_open} for state in board.bench["valves/actual"]
    )
    assert [names for names, _ in itertools.groupby(opened)] == [set(), {valve}, set()]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cmg", "--by", "5"], "286.5 deg is out of range"),
        (["valves", "--by", "1 s"], "at most 0.5 s"),
        (["valves.c"], "Choose from: a, air, b"),
        (["gyro"], "hil probe gyro"),
    ],
)
def test_jog_is_bounded(arguments, message):
    assert message in hil("jog", *arguments, "--devices", "emulated", code=2).stderr
