"""Qualisys and Vicon: frames laid out by hand, the vendor's client, and whole runs."""

import json
import math
import random
import struct
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import qtm_rt
from qtm_rt.protocol import QTMProtocol
from scipy.spatial.transform import Rotation

from hil.devices.qualisys import codec as qtm
from hil.devices.qualisys.driver import QualisysDriver, QualisysParams
from hil.devices.vicon.driver import ViconDriver, ViconParams
from hil.messages import PoseFix
from support import recordings
from support.commands import command
from support.graphs import Bench, behind_emulator, decode, device_bench, fly, mistake, plan_of, write
from support.processes import EMULATED_REALTIME, hil_json, sets

TURN = Rotation.from_euler("XYZ", [0.3, -0.8, 2.5])
POSE = PoseFix((1.5, 2.0, 0.25), None, tuple(TURN.as_quat().tolist()))
SEEN, HIDDEN = (1500, 2000, 250, *TURN.as_matrix().flatten("F")), [math.nan] * 12
MOCAP = "include: [table-hop, rigs/floater-mocap]\nplant: {initial: {position: [2, 2]}}\nrelease: 0 s\n"
PORTS = {"qualisys": "tcp://127.0.0.1:22223", "vicon": "udp://127.0.0.1:51001"}
each_system = pytest.mark.parametrize("system", PORTS)


def driver(system, keys="body: cart"):
    return f"devices.igps.driver={{type: {system}, port: '{PORTS[system]}', {keys}}}"


def qtm_packet(kind, payload):
    return struct.pack("<II", 8 + len(payload), kind) + payload


def qtm_names(*names):
    bodies = "".join(f"<Body><Name>{name}</Name><Mesh><Name>a.obj</Name></Mesh></Body>" for name in names)
    return qtm_packet(
        2, f"<QTM_Parameters_Ver_1.13><The_6D>{bodies}</The_6D></QTM_Parameters_Ver_1.13>\0".encode()
    )


def qtm_frame(number, *poses):
    """With a component of markers before that of the bodies."""
    bodies = struct.pack("<Ihh", len(poses), 0, 0) + b"".join(struct.pack("<12f", *pose) for pose in poses)
    components = qtm_packet(1, struct.pack("<Ihh3f", 1, 0, 0, 7, 8, 9)) + qtm_packet(5, bodies)
    return qtm_packet(3, struct.pack("<qII", number * 10_000, number, 2) + components)


def vicon_block(number, size=256, **objects):
    items = (struct.pack("<BH24s6d", 0, 72, name.encode(), *pose) for name, pose in objects.items())
    return (struct.pack("<IB", number, len(objects)) + b"".join(items)).ljust(size, b"\0")


CART, OTHER = (1500, 2000, 250, 0.3, -0.8, 2.5), (1, 2, 3, 0, 0, 0)
CAPTURES = {
    "qualisys": qtm_names("wand", "cart")
    + b"".join(qtm_frame(n, HIDDEN, pose) for n, pose in enumerate((SEEN, HIDDEN, SEEN), 1)),
    "vicon": vicon_block(1, cart=CART, wand=OTHER)
    + vicon_block(2, 512, cart=[0] * 6)
    + vicon_block(3, wand=OTHER)
    + vicon_block(3, 1024, cart=CART),
}


def assert_is_the_pose(position, attitude):
    assert position == pytest.approx(POSE.position, abs=1e-6)
    assert Rotation.from_quat(attitude).approx_equal(TURN, 1e-6)


@each_system
def test_a_capture_gives_metres_the_attitude_and_the_clock_and_leaves_out_a_hidden_body(system):
    Path("capture").write_bytes(CAPTURES[system])
    clock = sets("frame_rate=100 Hz") if system == "vicon" else ()
    result = command("decode", system, "capture", *sets("body=cart"), *clock)
    fixes = [json.loads(line) for line in result.stdout.splitlines()]
    assert [fix["source_time"] for fix in fixes] == [0.01, 0.03]
    assert_is_the_pose(fixes[1]["position"], fixes[1]["attitude"])
    assert "2 decoded, 1 rejected (first: body cart is not tracked" in result.stderr


