"""The json driver, against a program that knows only sockets and JSON."""

import contextlib
import json
import os
import signal
import socket
import threading

import pytest

from support.commands import command
from support.graphs import Bench, plan_of, write
from support.processes import wait_for

POSE = b'{"position": [1, 2, 0], "attitude": [0, 0, 0.6, 0.8]}'
RIG = """
    duration: 60
    devices:
      mocap: {kind: position, driver: {type: json, port: "udp://127.0.0.1:0", pose: true}}
      coils: {kind: torquers, count: 2, max_dipole: 1, driver: {type: json, port: "udp://127.0.0.1:9"}}
    nodes: {control: {type: own.py:Push}}
"""
PUSH = """
    import hil
    from hil.messages import Dipoles

    class Push(hil.Node):
        out = hil.Output(Dipoles, "coils/command")

        @hil.every(0.02)
        def push(self):
            self.out.send(Dipoles((0.5, -3)))
"""


@pytest.fixture
def rig():
    write("own.py", PUSH)
    return write("rig.yaml", RIG)


def test_a_pose_keeps_its_attitude(rig):
    bench = Bench(plan_of(rig, devices="real"), "mocap")
    for datagram in (POSE, b'{"position": [1, 2, 0]}', POSE.replace(b"0.8", b"2")):
        bench.send("mocap/rx", datagram)
    bench.advance(1)
    assert [fix.attitude for fix in bench["mocap"]] == [(0, 0, 0.6, 0.8)]
    assert (bench["mocap/status"][-1].rejected, bench.plan.topics["mocap"].message_type) == (2, "PoseFix")
    decoded = command("decode", "json", write("poses.jsonl", POSE.decode() + "\n")).stdout
    assert json.loads(decoded)["attitude"] == [0, 0, 0.6, 0.8]


@contextlib.contextmanager
def coils():
    """It answers each order with what it now gives."""
    orders = []

    def serve():
        while (received := device.recvfrom(4096))[0]:
            orders.append(order := json.loads(received[0]))
            device.sendto(json.dumps({"moment": order.get("moment", [0, 0])}).encode(), received[1])

    with socket.socket(type=socket.SOCK_DGRAM) as device:
        device.bind(("127.0.0.1", 0))
        (thread := threading.Thread(target=serve)).start()
        try:
            yield device.getsockname()[1], orders
        finally:
            device.sendto(b"", device.getsockname())
            thread.join()


@pytest.mark.realtime
@pytest.mark.long
def test_an_actuator_gets_limited_commands_and_is_made_safe_when_its_driver_dies(runs, rig):
    with coils() as (port, orders):
        settings = ("--set=devices.mocap=null", f"--set=devices.coils.driver.port=udp://127.0.0.1:{port}")
        run = runs.start(rig, "--devices=real", "--arm", *settings)
        run.wait_until()
        wait_for(lambda: orders[-1] == {"moment": [0.5, -1]}, "a command")
        os.kill(run.pids["coils"], signal.SIGKILL)
        assert "coils: its process was killed" in run.finish(3)["reason"]
    assert orders[0] == orders[-1] == {"safe": True}
