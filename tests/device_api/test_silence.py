"""The likely cause of a device's silence, in a run's reason, `hil probe` and `hil decode`."""

import random
from pathlib import Path

import pytest

from hil.devices.natnet import codec as natnet
from hil.devices.vn100 import codec as vn100
from hil.geometry import IDENTITY
from hil.messages import AngularRate
from hil.plan import registry
from support.commands import command
from support.graphs import Bench, behind_emulator, device_bench, fly, plan_of
from support.terminals import Stream

SENTENCE = vn100.sentence("VNYPR", "+010.000", "+000.000", "+000.000")
SERIAL = {
    "kvh-dsp3000": ("table-hop", "gyro"),
    "microstrain-gx1": ("table-hop", "magnetometer"),
    "position-text": ("table-hop", "igps"),
    "dynamixel": ("table-hop", "nozzles"),
    "firmata": ("table-hop", "valves"),
    "vn100": ("wheels-adaptive", "imu"),
    "vesc": ("wheels-adaptive", "wheels"),
    "yei-3space": ("sphere-sda", "imu"),
    "kondo-b3m": ("sphere-sda", "cmg"),
    "scpi": ("cubesat-bench", "cage"),
}


@pytest.mark.parametrize("driver", SERIAL)
@pytest.mark.parametrize("heard", ["nothing", "noise", "text"])
def test_every_serial_driver_tells_a_wrong_baud_rate_from_another_model(driver, heard):
    launch, device = SERIAL[driver]
    bench = device_bench(device, f"devices.{device}.driver.port=/dev/ttyS9", emulator=False, launch=launch)
    assert bench.engine.nodes[device].__class__ is registry.load(registry.registered("drivers")[driver])
    draw = random.Random(0)
    for _ in range(30):
        if heard != "nothing":
            bench.send(f"{device}/rx", draw.randbytes(40) if heard == "noise" else b"$GPGLL,4916.45,N*31\r\n")
        bench.advance(0.02)
    cause = bench[f"{device}/status"][-1].likely_cause
    assert ("wrong baud rate" in cause, "another model" in cause) == (heard != "text", heard != "nothing")


def test_the_reason_of_a_run_names_the_baud_rate():
    reason = fly("table-hop", "devices.gyro.emulator.baud=9600", device_modes={"gyro": "emulated"}).reason
    assert "likely cause: a wrong baud rate (the port is at 38400), or another model" in reason


def test_a_device_that_is_understood_is_not_suspected():
    bench = behind_emulator("gyro", AngularRate((0, 0, 0)), "devices.gyro.emulator.warm_up=9")
    assert bench["gyro/status"][-1].problem == "the gyro flags its reading as invalid"


def test_the_reason_of_a_run_names_a_body_that_has_vanished():
    plan = plan_of("table-hop", "devices.igps.driver={type: natnet, version: 3.0}", devices="emulated")
    bench = Bench(plan, "igps", "limits")
    for number in range(150):
        body = natnet.Body(1 if number < 10 else 2, (2, 0, -2), IDENTITY, True)
        bench.advance(0.01).send("igps/rx", natnet.write_frame(natnet.Frame(number, [body], 0), (3, 0)))
    assert "body 1 has vanished from the stream, which now has 2" in bench.events("fault")[0]


def test_a_text_feed_that_goes_on_without_its_body_says_so():
    layout = "devices.igps.driver={columns: [body, x, y], body: cart}"
    bench = device_bench("igps", layout, emulator=False)
    for lines, cause in ((b"cart,1,2\nwand,3,4\n", None), (b"wand,3,4\n", "the feed has wand")):
        for _ in range(6):
            bench.advance(0.1).send("igps/rx", lines)
        found = bench["igps/status"][-1].likely_cause
        assert found is None if cause is None else cause in found


@pytest.mark.parametrize("driver", [name for name in registry.registered("drivers") if name != "ros"])
def test_decode_names_the_likely_cause_for_every_driver(driver):
    Path("capture").write_bytes(bytes(random.Random(0).choices(b"\x00\x80\x98\x9e\xe6\xfe\x78\x1e", k=999)))
    shown = command("decode", driver, "capture").stderr
    assert ("another model" in shown, "baud" in shown) == (True, driver in (*SERIAL, "valve-board"))


def test_decode_names_the_driver_that_reads_the_bytes():
    Path("capture").write_bytes(SENTENCE * 3)
    assert "the driver `vn100` reads these bytes" in command("decode", "kvh-dsp3000", "capture").stderr


@pytest.mark.realtime
def test_the_probe_names_another_model():
    with Stream(SENTENCE) as unit:
        shown = command("probe", "gyro", "--port", unit.port, "--seconds", 1, code=1).stderr
    assert ("another model" in shown, "`vn100`" in shown) == (True, True)