@pytest.mark.parametrize(
    ("system", "node", "params"),
    [
        ("qualisys", QualisysDriver, QualisysParams(body="cart")),
        ("vicon", ViconDriver, ViconParams(body="cart")),
    ],
)
def test_damage_never_raises_and_splits_do_not_matter(system, node, params):
    good, draw, bench = (
        CAPTURES[system],
        random.Random(0),
        device_bench("igps", driver(system), emulator=False),
    )
    assert list(node.decode(params, (bytes([byte]) for byte in good))) == list(node.decode(params, [good]))
    for _ in range(60):
        damaged = bytearray(good[: draw.randrange(1, len(good))])
        for _ in range(8):
            damaged[draw.randrange(len(damaged))] = draw.choice([0, 0x7F, 0xFF, draw.randrange(256)])
        assert decode(node, params, bytes(damaged) + good * 2)[-1].position == pytest.approx(POSE.position)
        bench.send("igps/rx", bytes(damaged))
    assert bench.events("fault") == []


@pytest.mark.parametrize(
    ("system", "keys"),
    [("qualisys", "up: y"), ("vicon", "rotation: euler-xyz"), ("vicon", "rotation: helical")],
)
def test_one_of_several_bodies_survives_the_wire_and_the_mounting(system, keys):
    placed = driver(system, f"body: cart, mounting: {{yaw: 1}}, origin: [1, 2], {keys}")
    bench = behind_emulator(
        "igps", POSE, placed, "devices.igps.emulator={other_bodies: [a, b, c], untracked: 0.3}"
    )
    assert 55 < len(bench["igps"]) < 85
    for fix in bench["igps"]:
        assert_is_the_pose(fix.position, fix.attitude)


@each_system
def test_the_only_body_needs_no_name_but_one_of_several_does(system):
    alone = behind_emulator("igps", POSE, driver(system, ""))
    several = behind_emulator(
        "igps", POSE, driver(system, ""), "devices.igps.emulator.other_bodies=[a, b, c]"
    )
    assert (len(alone["igps"]) > 90, several["igps"]) == (True, [])
    assert several["igps/status"][-1].problem == "set `body` to one of those streamed: a, b, c, vehicle"


@pytest.mark.asyncio
async def test_the_vendors_client_reads_the_qualisys_emulator():
    plan = plan_of("table-hop", driver("qualisys"), "devices.igps.emulator.untracked=0", devices="emulated")
    bench, protocol, packets = Bench(plan, "igps.emulator"), QTMProtocol(), []

    class Wire:
        def write(self, data):
            bench.send("igps/tx", data)
            protocol.loop.call_soon(self.answer)

        def answer(self):
            bench.advance(0.01).send("igps/model", POSE)
            protocol.data_received(bench.advance(0.01).written("igps/rx"))
            bench.log["igps/rx"].clear()

    protocol.connection_made(Wire())
    await protocol.set_version("1.25")
    client = qtm_rt.QRTConnection(protocol, timeout=60)
    settings = ElementTree.fromstring(await client.get_parameters(["6d"]))
    assert [name.text for name in settings.findall("*/Body/Name")] == ["cart"]
    await client.stream_frames(components=["6d"], on_packet=packets.append)
    ((position, rotation),) = packets[0].get_6d()[1]
    assert (*position, *rotation.matrix) == pytest.approx(SEEN, abs=1e-6)
    assert (packets[0].framenumber, packets[0].timestamp) == (3, 50_000)


def test_the_vendors_parser_agrees_with_the_frames_of_these_tests():
    packet = qtm_rt.QRTPacket(qtm_frame(4, HIDDEN, SEEN)[8:])
    assert (packet.timestamp, tuple(packet.get_6d()[1][1][0])) == (40_000, SEEN[:3])


