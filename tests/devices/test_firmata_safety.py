"""What a Firmata board must show before, and while, it is trusted: its stop button, watchdog and start-up."""

import itertools

import pytest

from hil.config.planner import Request
from hil.devices.firmata import codec, greeting, watchdog
from hil.errors import InputError
from hil.messages import Fault, ValveCommand
from hil.tools.single_device import probe_plan
from support.graphs import Bench, device_bench, plan_of

BUTTON = "devices.valves={stop_button: true, driver: {stop_pin: 7}}"
AWAKE = "devices.valves.emulator.boot_time=0"
SCHEDULER = "devices.valves.emulator.scheduler=true"
REQUIRED = "devices.valves.driver.require_watchdog=true"
OLD = "devices.valves.emulator.firmware=configurable-2"
MEGA = "devices.valves.emulator.board=mega"
SAFE = bytes.fromhex("f7 90 00 00")


def board(*settings):
    return device_bench("valves", AWAKE, *settings)


def emulator_of(bench):
    return bench.engine.nodes["valves.emulator"]


def status(bench):
    return bench["valves/status"][-1]


def ready_at(bench):
    return next(time for time, status in bench.log["valves/status"] if status.ready)


def losing(bench, message, index, *, times=1, node="valves.emulator"):
    """One byte of this message does not reach the node."""
    receiver, left = bench.engine.nodes[node], [times]
    receive = receiver.receive

    def lossy(data):
        if left[0] and (at := data.find(message)) >= 0:
            left[0] -= 1
            data = data[: at + index] + data[at + index + 1 :]
        receive(data)

    receiver.receive = lossy
    return left


@pytest.mark.parametrize("index", range(3))
def test_the_stop_button_works_though_a_byte_of_its_pins_mode_was_lost(index):
    bench = board(BUTTON)
    left = losing(bench, bytes.fromhex("f4 07 0b"), index)
    assert (status(bench.advance(0.6)).ready, left) == (True, [0])
    emulator_of(bench).follow_fault(Fault(0, "stop-button", "valves"))
    assert "the stop button was pressed" in bench.advance(0.005).events("fault")[0]


@pytest.mark.parametrize("firmware", ["standard", "configurable-3"])
def test_a_stop_pin_that_the_board_lacks_is_named_and_never_confirmed(firmware):
    settings = (BUTTON, "devices.valves.driver.stop_pin=22", f"devices.valves.emulator.firmware={firmware}")
    uno = status(board(*settings).advance(1))
    assert (uno.ready, uno.detail) == (False, "the board has no pin 22, for the stop button")
    assert status(board(*settings, MEGA).advance(0.3)).ready


@pytest.mark.parametrize("mode", [codec.INPUT, codec.OUTPUT])
def test_a_stop_pin_that_leaves_its_mode_aborts_the_run(mode):
    bench = board(BUTTON).advance(0.3).start()
    bench.send("valves/tx", bytes((codec.PIN_MODE, 7, mode)))
    assert (
        bench.advance(0.11).events("fault")[0] == "pin 7 is not a pulled-up input, so the stop button is dead"
    )


@pytest.mark.parametrize(
    ("query", "fault"),
    [
        (codec.sysex(codec.PIN_QUERY, 7), "the mode of its stop button's pin"),
        (watchdog.QUERY, "its watchdog"),
    ],
)
def test_a_setting_that_is_no_longer_reported_aborts_the_run(query, fault):
    bench = board(BUTTON, SCHEDULER).advance(0.4).start()
    losing(bench, query, 1, times=100)
    assert bench.advance(0.4).events("fault")[0] == f"the board has not confirmed {fault} for 0.25 s"


def test_a_probe_does_not_call_a_dead_button_unpressed():
    details = []
    for pin in (7, 22):
        plan = plan_of(
            "table-hop", BUTTON, AWAKE, f"devices.valves.driver.stop_pin={pin}", devices="emulated"
        )
        next(node for node in plan.nodes if node.name == "valves").passive = True
        details.append(status(Bench(plan, "valves", "valves.emulator").advance(0.5)).detail)
    assert details == ["the stop button is not pressed", "the board has no pin 22, for the stop button"]


@pytest.mark.parametrize(
    ("report", "fault"),
    [
        ("e8030000 0400 0000 f7900000", None),
        ("00 48 000000 e8030000 04000000 00000000 f7900000", None),  # a 32-bit board's
        ("00000000 0400 0400 f7900000", "is not scheduled"),
        ("000000f0 0400 0000 f7900000", "is not scheduled"),  # its clock has overflowed
        ("e8030000 0400 0000 f7900400", "does not hold the safe state"),
        ("e8030000 0400 0200 f7900000", "does not hold the safe state"),
        ("e8030000 0500 0000 00f7900000", "does not hold the safe state"),
        ("", "has tripped"),
    ],
)
def test_a_task_is_read_as_the_firmware_lays_it_out(report, fault):
    assert watchdog.fault_of(codec.pack(bytes.fromhex(report)), SAFE) == fault


