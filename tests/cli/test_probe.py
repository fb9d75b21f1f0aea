"""`hil probe`, on pseudo-terminals."""

import math
from pathlib import Path

import pytest

from hil.devices.dynamixel import codec
from hil.tools.probe import stable_names
from support.processes import hil, hil_json, sets
from support.terminals import ServedEmulator, Stream, Terminal

pytestmark = pytest.mark.realtime


AWAKE = "devices.valves.emulator.boot_time=0"


def probe(device, port, *arguments, code=0):
    return hil_json("probe", device, "--port", port, "--seconds", 1.5, *arguments, code=code)


def test_probe_shows_readings_rate_and_errors():
    with Stream(b"      -0.250000   1\r\n.25   1\r\n") as gyro:
        found = probe("gyro", gyro.port)
        assert "rate [0, 0, 0.0043633]" in hil("probe", "gyro", "--port", gyro.port, "--seconds", 0.5).stdout
    assert found["values"] == {"rate": [0, 0, math.radians(0.25)]}
    assert min(found["readings"], found["rejected"], found["rate"]) > 20


@pytest.mark.long
def test_probe_says_what_is_wrong_with_a_silent_device():
    with Terminal() as nothing:
        assert "servo 3 does not answer" in probe("cmg", nothing.port, code=1)["problem"]
        assert probe("valves", nothing.port, code=1)["readings"] == 0
    assert "absent does not exist" in hil("probe", "gyro", "--port", "absent", code=2).stderr
    assert "Did you mean 'gyro'" in hil("probe", "giro", "--port", "absent", code=2).stderr


def test_probing_an_actuator_only_reads():
    with ServedEmulator("nozzles", "devices.nozzles.model.initial=[0.5, -0.25]") as bus:
        assert probe("nozzles", bus.port)["values"]["angle"] == pytest.approx([0.5, -0.25], abs=1e-3)
    assert {packet.instruction for packet in codec.Parser().feed(bus.received)} == {
        codec.PING,
        codec.SYNC_READ,
    }
    with ServedEmulator("valves", AWAKE) as board:
        assert probe("valves", board.port)["values"] == {"open": {"a": False, "b": False, "air": False}}
        board.received = board.received.replace(b"\xf0\x7b\x05\xf7", b"")
        assert set(board.received) <= {0xF9, 0xF0, 0x6D, 2, 3, 4, 0xF7}
        hazard = sets("devices.valves.driver.active_low=true")
        assert "cannot be probed" in hil("probe", "valves", "--port", board.port, *hazard, code=2).stderr


def test_stable_names(tmp_path):
    for link, target in (("by-id/usb-FTDI_A1", "tty0"), ("by-path/pci-1", "tty0"), ("by-path/pci-2", "tty1")):
        Path(link).parent.mkdir(exist_ok=True)
        Path(link).symlink_to(f"../{target}")
    assert stable_names(tmp_path) == {
        str(tmp_path / "tty0"): str(tmp_path / "by-id/usb-FTDI_A1"),
        str(tmp_path / "tty1"): str(tmp_path / "by-path/pci-2"),
    }
    assert all(port.keys() == {"port", "stable_name", "description"} for port in hil_json("probe")["ports"])


def test_a_rig_with_a_station_can_be_probed_but_not_a_device_on_another_computer():
    station = sets("mqtt.publish.estimate=10", "scheduling.control.cpus=[0]")
    assert hil_json("probe", "gyro", "--launch", "table-hop", *station, "--devices", "sim", "--seconds", 1)[
        "rate"
    ]
    assert (
        "is on the computer 'vehicle'"
        in hil("probe", "gyro", *sets("devices.gyro.host=vehicle"), code=2).stderr
    )
