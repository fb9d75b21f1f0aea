"""NatNet: real captures, another client, and each version through the emulator."""

import json
import random
import socket
import struct
import threading
from pathlib import Path

import natnet
import numpy as np
import pytest

from hil.devices.natnet import codec
from hil.devices.natnet.driver import NatNetDriver, NatNetParams
from hil.geometry import IDENTITY
from hil.messages import PositionFix
from hil.plan.outcome import failed_expectations
from hil.transports.address import parse_address
from support import recordings
from support.commands import command
from support.graphs import behind_emulator, decode, device_bench, fly, mistake, write
from support.processes import EMULATED_REALTIME, hil, hil_json, sets
from support.vectors import FILE, examples, frames

MOCAP = "include: [table-hop, rigs/floater-mocap]\nplant: {initial: {position: [2, 2]}}\nrelease: 2 s\n"
DRIVER = "devices.igps.driver={type: natnet}"
VERSIONS = ["2.0", "2.5", "2.7", "2.9", "2.10", "2.11", "3.0", "3.1", "4.0", "4.1", "4.2", "4.5"]


def frame(number, *bodies, version=(3, 0)):
    return codec.write_frame(
        codec.Frame(number, [codec.Body(i, (x, 0, 0), IDENTITY, seen) for i, x, seen in bodies], 1.0), version
    )


def test_real_frames_give_every_tracked_body_with_z_up():
    found = [(data, expected) for data, expected, *_ in examples("natnet") if "frame" in expected]
    assert len(found) == 4
    for data, expected in found:
        fixes = decode(NatNetDriver, NatNetParams(version=expected["natnet_version"]), data * 2)
        (body,) = (body for body in expected["rigid_bodies"] if body["tracked"])
        (x, y, z), (i, j, k, w) = body["position_m"], body["quat_xyzw"]
        assert fixes == [fixes[0]] * 2
        assert (fixes[0].body, fixes[0].source_time) == (body["id"], expected["timestamp_s"])
        assert (*fixes[0].position, *fixes[0].attitude) == pytest.approx((x, -z, y, i, -k, j, w), abs=1e-6)
        for other in {"2.7", "2.9", "3.0", "4.1"} - {expected["natnet_version"]}:
            assert decode(NatNetDriver, NatNetParams(version=other), data) == []


def test_the_command_reads_a_capture_whose_server_info_gives_the_version():
    frames("natnet")
    captures = [
        (FILE.parent / "captures" / f"natnet30_{name}.bin").read_bytes()
        for name in ("connect", "serverinfo", "mocapframe")
    ]
    Path("all.bin").write_bytes(b"".join(captures))
    assert json.loads(hil("decode", "natnet", "all.bin").stdout)["position"] == pytest.approx(
        [0.17444664, 0.73430401, 1.4471314]
    )
    Path("one.bin").write_bytes(captures[2])
    assert "give `version`" in hil("decode", "natnet", "one.bin").stderr
    assert hil("decode", "natnet", "one.bin", "--set", "version=3.0").stdout.count("\n") == 1


def test_damaged_frames_never_raise_and_cost_only_themselves():
    data, draw = frames("natnet")["frame from Motive 2.1"][0], random.Random(0)
    for _ in range(500):
        damaged = bytearray(data[: draw.choice([len(data), draw.randrange(len(data))])])
        for _ in range(3 * bool(damaged)):
            damaged[draw.randrange(len(damaged))] = draw.choice([0, 0x7F, 0xFF, draw.randrange(256)])
        stream, cut = bytes(damaged) + data * 2, draw.randrange(1, len(data))
        found = list(NatNetDriver.decode(NatNetParams(version="3.0"), [stream[:cut], stream[cut:]]))
        assert found[-1] == decode(NatNetDriver, NatNetParams(version="3.0"), data)[0]