@pytest.mark.parametrize("index", range(5, len(watchdog.store(SAFE))))
def test_the_watchdog_works_though_a_byte_of_its_task_was_lost(index):
    bench = board(SCHEDULER, REQUIRED)
    losing(bench, watchdog.store(SAFE), index)
    assert status(bench.advance(0.5)).ready
    bench.start().advance(0.01).engine.cut_off("valves")
    assert bench["valves/actual"][-1].open["air"]
    assert not bench.advance(0.27)["valves/actual"][-1].open["air"]


def test_a_watchdog_that_is_never_scheduled_is_not_trusted():
    bench = board(SCHEDULER)
    losing(bench, watchdog.postpone(0.25), 4, times=100)
    assert (status(bench.advance(0.5)).ready, status(bench).detail) == (
        False,
        "the board's watchdog is not scheduled",
    )


def test_a_task_that_is_changed_aborts_the_run():
    bench = board(SCHEDULER).advance(0.4).start()
    bench.send("valves/tx", watchdog.store(bytes.fromhex("f7 90 04 00")))
    assert bench.advance(0.11).events("fault")[0] == "the board's watchdog does not hold the safe state"


@pytest.mark.parametrize(("cut", "stays_open"), [("", False), ("f0 6d", True), ("90 14", True)])
def test_configurable_firmata_2_is_warned_of_because_a_cut_message_stops_its_watchdog(cut, stays_open):
    bench = board(SCHEDULER, OLD).advance(0.4).start()
    assert "version 2.10, whose watchdog never runs" in bench.events("warning")[0]
    assert "its watchdog is armed" not in bench.events("info")
    bench.send("valves/command", ValveCommand({"a": 0.2}))
    bench.advance(0.01).engine.cut_off("valves")
    bench.send("valves/tx", bytes.fromhex(cut))
    assert bench.advance(1)["valves/actual"][-1].open["a"] == stays_open


def test_configurable_firmata_2_is_no_required_watchdog_even_if_its_version_loses_a_byte():
    bench = board(SCHEDULER, OLD, REQUIRED)
    left = losing(bench, bytes((codec.SYSEX, codec.FIRMWARE, 2, 10)), 2, node="valves")
    assert (status(bench.advance(1)).ready, left) == (False, [0])
    assert "use ConfigurableFirmata 3" in status(bench).detail


def test_a_valve_on_pin_13_fires_at_every_reset_so_it_is_warned_of_and_cannot_be_probed():
    on_13 = "devices.valves.driver.pins.b=13"
    bench = device_bench("valves", on_13).advance(2)
    phases = [
        is_open for is_open, _ in itertools.groupby(state.open["b"] for state in bench["valves/actual"])
    ]
    assert (phases.count(True), phases[-1], status(bench).ready) == (10, False, True)
    assert "the valve b is on pin 13, so it fires" in bench.plan.cautions["valves"][-1]
    with pytest.raises(InputError, match="cannot be probed: the valve b is on pin 13"):
        probe_plan(Request("table-hop", (on_13,), devices="real"), "valves")
    button_on_13 = plan_of("table-hop", BUTTON, "devices.valves.driver.stop_pin=13")
    assert "its stop button is on pin 13" in button_on_13.cautions["valves"][-1]


def test_queries_hold_a_mega_in_its_bootloader():
    bench = Bench(plan_of("table-hop", MEGA, devices="emulated"), "valves.emulator")
    for _ in range(20):
        bench.advance(0.5).send("valves/tx", bytes([codec.VERSION]))
    assert bench.advance(5.5)["valves/rx"] == []
    assert bench.advance(0.3).written("valves/rx").startswith(bytes.fromhex("f9 02 05"))


@pytest.mark.parametrize(
    ("setting", "limit"), [(MEGA, 2.0), ("devices.valves.emulator.board=uno", 1.7), (AWAKE, 0.2)]
)
def test_a_board_is_ready_soon_after_it_has_started(setting, limit):
    assert ready_at(device_bench("valves", setting).advance(2)) < limit


def test_a_running_board_is_found_and_opens_nothing_whatever_message_was_cut():
    for cut in ("90", "90 00", "f4", "f0 6d"):
        bench = Bench(plan_of("table-hop", AWAKE, devices="emulated"), "valves.emulator").advance(0.1)
        bench.log["valves/rx"].clear()
        bench.send("valves/tx", bytes.fromhex(cut) + greeting.SECOND_GREETING)
        assert bench.advance(0.1).written("valves/rx").endswith(bytes.fromhex("f9 02 05"))
        assert bench["valves/drive"] == []
