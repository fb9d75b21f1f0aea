import itertools

import pyfirmata2
import pytest

from hil.devices.firmata import codec
from hil.devices.firmata.driver import FirmataDriver, FirmataParams
from hil.messages import ValveCommand
from support.graphs import device_bench
from support.processes import wait_for
from support.terminals import ServedEmulator
from support.vectors import frames


def test_example_frames():
    examples = frames("firmata")
    wiring = codec.Wiring(pins={"a": 2, "b": 7, "c": 13})
    expected = examples["pins 2 and 7 high"][0] + examples["pin 13 high"][0]
    assert wiring.port_writes({"a": True, "b": True, "c": True}) == expected
    assert codec.sysex(codec.PIN_QUERY, 7) == examples["pin state query"][0]
    capture = [examples[name][0] for name in ("protocol version", "input port report", "pin state reply")]
    assert [report.values for report in FirmataDriver.decode(FirmataParams(), capture)] == [
        examples["protocol version"][1],
        examples["input port report"][1],
        {**examples["pin state reply"][1], "mode": 1},
    ]


def test_pyfirmata2_drives_the_emulator(monkeypatch):
    monkeypatch.setattr(pyfirmata2.pyfirmata2, "BOARD_SETUP_WAIT_TIME", 0)
    with ServedEmulator(
        "valves", "devices.valves.emulator={boot_time: 0, pins: {a: 2, b: 7, air: 13}}"
    ) as served:
        board = pyfirmata2.Arduino(served.port)
        for pin in (7, 13):
            board.get_pin(f"d:{pin}:o").write(True)
        wait_for(lambda: served.actual.open == {"a": False, "b": True, "air": True}, "the valves to open")
        board.send_sysex(pyfirmata2.QUERY_FIRMWARE, [])
        wait_for(lambda: board.iterate() or board.firmware == "StandardFirmata.ino", "the firmware's name")
        board.digital[7].write(False)
        wait_for(lambda: not served.actual.open["b"], "a valve to close")
        board.exit()
        assert served.actual.open["air"]


def test_the_driver_waits_out_a_deaf_board_and_confirms_its_pins():
    bench = device_bench("valves", "devices.valves.driver.pins={a: 2, b: 9, air: 15}").advance(2)
    ready_at = next(time for time, status in bench.log["valves/status"] if status.ready)
    assert 1.5 < ready_at < 1.8
    assert bytes.fromhex("f4 02 01 f4 09 01 f4 0f 01 90 00 00 91 00 00") in bench.written("valves/tx")
    assert b"\xff" not in bench.written("valves/tx")
    bench.start().send("valves/command", ValveCommand({"b": 0.1}))
    assert bench.advance(0.01)["valves/actual"][-1].open == {"a": False, "b": True, "air": True}


def test_a_pin_that_the_board_lacks_is_never_confirmed():
    bench = device_bench("valves", "devices.valves.driver.pins.air=40").advance(3)
    assert not bench["valves/status"][-1].ready
    assert "pin 40" in bench["valves/status"][-1].detail


def test_active_low_wiring_is_warned_of_and_closes_by_writing_high():
    bench = device_bench("valves", "devices.valves.driver.active_low=true").advance(2)
    assert "they all open" in bench.plan.cautions["valves"][-1]
    phases = itertools.groupby(any(state.open.values()) for state in bench["valves/actual"])
    assert [is_open for is_open, _ in phases] == [False, True, False]


def test_a_lost_write_is_noticed_and_repeated():
    bench = device_bench("valves").advance(2).start().advance(0.1)
    bench.send("valves/tx", bytes.fromhex("90 14 00"))
    assert bench.advance(0.005)["valves/actual"][-1].open["a"]
    assert not bench.advance(0.2)["valves/actual"][-1].open["a"]
    assert bench.events("fault") == []


@pytest.mark.parametrize(("reply", "fault"), [(b"\xf9\x02\x05", "restarted"), (b"", "has not answered")])
def test_a_board_that_restarts_or_falls_silent_aborts_the_run(reply, fault):
    bench = device_bench("valves").advance(2)
    bench.engine.outlets["valves/tx"].set_readers([])
    bench.send("valves/rx", reply)
    assert fault in bench.advance(0.7).events("fault")[0]
