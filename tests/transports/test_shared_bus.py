"""Several devices on one port."""

import asyncio
import os
import signal

import pytest

import hil
from hil.devices.dynamixel import codec
from hil.errors import InputError
from hil.transports.turns import Turns
from support.can import three_devices
from support.graphs import device_bench, plan_of
from support.processes import hil_json, sets, wait_for
from support.rig import HARD_AT_WORK
from support.terminals import ServedEmulator, Terminal

SERVOS = {"device_modes": {"nozzles": "real", "cmg": "real"}}
ONE_PORT = "devices.cmg.driver.port=/dev/ttyUSB2"


def test_the_drivers_on_one_port_share_a_process_and_keep_their_own_safe_bytes():
    os.symlink("/dev/ttyUSB2", "by-id")
    plan = plan_of("table-hop", "devices.cmg.driver.port=by-id", "devices.cmg.process=servos", **SERVOS)
    assert [(link.bus, link.driver_end.process) for link in plan.links] == [("nozzles", "servos")] * 2
    assert [link.safe_bytes for link in plan.links] == [
        link.safe_bytes for link in plan_of("table-hop", **SERVOS).links
    ]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["devices.cmg.driver.ids=[2]"], "nozzles uses /dev/ttyUSB2 too, and both use the id 2"),
        (["devices.cmg.driver.baud=2000000"], "at 1000000 baud"),
        (["devices.cmg.process=one", "devices.nozzles.process=two"], "cmg.process: it shares its port"),
        (
            ["devices.cmg.driver={type: kondo-b3m, ids: [3]}", "devices.cmg.max_rate=5", ONE_PORT],
            "the driver of cmg cannot share it",
        ),
        ([f"devices.{name}.driver.port=tcp://127.0.0.1:9" for name in ("cmg", "nozzles")], "cannot share"),
    ],
)
def test_a_serial_port_that_cannot_be_shared(settings, words):
    with pytest.raises(InputError, match=words):
        plan_of("table-hop", ONE_PORT, *settings, **SERVOS)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("devices.b.driver.can_ids=[5]", "a uses .* too, and both use the CAN identifier"),
        ("devices.b.driver.host_id=133", "both use the CAN identifier 0x85"),
        ("devices.gyro.driver.id=0x106", "b uses .* too, and both use the CAN identifier 0x106"),
        ("devices.b.driver.port=can://slcan/dev/x?bitrate=250000", "with other options"),
        ("devices.b.driver={port: /dev/x, can_ids: []}", "cannot share"),
    ],
)
def test_a_can_port_that_cannot_be_shared(setting, words):
    with pytest.raises(InputError, match=words):
        plan_of(three_devices("can://slcan/dev/x?bitrate=500000"), setting, devices="real")


@pytest.mark.parametrize("echo", [b"", b"first"])
def test_a_write_waits_for_the_whole_reply_to_the_last_or_for_its_time_out(echo, monkeypatch):
    monkeypatch.setattr("hil.transports.turns.LONGEST_WAIT", 60)

    async def main():
        turns, written = Turns(0), []
        for data, reply_length in ((b"first", 4), (b"goals", 0), (b"second", 4), (b"third", 0)):
            turns.ask(data, reply_length, lambda data=data: written.append(data))
        for byte in echo + b"abc":
            turns.hear(bytes([byte]))
        assert written == [b"first"]
        turns.hear(b"d")
        assert written == [b"first", b"goals", b"second"]
        async with asyncio.timeout(30):
            while b"third" not in written:
                await asyncio.sleep(0.002)

    asyncio.run(main())


def test_a_dynamixel_driver_knows_the_length_of_every_reply():
    bench = device_bench("nozzles").advance(1.005)
    expected = bench.engine.nodes["nozzles"].reply_length(bench.written("nozzles/tx"))
    assert expected == len(bench.written("nozzles/rx")) > 1000


class ServoBus(Terminal):
    """Two devices' emulators on one wire. It counts the requests that are sent while a reply is due."""

    def __init__(self):
        super().__init__()
        self.devices = {name: ServedEmulator(name) for name in ("nozzles", "cmg")}
        self.requests = self.collisions = self._due = 0
        self._parser = codec.Parser()

    def step(self, data):
        for packet in self._parser.feed(data):
            if isinstance(packet, codec.Packet):
                self.requests, self.collisions = self.requests + 1, self.collisions + (self._due > 0)
                self._due += packet.reply_length
        reply = b"".join(device.step(data) for device in self.devices.values())
        self._due -= len(reply)
        return reply


@pytest.mark.long
@pytest.mark.realtime
def test_two_dynamixel_devices_take_turns_and_are_both_made_safe(runs):
    with ServoBus() as bus:
        real = [word for name in bus.devices for word in ("--device", f"{name}=real")]
        ports = sets(*(f"devices.{name}.driver.port={bus.port}" for name in bus.devices))
        run = runs.start("table-hop", *real, *ports, *HARD_AT_WORK, "--arm")
        run.wait_until()
        wait_for(lambda: bus.requests > 500 and any(bus.devices["cmg"].actual.rate), "the CMG to turn")
        assert bus.collisions < bus.requests / 10  # A stall of this process counts as one too.
        os.kill(run.pids["nozzles"], signal.SIGKILL)
        assert "SIGKILL" in run.finish(3)["reason"]
        assert not any(rate for device in bus.devices.values() for rate in device.actual.rate)
    recording = hil.Recording(run.recording)
    assert (recording["nozzles"].angle.shape[1], recording["cmg"].angle.shape[1]) == (2, 1)
    assert hil_json("replay", run.recording, "--node", "cmg")["identical"]
