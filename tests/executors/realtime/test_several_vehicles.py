"""Two vehicles across real processes, ports and computers."""

import os
import signal
import socket
import struct
from pathlib import Path

import pytest

from support import recordings
from support.computers import Network
from support.fleet import Boards, each, two_vehicles
from support.processes import hil, hil_json, sets, wait_for
from support.programs import free_port

pytestmark = pytest.mark.realtime
long = pytest.mark.long


@pytest.mark.parametrize(
    ("victim", "number", "cause"),
    [
        ("chaser/valves", signal.SIGKILL, "was killed by SIGKILL"),
        pytest.param("target/valves", signal.SIGKILL, "was killed by SIGKILL", marks=long),
        pytest.param("target/valves", signal.SIGSTOP, "hung", marks=long),
    ],
)
def test_losing_either_valve_driver_makes_both_vehicles_safe(runs, victim, number, cause):
    with Boards() as boards:
        run = runs.start(*boards.launch)
        run.wait_until()
        boards.wait_until_busy()
        os.kill(run.pids[victim], number)
        wait_for(boards.are_safe, "the safe state", limit=5)
        assert f"{victim}: its process {cause}" in run.finish(3)["reason"]
        for board in boards.boards.values():
            air = [state.open["air"] for state in board.bench["valves/actual"]]
            assert not any(air[air.index(False, air.index(True)) :]), "the air came on again"


def vicon_frame(number, **places):
    """One datagram of Tracker's UDP stream, with each object's place in millimetres."""
    items = [
        struct.pack("<BH24s6d", 0, 72, name.encode(), x, y, 0, 0, 0, 0) for name, (x, y) in places.items()
    ]
    return struct.pack("<IB", number, len(items)) + b"".join(items)


def test_one_stream_feeds_both_vehicles_and_trips_their_separation(runs):
    port = free_port()
    drivers = [
        f"vehicles.{name}.devices.mocap.driver={{type: vicon, port: 'udp://127.0.0.1:{port}', body: {name}}}"
        for name in ("chaser", "target")
    ]
    alone = each("plant=null", "nodes=null", "limits=null", "devices.valves=null")
    launch = two_vehicles("limits: {separation: {distance: 0.5 m, reaction: 0}}")
    run = runs.start(launch, "--devices", "real", *sets("duration=60", *alone, *drivers))
    frames = iter(range(10**6))
    with socket.socket(type=socket.SOCK_DGRAM) as tracker:

        def stream(x):
            tracker.sendto(
                vicon_frame(next(frames), chaser=(x, 1000), target=(3000, 1000)), ("127.0.0.1", port)
            )
            return True

        wait_for(lambda: stream(1000) and (info := run.info()) and info.state == "running", "the start")
        wait_for(lambda: stream(2600) and run.process.poll() is not None, "the end")
    assert "the separation of chaser and target: from 0.400 m apart" in run.finish(3)["reason"]
    assert [
        recordings.fields(run.recording, f"{name}/mocap")[0]["position"] for name in ("chaser", "target")
    ] == [
        [1, 1, 0],
        [3, 1, 0],
    ]


@long
def test_a_lost_link_stops_both_vehicles_and_loses_no_data(runs):
    with Network() as network, Boards() as boards:
        on_board = (
            "devices.valves",
            "devices.mocap",
            *(f"nodes.{n}" for n in ("guidance", "navigation", "control", "allocation")),
        )
        places = each(*(f"{name}.host=vehicle" for name in on_board), vehicles=["chaser"])
        run = runs.start(
            *boards.launch, *network.vehicle.carrying(devices=()), *sets(*places), within=network.as_operator
        )
        run.wait_until()
        boards.wait_until_busy()
        network.set_link("down")
        wait_for(boards.are_safe, "the safe state", limit=5)
        wait_for(lambda: "recorded in" in network.vehicle.log, "the agent")
        assert "the link to vehicle was lost" in run.finish(3)["reason"]
    (own,) = Path("data/hil/recordings").absolute().iterdir()
    assert f"vehicle has the rest of its data in {own}" in run.stderr
    assert "lost its link" in hil_json("info", own)["outcome"]["reason"]
    hil("recover", run.recording, "--with", own, "--out", "joined.mcap")
    before, after = (
        recordings.read(file, "chaser/mocap")["chaser/mocap"] for file in (run.recording, "joined.mcap")
    )
    assert before == after[: len(before)] and len(after) > len(before) + 50
    assert [sequence for _, sequence, _ in after] == list(range(len(after)))
    # The board itself is the witness of what the vehicle wrote after the link had gone.
    received = iter(boards.boards["chaser"].received)
    written = b"".join(message["data"] for message in recordings.fields("joined.mcap", "chaser/valves/tx"))
    assert all(byte in received for byte in written)
    assert recordings.fields("joined.mcap", "chaser/valves/status")[-1]["safe"]
    for file in (own, "joined.mcap"):
        assert hil_json("replay", file)["identical"]
