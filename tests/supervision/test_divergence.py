"""A plant that diverges aborts its run, and one that is only fast does not."""

import math

import pytest

from support.graphs import fly, write

BODY = """
    include: [rigs/free-body]
    duration: 60
    plant: {inertia: [1, 1, 1], step: 10 ms, initial: {rate: [0, 0, 0.01]}}
"""
LOOP = """
    include: [body.yaml]
    nodes:
      guidance: {type: hold, attitude: 0, smooth: false, period: 0.1}
      navigation: {type: direct}
      control: {type: quaternion-pd, attitude_gain: 0, rate_gain: 1, topics: {torque: actuator/command}}
"""
PUSHER = """
    import hil
    from hil.messages import Estimate, Force

    class Pusher(hil.Node):
        force = hil.Output(Force, "pusher/command")

        @hil.on("estimate")
        def push(self, estimate: Estimate) -> None:
            self.force.send(Force(30 * estimate.velocity[0]))
"""


@pytest.fixture(autouse=True)
def files():
    write("body.yaml", BODY)
    write("loop.yaml", LOOP)


@pytest.mark.parametrize(
    "settings",
    [
        ["nodes.control.rate_gain=21"],  # Each sample multiplies the rate by -1.1.
        ["nodes.control.rate_gain=40", "metrics.after=50"],
        ["nodes.control.rate_gain=7", "devices.gyro.model.latency=0.3"],
    ],
)
def test_an_unstable_loop_aborts_early(settings):
    bench = fly("loop.yaml", *settings)
    assert "the plant has diverged: its rate grew" in bench.supervisor.abort_reason
    assert 30 < max(math.hypot(*truth.rate) for truth in bench["truth"]) < 100


def test_so_does_one_on_the_speed():
    write("pusher.py", PUSHER)
    bench = fly(
        "loop.yaml",
        "plant={ideal_force: {device: pusher}, initial: {velocity: [0.01, 0, 0]}}",
        "devices={pusher: {kind: force}, gnss: {kind: gnss, model: {rate: 10, frame: world}}}",
        "nodes={navigation: {use_fix: true}, own: {type: ./pusher.py:Pusher}}",
    )
    assert "its speed grew" in bench.supervisor.abort_reason
    assert bench["truth"][-1].velocity[0] < 300


@pytest.mark.parametrize(
    ("setting", "rate"),
    [
        ("initial.rate=[0, 0, 250]", 250),
        ("disturbances={motor: {torque: [0, 0, 25]}}", 250),
        ("disturbances={rocket: {torque: [0, 0, 2500], at: 5, duration: 0.1}}", 250),
        ("disturbances={one: {torque: [0, 0, 5]}, two: {torque: [0, 0, 100], at: 8}}", 250),
        ("disturbances={ramp: {torque: [0, 0, 1000], period: 1256.6}}", 250),
    ],
)
def test_a_fast_spinner_flies(setting, rate):
    bench = fly("body.yaml", f"plant.{setting}", "duration=10", logged=False)
    assert bench.supervisor.abort_reason is None
    assert bench.engine.metrics()["rate_final"] == pytest.approx(rate, rel=0.01)


def test_the_threshold_can_be_raised():
    settings = ("nodes.control.rate_gain=21", "duration=11", "metrics.diverged.rate=1000 rad/s")
    bench = fly("loop.yaml", *settings, logged=False)
    assert bench.supervisor.abort_reason is None and bench.engine.metrics()["rate_max"] > 100