def test_qualisys_follows_its_body_by_name_when_the_list_changes():
    bench, elsewhere = device_bench("igps", driver("qualisys"), emulator=False), (9, 9, 9, *SEEN[3:])
    bench.send("igps/rx", qtm_frame(1, elsewhere) + qtm_names("cart", "wand") + qtm_frame(2, SEEN, elsewhere))
    bench.send("igps/rx", qtm_packet(6, b"\x0b") + qtm_frame(3, elsewhere, SEEN))
    bench.send("igps/rx", qtm_names("wand", "cart") + qtm_frame(4, elsewhere, SEEN))
    bench.send("igps/rx", qtm_frame(5, SEEN, elsewhere, elsewhere))
    assert [(fix.source_time, fix.position[0]) for fix in bench["igps"]] == [(0.02, 1.5), (0.04, 1.5)]
    commands = [packet.text for packet in qtm.Parser().feed(bench.written("igps/tx"))]
    assert commands == ["Version 1.13", "GetParameters 6D", "StreamFrames AllFrames 6D"] * 2


def test_qualisys_refuses_a_matrix_that_is_no_rotation():
    mirrored = (*SEEN[:9], *np.negative(SEEN[9:]))
    assert decode(QualisysDriver, QualisysParams(), qtm_frame(1, mirrored, [0] * 12)) == []


@pytest.mark.parametrize(
    ("system", "reads"),
    [
        ("qualisys", [qtm_names("cart"), qtm_frame(1, SEEN), qtm_names("wand"), qtm_frame(2, SEEN)]),
        ("vicon", [vicon_block(1, cart=CART), vicon_block(2, wand=OTHER), vicon_block(3, wand=OTHER)]),
    ],
)
def test_a_body_that_vanishes_is_named_and_no_other_takes_its_place(system, reads):
    bench = device_bench("igps", driver(system, ""), emulator=False)
    for data in reads:
        bench.send("igps/rx", data)
    assert len(bench["igps"]) == 1
    assert (
        "body cart has vanished from the stream, which now has wand"
        in bench.advance(0.05)["igps/status"][-1].detail
    )


def test_vicon_says_that_its_objects_may_have_vanished_when_the_stream_stops():
    bench = behind_emulator("igps", POSE, driver("vicon"))
    assert bench["igps/status"][-1].likely_cause is None
    assert "every object has vanished" in bench.advance(0.6)["igps/status"][-1].likely_cause


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("type: qualisys, port: 'udp://127.0.0.1:22223'", "over TCP"),
        ("type: vicon, port: 'tcp://127.0.0.1:801'", "does not speak DataStream"),
        (f"type: vicon, body: {'x' * 25}", "only 24 bytes"),
    ],
)
def test_mistakes(keys, words):
    assert words in mistake(f"devices: {{igps: {{driver: {{{keys}}}}}}}")


@each_system
def test_a_flight_outlives_a_restart_of_the_server(system):
    faults = "faults=[{type: restart, target: igps, at: 0.2}]"
    settings = (driver(system), faults, "duration=1.5", "expect=null")
    bench = fly(write("mocap.yaml", MOCAP), *settings, device_modes={"igps": "emulated"})
    assert (bench.reason, bench.since_start("igps")[-1][0] > 1.4) == (None, True)


@pytest.mark.long
@pytest.mark.realtime
@each_system
def test_a_run_on_loopback_outlives_an_unplugging_and_replays(system):
    faults = "faults=[{type: unplug, target: igps, at: 0.3, duration: 0.2}]"
    settings = sets(driver(system), "duration=1.6", "expect=null", faults)
    result = hil_json("run", write("mocap.yaml", MOCAP), *EMULATED_REALTIME, *settings)
    assert hil_json("replay", result["recording"])["identical"]
    times = [time for time, _, _ in recordings.read(result["recording"], "igps")["igps"]]
    assert 0.2e9 <= max(np.diff(times)) < 1e9
