"""Runs across real processes, pseudo-terminals and loopback sockets."""

import fcntl
import json
import math
import os
import socket
import textwrap
from pathlib import Path

import pytest

from support import recordings
from support.graphs import write
from support.processes import EMULATED_REALTIME, hil, hil_json, sets
from support.terminals import ServedEmulator, Stream, Terminal

pytestmark = pytest.mark.realtime

DEVICES = ("gyro", "magnetometer", "igps", "nozzles", "cmg", "valves")
BRIEF = sets("duration=2", "release=0.2", "expect=null")


def test_the_demo(runs):
    run = runs.start("table-hop", *EMULATED_REALTIME, *sets("duration=8"))
    run.wait_until()
    status = hil_json("status")
    pids = {node["name"]: node["pid"] for node in status["nodes"]}
    separate = (*DEVICES, "guidance", "navigation", "control", "allocation", "plant")
    assert status["state"] == "running"
    assert len({pids[name] for name in separate}) == len(separate)
    assert any(os.readlink(fd).startswith("/dev/pts/") for fd in Path(f"/proc/{pids['gyro']}/fd").iterdir())
    assert "libzmq" not in Path(f"/proc/{pids['gyro']}/maps").read_text()  # The bus is the direct one.
    echoed = [json.loads(line) for line in hil("echo", "estimate", "--count", 3).stdout.splitlines()]
    assert "Did you mean 'estimate'" in hil("echo", "estimat", code=2).stderr

    result = run.finish(0)
    assert (result["status"], result["lost_messages"]) == ("passed", 0)
    assert max(result["metrics"][f"position_error_{axis}_mean"] for axis in "xy") <= 0.005
    topics = recordings.read(run.recording)
    assert all([n for _, n, _ in messages] == list(range(len(messages))) for messages in topics.values())
    assert all(topics[f"{device}/rx"] for device in DEVICES)
    start = topics["run"][-1][2]["start"]
    recorded = {(time - start) / 1e9: message["position"] for time, _, message in topics["estimate"]}
    assert [recorded[message["t"]] for message in echoed] == [message["position"] for message in echoed]
    calls = [call for _, _, batch in topics["journal/navigation"] for call in batch["calls"]]
    assert [n for *_, topic, n in calls if topic == "magnetometer"][:3] == [0, 1, 2]
    assert not any(topics["valves/actual"][-1][2]["open"].values())


@pytest.mark.parametrize("port", ["tcp://127.0.0.1:9", "/dev/ttyS9"])
@pytest.mark.long
def test_the_position_feed_can_be_emulated_on_any_transport(port):
    result = hil_json(
        "run",
        "table-hop",
        "--device",
        "igps=emulated",
        "--clock",
        "realtime",
        *BRIEF,
        *sets(f"devices.igps.driver.port={port}"),
    )
    assert len(recordings.fields(result["recording"], "igps")) > 60


def real(device, port):
    return ("table-hop", "--device", f"{device}=real", *sets(f"devices.{device}.driver.port={port}"))


@pytest.mark.long
def test_a_real_gyro_is_read_from_another_programs_stream():
    with Stream(b"      -0.250000   1\r\n") as gyro:
        result = hil_json("run", *real("gyro", gyro.port), *BRIEF)
    rates = [reading["rate"] for reading in recordings.fields(result["recording"], "gyro")]
    assert len(rates) > 100
    assert rates == [[0, 0, math.radians(0.25)]] * len(rates)
    assert gyro.received.startswith(b"RRR")


@pytest.mark.long
def test_a_missing_or_busy_port_is_a_clear_error():
    assert (
        "devices.gyro.driver.port: absent does not exist"
        in hil("run", *real("gyro", "absent"), code=2).stderr
    )
    assert "cannot be opened" in hil("run", *real("gyro", write("plain", "")), code=2).stderr
    with Terminal() as terminal, open(terminal.port) as holder:
        fcntl.flock(holder, fcntl.LOCK_EX)
        assert f"{terminal.port} is busy" in hil("run", *real("gyro", terminal.port), code=2).stderr
    with socket.socket(type=socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", 0))
        assert (
            "is busy"
            in hil("run", *real("igps", f"udp://127.0.0.1:{holder.getsockname()[1]}"), code=2).stderr
        )
    assert not Path("recordings").exists()


def test_a_real_actuator_needs_arming_and_then_moves_the_plant_by_its_telemetry():
    with ServedEmulator("cmg", "devices.cmg.model.initial=[0.3]") as servo:
        assert "--arm" in hil("run", *real("cmg", servo.port), code=2).stderr
        assert servo.received == b""
        turn = sets("nodes.guidance={type: hold, attitude: {yaw: 20 deg}}")
        result = hil_json("run", *real("cmg", servo.port), "--arm", *BRIEF, *turn)
    topics = recordings.read(result["recording"], "cmg", "truth", "cmg/actual")
    assert not topics["cmg/actual"]
    assert topics["cmg"][0][2]["angle"] == [pytest.approx(0.3, abs=0.002)]
    assert max(message["rate"][2] for _, _, message in topics["truth"]) > 0.005
    assert servo.actual.rate == (0,)


@pytest.mark.long
def test_a_node_that_is_late_at_the_barrier_is_named():
    write(
        "mine.py", "import hil, threading\nclass Slow(hil.Node):\n  def setup(self): threading.Event().wait()"
    )
    launch = write("a.yaml", "duration: 1\nstartup_timeout: 3\nnodes: {slow: {type: mine.py:Slow}}")
    assert hil_json("run", launch, "--clock", "realtime", code=3)["reason"] == "not started after 3 s: slow"


@pytest.mark.long
def test_time_spent_filling_the_cache_does_not_count_towards_the_start():
    code = """
    import os, time, hil, hil.drivers
    class Slow(hil.Node):
        def setup(self):
            hil.drivers.cached("slow", os.urandom(8), lambda: time.sleep(7) or b"", "Making it.")
    """
    write("mine.py", textwrap.dedent(code))
    launch = write("a.yaml", "duration: 0.1\nstartup_timeout: 6\nnodes: {slow: {type: mine.py:Slow}}")
    assert hil_json("run", launch, "--clock", "realtime")["status"] == "passed"


@pytest.mark.long
def test_a_users_files_shadow_nothing():
    for name in ("sim.py", "zmq.py", "nodes/__init__.py"):
        write(name, "raise SystemExit('shadowed')")
    write("mine.py", "import hil\nclass Idle(hil.Node): pass")
    assert (
        hil_json("run", "table-hop", "--clock", "realtime", *BRIEF, *sets("nodes.idle.type=mine.py:Idle"))[
            "status"
        ]
        == "passed"
    )


@pytest.mark.long
def test_a_disk_that_takes_nothing_until_the_end_disturbs_nothing(runs):
    os.mkfifo("disk")
    disk = os.open("disk", os.O_RDONLY | os.O_NONBLOCK)
    run = runs.start("table-hop", "--clock", "realtime", *sets("duration=5", "expect=null"), "--out", "disk")
    run.wait_until("finished")
    os.set_blocking(disk, True)
    with open(disk, "rb") as stream:
        Path("copy.mcap").write_bytes(stream.read())
    result = run.finish(0)
    assert Path("copy.mcap").stat().st_size > 4 * 65536  # far more than the pipe could have held
    assert (result["lost_messages"], result["metrics"]["position_error_max"] < 0.01) == (0, True)
    assert len(recordings.fields("copy.mcap", "reference")) > 400
