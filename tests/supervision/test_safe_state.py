"""Safe states that differ by rig, the stop button, and the valve board's watchdog."""

import pytest

from hil.devices.dynamixel import table
from hil.devices.firmata import codec, watchdog
from hil.messages import GimbalCommand, ValveCommand
from support.graphs import device_bench, fly, mistake, plan_of

BUTTON = "devices.valves={stop_button: true, driver: {stop_pin: 9}}"
SCHEDULER = "devices.valves.emulator.scheduler=true"
TRIP = "limits.fields.x={field: estimate.position.x, max: 2.01}"
each_mode = pytest.mark.parametrize("devices", ["sim", "emulated"])


@each_mode
def test_a_bearing_can_keep_its_air_and_a_vent_opens(devices):
    vent = (
        "devices.valves={channels: [a, b, air, vent], safe: {air: open, vent: open}, "
        "driver: {pins: {vent: 8}}}"
    )
    bench = fly("table-hop", vent, TRIP, devices=devices)
    states = [(time, state.open) for time, state in bench.since_start("valves/actual") if time > 0]
    assert all(state["air"] for _, state in states)
    assert next(time for time, state in states if not state["vent"]) == pytest.approx(2, abs=0.005)
    assert states[-1][1] == {"a": False, "b": False, "air": True, "vent": True}
    assert bench["truth"][-1].velocity[0] > 0
    (link,) = plan_of("table-hop", vent, device_modes={"valves": "emulated"}, clock="realtime").links
    assert link.safe_bytes.hex(" ") == "f7 90 10 00 91 01 00"


def test_a_limp_gimbal_loses_its_torque():
    bench = device_bench("cmg", "devices.cmg.safe=limp").advance(0.2).start()
    bench.send("cmg/command", GimbalCommand(rate=(1,)))
    bench.advance(0.05).stop()
    assert bench.advance(0.5).engine.nodes["cmg.emulator"]._servos[3][table.TORQUE_ENABLE] == 0
    assert (bench["cmg/actual"][-1].rate, bench.events("fault")) == ((0,), [])


@each_mode
def test_the_stop_button_trips_and_latches(devices):
    press = "faults=[{type: stop-button, target: valves, at: 5, duration: 0.01}]"
    bench = fly("table-hop", BUTTON, press, devices=devices)
    assert bench.reason.startswith("valves: the stop button was pressed")
    assert bench.since_start("valves/actual")[-1][0] == pytest.approx(5, abs=0.005)
    assert bench.ended_safe


def test_a_button_that_is_down_at_the_start_lets_nothing_begin():
    bench = device_bench("valves", BUTTON, emulator=False)
    bench.send("valves/rx", bytes.fromhex("f9 02 05"))
    assert bytes.fromhex("f4 09 0b") in bench.advance(0.1).written("valves/tx")
    assert bytes.fromhex("d1 01") in bench.written("valves/tx")
    bench.send("valves/rx", bytes.fromhex("91 02 00"))
    assert "stop button" in bench.events("fault")[0]


def test_the_watchdogs_messages():
    # 90 00 00 as a stream of seven bits is 10 01 00 00; 250 ms is 7a 01 00 00 00.
    assert watchdog.store(bytes.fromhex("90 00 00")).hex(" ") == (
        "f0 7b 01 48 f7 f0 7b 00 48 03 00 f7 f0 7b 02 48 10 01 00 00 f7"
    )
    assert watchdog.postpone(0.25).hex(" ") == "f0 7b 04 48 7a 01 00 00 00 f7"
    assert all(
        codec.unpack(codec.pack(bytes(range(256 - n, 256)))) == bytes(range(256 - n, 256)) for n in range(30)
    )


@pytest.mark.parametrize(("settings", "stays_open"), [((SCHEDULER,), False), ((), True)])
def test_only_a_board_with_the_scheduler_closes_its_valves_when_its_host_is_lost(settings, stays_open):
    bench = device_bench("valves", *settings).advance(2).start().advance(1)
    bench.send("valves/command", ValveCommand({"a": 0.2}))
    bench.advance(0.01).engine.cut_off("valves")
    bench.send("valves/tx", bytes.fromhex("f0 6d"))  # its last message is cut short
    assert bench.advance(0.26)["valves/actual"][-1].open == {"a": stays_open, "b": False, "air": stays_open}
    assert ("no watchdog" in bench.events("info")[0]) == stays_open


def test_a_watchdog_that_has_tripped_aborts_the_run():
    settings = ("devices.valves.driver.timeout=5", "faults=[{type: drop-bytes, target: valves, at: 3}]")
    cut = "faults.0={chance: 1, direction: to-device, duration: 0.4}"
    bench = fly("table-hop", SCHEDULER, *settings, cut, devices="emulated")
    assert bench.reason == "valves: the board's watchdog has tripped"


def test_a_watchdog_can_be_required():
    required = ("devices.valves.driver.require_watchdog=true", "duration=3")
    assert "the board has no watchdog" in fly("table-hop", *required, devices="emulated").reason
    assert fly("table-hop", *required, SCHEDULER, devices="emulated").reason is None
    assert plan_of("table-hop", *required).cautions == {}
    assert "hardware cut-off" in plan_of("table-hop").cautions["valves"][0]


@pytest.mark.parametrize(
    ("valves", "message"),
    [
        ("{safe: {aire: open}}", "'aire' is not among the channels"),
        ("{safe: {air: ajar}}", "not a choice"),
        ("{driver: {stop_pin: 7}}", "stop_button: true"),
        ("{stop_button: true, driver: {stop_pin: 2}}", "a valve has this pin"),
        ("{gauges: [tank]}", "each of the device's gauges: tank"),
    ],
)
def test_mistakes(valves, message):
    assert message in mistake(f"devices: {{valves: {valves}}}")
