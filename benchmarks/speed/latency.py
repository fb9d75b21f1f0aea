"""Runs on the wall clock."""

import contextlib
import functools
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

from hil.recording.reader import RecordingReader

CHAIN_SAMPLES, PERIOD = 600, 0.01
KILOHERTZ_SECONDS = 60


def peer(*arguments):
    return subprocess.Popen([sys.executable, HERE / "peers.py", *arguments], stdout=subprocess.PIPE)


def own(name):
    return {"type": f"{HERE / 'nodes.py'}:{name}"}


def launch_file(**sections):
    Path("launch.yaml").write_text(json.dumps({"duration": 60, **sections}))
    return "launch.yaml"


def peer_round_trip(role, cpus=None):
    ping, pong = peer(role, "ping", "pong"), peer(role, "pong", "ping")
    for process, cpu in zip((ping, pong), cpus or (), strict=False):
        os.sched_setaffinity(process.pid, [cpu])  # before it starts ZeroMQ's threads, which inherit it
    pong.communicate()
    return float(ping.communicate()[0]) * 1e6


def own_round_trip(cpus=None):
    launch = launch_file(
        nodes={"a": own("Ping"), "b": own("Pong")},
        procedure={"experiment": {"until": {"field": "done.z", "max": 1}}},
        scheduling={name: {"cpus": [cpu]} for name, cpu in zip("ab", cpus or (), strict=False)},
    )
    return hil_json("run", launch, "--clock", "realtime")["metrics"]["round_trip"] * 1e6


def round_trip():
    """Left free, the threads wander between placements that differ by more than the contestants do."""
    first, second, *_ = sorted(os.sched_getaffinity(0))
    for placing, cpus, rounds in (("unpinned", None, 21), ("a core each", (first, second), 7)):
        blocking, awaiting, typed = medians(
            rounds,
            functools.partial(peer_round_trip, "blocking", cpus),
            functools.partial(peer_round_trip, "awaiting", cpus),
            functools.partial(own_round_trip, cpus),
        )
        report(f"round trip, {placing}: blocking pyzmq, zmq.asyncio", f"{blocking:.0f} us, {awaiting:.0f} us")
        figure = f"{typed:.0f} us; {typed / blocking:.2f} x, {typed / awaiting:.2f} x"
        holds = typed <= 2.5 * blocking and typed < awaiting
        report(f"round trip, {placing}: two nodes, recorded", figure, "2.5 and 1", holds)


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


def kilohertz():
    bare = float(peer("timer", "20").communicate()[0])
    outcome = hil_json(
        "run", "sphere-sda-1khz", "--clock", "realtime", "--set", f"duration={KILOHERTZ_SECONDS}"
    )
    recording = RecordingReader(Path(outcome["recording"]))
    ends = (recording.start, recording.start + KILOHERTZ_SECONDS * 10**9)
    cycles = sum(ends[0] <= message.time < ends[1] for message in recording.messages(["cmg/command"]))
    missed = 1 - cycles / (1000 * KILOHERTZ_SECONDS)
    report("1 kHz: a bare timerfd loop", f"{bare:.2%} missed")
    figure = f"{missed:.2%} missed; {outcome['lost_messages']} lost"
    report(
        "1 kHz: sphere-sda's commands, recorded",
        figure,
        "1% and 0",
        missed < 0.01 and not outcome["lost_messages"],
    )