@pytest.mark.parametrize("version", VERSIONS)
def test_one_of_several_bodies_is_followed_and_lost_frames_are_dropped(version):
    driver = "devices.igps.driver={type: natnet, body: 7, mounting: {yaw: 1}, origin: [1, 2]}"
    emulator = f"devices.igps.emulator={{version: {version}, other_bodies: [3, 9], untracked: 0.3}}"
    bench = behind_emulator("igps", PositionFix((2.5, 1.5, 0.25)), driver, emulator)
    assert 55 < len(bench["igps"]) < 85
    assert np.array([fix.position for fix in bench["igps"]]) == pytest.approx(
        np.tile([2.5, 1.5, 0.25], (len(bench["igps"]), 1)), abs=1e-6
    )


@pytest.mark.parametrize("version", [(2, 7), (2, 9), (3, 0), (4, 1)])
def test_another_client_reads_the_emulators_frames(version):
    buffer = natnet.packet_buffer.PacketBuffer(frame(5, (3, 1.5, True), (4, 2.5, False), version=version)[4:])
    read = natnet.DataFrame.read_from_buffer(buffer, natnet.Version(*version))
    assert [(body.id_num, body.pos[0], body.tracking_valid) for body in read.rigid_bodies] == [
        (3, 1.5, True),
        (4, 2.5, False),
    ]


def test_old_frames_are_dropped_until_the_count_has_plainly_started_again():
    bench = device_bench("igps", DRIVER, "devices.igps.driver.version=3.0", emulator=False)
    for number in (100, 102, 101, 102, 103, 1, 2, 3, 4, 5):
        bench.send("igps/rx", frame(number, (1, number, True)))
    bench.send("igps/rx", frame(6, (2, 6, True)))  # another body does not take the first's place
    assert [fix.position[0] for fix in bench["igps"]] == [100, 102, 103, 4, 5]


@pytest.mark.parametrize(
    ("emulator", "words"),
    [
        ("{other_bodies: [4]}", "set `body` to one of those streamed: 4, 1"),
        ("{untracked: 1}", "is not tracked"),
    ],
)
def test_it_says_why_it_is_not_ready(emulator, words):
    bench = behind_emulator("igps", PositionFix((1, 1, 0)), DRIVER, f"devices.igps.emulator={emulator}")
    assert (words in bench["igps/status"][-1].detail, bench["igps"]) == (True, [])


def sized_frame(number, later_sections, body_padding=b""):
    """Laid out here and not by the codec: a marker set, one body, and then these sections."""
    body = struct.pack("<i8fH", 1, 1.5, 0.25, -2, 0, 0, 0, 1, 2e-4, 1) + body_padding
    sections = [(1, b"cart\0" + struct.pack("<i3f", 1, 1, 2, 3)), (0, b""), (1, body), *later_sections]
    payload = struct.pack("<i", number) + b"".join(struct.pack("<ii", n, len(d)) + d for n, d in sections)
    payload += struct.pack("<8xd38x", number / 100)
    return struct.pack("<HH", 7, len(payload)) + payload


def server(major, minor):
    return struct.pack("<HH256s8B15x", 1, 279, b"Motive", 3, 3, 0, 0, major, minor, 0, 0)


@pytest.mark.parametrize(
    ("minor", "added"), [(2, []), (5, [(0, b"")] * 2), (5, [(1, b"\xff" * 61), (2, b"\7\0" * 9), (1, b"?")])]
)
def test_current_versions_are_decoded_and_unknown_sections_skipped(minor, added):
    stream = b"".join(sized_frame(number, [(0, b"")] * 5 + added) for number in (1, 2, 3))
    Path("natnet.bin").write_bytes(server(4, minor) + stream)
    fixes = map(json.loads, command("decode", "natnet", "natnet.bin").stdout.splitlines())
    assert [(fix["position"], fix["source_time"]) for fix in fixes] == [
        ([1.5, 2, 0.25], time) for time in (0.01, 0.02, 0.03)
    ]


def test_a_newer_server_is_asked_for_a_known_version_until_its_frames_can_be_read():
    bench, request = device_bench("igps", DRIVER, emulator=False), b"\2\0\x0e\0Bitstream,4.1\0"
    for number in (1, 2):
        bench.send("igps/rx", server(5, 0) + sized_frame(number, [(0, b"")] * 5, body_padding=bytes(8)))
        assert "speaks NatNet 5.0" in bench.advance(0.25)["igps/status"][-1].detail
        assert bench["igps/tx"][-1].data[:2] == b"\0\0"  # It connects again.
    assert (bench.written("igps/tx").count(request), bench["igps"]) == (2, [])
    bench.send("igps/rx", sized_frame(3, [(0, b"")] * 5))
    assert bench["igps"][0].position == (1.5, 2, 0.25)
    assert bench.events("warning") == ["the server speaks NatNet 5.0, so it is asked for 4.1"]


