"""Runs on the wall clock."""

import contextlib
import json
import math
import os
import select
import statistics
import subprocess
import sys
import time
import tty
from pathlib import Path

from common import HERE, HIL, hil_json, medians, report
from release import release_bin

from hil.recording.reader import RecordingReader

CHAIN_SAMPLES, PERIOD = 600, 0.01
KILOHERTZ_SECONDS = 25


def peer(*arguments):
    return subprocess.Popen([sys.executable, HERE / "peers.py", *arguments], stdout=subprocess.PIPE)


def own(name):
    return {"type": f"{HERE / 'nodes.py'}:{name}"}


def launch_file(**sections):
    Path("launch.yaml").write_text(json.dumps({"duration": 60, **sections}))
    return "launch.yaml"


def peer_round_trip(role):
    ping, pong = peer(role, "ping", "pong"), peer(role, "pong", "ping")
    pong.communicate()
    return float(ping.communicate()[0]) * 1e6


def own_round_trip(bus):
    launch = launch_file(
        bus=bus,
        nodes={"a": own("Ping"), "b": own("Pong")},
        procedure={"experiment": {"until": {"field": "done.z", "max": 1}}},
    )
    return hil_json("run", launch, "--clock", "realtime")["metrics"]["round_trip"] * 1e6


def round_trip():
    blocking, awaiting, typed, on_pyzmq = medians(
        11,
        lambda: peer_round_trip("blocking"),
        lambda: peer_round_trip("awaiting"),
        lambda: own_round_trip("direct"),
        lambda: own_round_trip("pyzmq"),
    )
    report("round trip: blocking pyzmq, zmq.asyncio", f"{blocking:.0f} us, {awaiting:.0f} us")
    figure = f"{typed:.0f} us; {typed / blocking:.2f} x, {typed / awaiting:.2f} x"
    report(
        "round trip: two nodes, recorded", figure, "2.5 and 1", typed <= 2.5 * blocking and typed < awaiting
    )
    report("round trip: the same, with `bus: pyzmq`", f"{on_pyzmq:.0f} us; {on_pyzmq / typed:.2f} x direct")


@contextlib.contextmanager
def terminal():
    master, slave = os.openpty()
    tty.setraw(slave)
    yield master, os.ttyname(slave)
    os.close(master)
    os.close(slave)


def time_the_chain(sensor, actuator):
    """From writing each gyro line to the first byte of its answer, once answers come steadily."""
    waits, due = [], time.monotonic()
    while len(waits) < CHAIN_SAMPLES + 100:
        due = max(due + PERIOD, time.monotonic())
        time.sleep(max(due - time.monotonic(), 0))
        for descriptor in select.select([sensor, actuator], [], [], 0)[0]:
            os.read(descriptor, 4096)
        began = time.perf_counter()
        os.write(sensor, b"%15.6f   1\r\n" % math.sin(began))
        if select.select([actuator], [], [], 10 * PERIOD)[0]:
            waits.append((time.perf_counter() - began) * 1e6)
    return waits[100:]


def chain_through(start):
    with terminal() as (sensor, sensor_name), terminal() as (actuator, actuator_name):
        processes = start(sensor_name, actuator_name)
        waits = time_the_chain(sensor, actuator)
        for process in processes:
            process.terminate()
            process.wait()
    return waits


def bare_chain(sensor, actuator):
    links = (("one", "", sensor), ("two", "one", ""), ("three", "two", ""), ("", "three", actuator))
    return [peer("relay", *link) for link in links]


def own_chain(sensor, actuator):
    devices = {
        "gyro": {"kind": "gyro", "driver": {"type": "kvh-dsp3000", "port": sensor}},
        "actuator": {"kind": "torque", "driver": own("TorqueDriver") | {"port": actuator}},
    }
    launch = launch_file(
        devices=devices, nodes={"navigation": own("Estimator"), "control": own("Controller")}
    )
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return [subprocess.Popen([HIL, "run", launch, "--devices", "real", "--arm"], **quiet)]


def chain():
    bare, whole = [], []
    for _ in range(3):
        bare += chain_through(bare_chain)
        whole += chain_through(own_chain)
    (peer_median, peer_tail), (median, tail) = (
        statistics.quantiles(waits, n=100)[49::49] for waits in (bare, whole)
    )
    report("byte in to byte out: four bare relays", f"{peer_median:.0f} us; p99 {peer_tail:.0f} us")
    figure = f"{median:.0f} us; p99 {tail:.0f} us; {median / peer_median:.2f} x"
    report("byte in to byte out: hil, recorded", figure, "2", median <= 2 * peer_median)


def kilohertz_of(program, *changes, seconds=KILOHERTZ_SECONDS):
    """The shares of the cycles with no command and with a late one, and the count of lost messages."""
    flight = ("run", "sphere-sda-1khz", "--clock", "realtime", "--set", f"duration={seconds}")
    outcome = hil_json(*flight, "--set", "expect=null", *changes, program=program)
    recording, cycles = RecordingReader(Path(outcome["recording"])), 1000 * seconds
    samples, estimates, commands = (
        [message.time - recording.start for message in recording.messages([topic])]
        for topic in ("imu", "estimate", "cmg/command")
    )
    # Each sample gives one estimate, and a command bears the time of the estimate that it answers.
    sampled_at = dict(zip(estimates, samples, strict=False))
    delays = [time - sampled_at[time] for time in commands if 0 <= time < seconds * 10**9]
    return 1 - len(delays) / cycles, sum(delay > 10**6 for delay in delays) / cycles, outcome["lost_messages"]


def kilohertz(rounds=5):
    release, bare, before, after, unplaced = release_bin() / "hil", [], [], [], []
    for _ in range(rounds):
        bare.append(float(peer("timer", str(KILOHERTZ_SECONDS / 2)).communicate()[0]))
        before.append(kilohertz_of(release))
        after.append(kilohertz_of(HIL))
        unplaced.append(kilohertz_of(HIL, "--set", "scheduling=null"))
    report("1 kHz: a bare timerfd loop", f"{statistics.median(bare):.2%} missed")
    shares = []
    for name, runs in (("the release", before), ("now", after), ("no low_jitter", unplaced)):
        missed, late, _ = map(statistics.median, zip(*runs, strict=True))
        report(f"1 kHz: sphere-sda's commands, {name}", f"{missed:.2%} missed; {late:.2%} late")
        shares.append(statistics.median(run[0] + run[1] for run in runs))
    (old, new, _), lost = shares, sum(run[2] for run in after)
    report("1 kHz: missed or late, the release and now", f"{old:.2%}, {new:.2%}", "a third", new <= old / 3)
    report("1 kHz: messages lost", str(lost), "0", not lost)
