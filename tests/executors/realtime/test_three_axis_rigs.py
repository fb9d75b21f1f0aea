"""The sphere and the wheels across real processes, and with a wheel in the loop."""

import math
import os
import signal
import struct
import time

import numpy as np
import pytest
from pyvesc.packet.codec import frame, unframe

import hil as api
from support.graphs import write
from support.processes import EMULATED_REALTIME, hil, hil_json, sets, wait_for
from support.terminals import ServedEmulator, Terminal

pytestmark = pytest.mark.realtime

ONE_WHEEL = """
duration: 3 s
plant:
  support: free
  mass: 10
  inertia: [2, 2, 3]
  initial: {attitude: {yaw: 20 deg}}
  wheels: {z: {axis: [0, 0, 1], inertia: 0.05, motor: wheels.0}}
devices:
  wheels: {kind: wheels, max_torque: 0.5, max_speed: 500, driver: {type: vesc, torque_constant: 0.05}}
  imu: {kind: imu}
nodes:
  guidance: {type: hold, attitude: [0, 0, 0, 1], smooth: false}
  navigation: {type: imu-attitude}
  control: {type: mrp-pd, attitude_gain: 6, rate_gain: 2}
  allocation: {type: wheel-allocation, axes: [[0, 0, 1]]}
"""


class BenchWheel(Terminal):
    """A wheel with much friction behind a VESC, written with pyvesc's framing and none of hil's code."""

    FRICTION = 0.04  # N m s/rad

    def __init__(self):
        super().__init__()
        self.speed = self.current = 0.0
        self._pending, self._time = b"", time.monotonic()

    def step(self, data):
        span, self._time = time.monotonic() - self._time, time.monotonic()
        steady = 0.05 * self.current / self.FRICTION
        self.speed = steady + (self.speed - steady) * math.exp(-span * self.FRICTION / 0.05)
        self._pending, replies = self._pending + data, b""
        while (found := unframe(self._pending))[0]:
            payload, self._pending = found[0], self._pending[found[1] :]
            if payload[0] == 6:
                self.current = struct.unpack(">i", payload[1:])[0] / 1000
            elif payload[0] == 0:
                replies += frame(bytes([0, 3, 40]) + b"410\0")
            elif payload[0] == 17:  # its id, a time-out of 1000 ms, and no brake current
                replies += frame(struct.pack(">BBIf150x", 17, 9, 1000, 0))
            elif payload[0] == 4:
                erpm = round(self.speed * 30 / math.pi * 7)
                replies += frame(struct.pack(">B16xi2xi26xB", 4, round(self.current * 100), erpm, 0))
        return replies


def on_the_bench(wheel):
    return (
        write("one.yaml", ONE_WHEEL),
        "--device",
        "wheels=real",
        *sets(f"devices.wheels.driver.port={wheel.port}"),
        "--arm",
    )


@pytest.mark.long
def test_a_wheel_in_the_loop_moves_the_plant_by_its_measured_speed():
    with BenchWheel() as wheel:
        result = hil_json("run", *on_the_bench(wheel))
        assert wheel.current == 0
    recording = api.Recording(result["recording"])
    truth, measured, commands = recording["truth"], recording["wheels"], recording["wheels/command"]
    speeds = np.interp(truth.t, measured.t, measured.speed[:, 0])
    assert np.percentile(np.abs(truth.rate[:, 2] + 0.05 * speeds / 3.05), 95) < 0.002
    assert np.abs(truth.rate[:, 2]).max() > 0.05
    # A plant that moved by the commands would have ended at this rate.
    commanded = -np.trapezoid(commands.torque[:, 0].clip(-0.5, 0.5), commands.t) / 3
    assert abs(commanded - truth.rate[-1, 2]) > 0.05
    assert hil_json("replay", result["recording"])["identical"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("process", "fault"),
    [("wheels", "SIGKILL"), ("wheels", "SIGSTOP"), ("launcher", "SIGKILL"), ("control", "SIGKILL")],
)
def test_whatever_dies_the_wheel_gets_zero_current(runs, process, fault):
    with BenchWheel() as wheel:
        run = runs.start(*on_the_bench(wheel), *sets("duration=60", "plant.inertia=[2e3, 2e3, 3e3]"))
        run.wait_until()
        wait_for(lambda: wheel.current, "a current")
        os.kill(run.pids[process], signal.Signals[fault])
        wait_for(lambda: not run.survivors(), "every process to end", limit=20)
        assert (wheel.current, run.process.wait()) == (0, -signal.SIGKILL if process == "launcher" else 3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("process", "fault"),
    [("cmg", "SIGKILL"), ("cmg", "SIGSTOP"), ("launcher", "SIGKILL"), ("allocation", "SIGKILL")],
)
def test_whatever_dies_the_servos_with_no_time_out_stop(runs, process, fault):
    with ServedEmulator("cmg", launch="sphere-sda") as servos:
        real = ("--device", "cmg=real", "--arm", *sets(f"devices.cmg.driver.port={servos.port}"))
        run = runs.start("sphere-sda", *real, *sets("procedure.settle=null"))
        run.wait_until()
        wait_for(lambda: max(map(abs, servos.actual.rate)) > 0.1, "the gimbals to turn")
        os.kill(run.pids[process], signal.Signals[fault])
        wait_for(lambda: not run.survivors(), "every process to end", limit=20)
        wait_for(lambda: not any(servos.actual.rate), "the gimbals to stop", limit=2)


@pytest.mark.long
def test_a_wheel_can_be_probed_and_jogged():
    with BenchWheel() as wheel:
        bench = ("wheels", "--launch", write("one.yaml", ONE_WHEEL), "--port", wheel.port)
        hil("probe", *bench, "--seconds", 0.3)
        assert b"\x02\x05\x06" not in wheel.received
        speeds = api.Recording(hil_json("jog", *bench, "--arm")["recording"])["wheels"].speed
        assert (speeds.max(), wheel.current) == (pytest.approx(1.25 * (1 - math.exp(-0.4)), rel=0.25), 0)


@pytest.mark.long
@pytest.mark.parametrize("launch", ["sphere-sda", "sphere-mpc", "wheels-adaptive"])
def test_through_the_emulators_on_the_wall_clock(launch):
    result = hil_json("run", launch, *EMULATED_REALTIME)
    print(result)
    assert (result["status"], result["lost_messages"]) == ("passed", 0)
    assert hil_json("replay", result["recording"])["identical"]
