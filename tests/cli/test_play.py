import json
import struct
import subprocess
from pathlib import Path

import msgpack
import pytest
import zmq

from support import recordings
from support.processes import HIL, hil, hil_json, wait_for


@pytest.fixture
def play(recorded):
    started = []

    def start(*options):
        started.append(
            subprocess.Popen([HIL, "play", recorded[0], *options], stderr=subprocess.PIPE, text=True)
        )
        return started[-1], started[-1].stderr.readline().split()[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def test_an_outside_subscriber_gets_every_message(recorded, play):
    process, address = play("--bind", "0", "--wait", "--speed", "20")
    assert address.startswith("tcp://127.0.0.1:")
    expected, found = recordings.read(recorded[0], "gyro")["gyro"], []
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe(b"gyro\0")
        socket.connect(address)
        while len(found) < len(expected) and socket.poll(30_000):
            frame = socket.recv().removeprefix(b"gyro\0")
            sequence, time = struct.unpack_from("<Qq", frame)
            found.append((time, sequence, msgpack.unpackb(frame[16:])))
    assert (found, process.wait(30)) == (expected, 0)


def test_status_echo_and_stop_act_on_it(recorded, play):
    process, address = play("--wait", "--speed", "0.05")
    wait_for(lambda: hil_json("status")["state"] == "playing", "the register")
    echoed = [json.loads(line)["position"] for line in hil("echo", "truth", "-n", 2).stdout.splitlines()]
    assert echoed == [message["position"] for message in recordings.fields(recorded[0], "truth")[:2]]
    hil("stop")
    assert (process.wait(30), address[:6]) == (3, "ipc://")


@pytest.mark.parametrize("options", [("--speed", "0"), ("--speed", "inf"), ("--bind", "ipc://x")])
def test_bad_options(recorded, options):
    assert options[1] in hil("play", recorded[0], *options, code=2).stderr


def test_playing_ends_with_the_recorded_verdict(recorded):
    aborted = Path(__file__).parents[2] / "recordings/simulated-circle-aborted.mcap"
    Path("cut.mcap").write_bytes(recorded[0].read_bytes()[: recordings.middle_of_a_chunk(recorded[0])])
    for path, ending in (
        (aborted, "ABORTED (as recorded): "),
        ("cut.mcap", "INCOMPLETE"),
        (recorded[0], "ENDED"),
    ):
        printed = hil("play", path, "--speed", "1e3").stderr
        assert ending in printed and ("ENDED" in printed) == (ending == "ENDED")