def test_a_known_server_is_asked_for_nothing_and_its_lack_of_frames_is_not_blamed_on_its_model():
    bench = device_bench("igps", DRIVER, emulator=False)
    for _ in range(10):
        bench.advance(0.2).send("igps/rx", server(4, 5))
    assert b"Bitstream" not in bench.written("igps/tx")
    assert (
        bench["igps/status"][-1].problem == "the server answers, but sends no frames; is it set to unicast?"
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("port: 'udp://239.255.42.99:1511'", "own address last"),
        ("port: 'udp://239.255.42.99:1511@127.0.0.1'", "do not state their version"),
        ("port: /dev/ttyUSB0", "over UDP"),
        ("version: 5", "2.0 to 4.5"),
    ],
)
def test_mistakes(keys, words):
    assert words in mistake(f"devices: {{igps: {{driver: {{type: natnet, {keys}}}}}}}")


def test_multicast_joins_its_group_on_the_given_interface(monkeypatch):
    """With a stand-in for the socket, so that nothing is sent on any network."""
    calls = []

    class Unopened(socket.socket):
        def bind(self, address):
            calls.append(address)

        def setsockopt(self, *option):
            calls.append(option)

    monkeypatch.setattr(socket, "socket", Unopened)
    socket.close(parse_address("udp://239.255.42.99:1511@192.0.2.20").open(0))
    assert calls[1:] == [
        ("239.255.42.99", 1511),
        (socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, bytes([239, 255, 42, 99, 192, 0, 2, 20])),
    ]


def test_it_replaces_igps_by_a_change_to_the_rig_alone_and_outlives_a_restart():
    bench = fly(
        write("mocap.yaml", MOCAP),
        "faults=[{type: restart, target: igps, at: 5}]",
        device_modes={"igps": "emulated"},
    )
    assert (bench.reason, failed_expectations(bench.plan, bench.engine.metrics())) == (None, [])


@pytest.mark.long
@pytest.mark.realtime
def test_unicast_on_loopback_is_unplugged_and_returns():
    faults = "faults=[{type: unplug, target: igps, at: 1, duration: 0.3}]"
    result = hil_json(
        "run", write("mocap.yaml", MOCAP), *EMULATED_REALTIME, *sets("duration=3", "expect=null", faults)
    )
    assert hil_json("replay", result["recording"])["identical"]
    times = [time for time, _, _ in recordings.read(result["recording"], "igps")["igps"]]
    assert (0.3e9 <= max(np.diff(times)) < 1e9, times[-1] - times[0] > 3e9) == (True, True)


@pytest.mark.realtime
def test_a_server_that_plays_the_real_captures_from_another_port_is_followed():
    published, done = frames("natnet"), threading.Event()
    with socket.socket(type=socket.SOCK_DGRAM) as commands, socket.socket(type=socket.SOCK_DGRAM) as data:
        commands.bind(("127.0.0.1", 0))
        commands.settimeout(60)

        def serve():
            hello, client = commands.recvfrom(1000)
            commands.sendto(published["server info"][0] * (hello[:4] == published["connect"][0][:4]), client)
            payload, number = published["frame from Motive 2.1"][0], 0
            while not done.wait(0.01):
                data.sendto(payload[:4] + struct.pack("<i", number := number + 1) + payload[8:], client)

        server = threading.Thread(target=serve)
        server.start()
        try:
            port = f"udp://127.0.0.1:{commands.getsockname()[1]}"
            shown = hil(
                "probe",
                "igps",
                "--launch",
                "rigs/floater-mocap",
                "--port",
                port,
                *sets("devices.igps.driver.body=2"),
                "--seconds",
                1,
            )
        finally:
            done.set()
            server.join()
    assert "0.1744" in shown.stdout
