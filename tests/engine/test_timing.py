"""A slow node flies on its newest inputs, or the run stops and says what to do."""

import itertools
import re

import numpy as np
import pytest

import hil
from support import recordings
from support.graphs import fly, mistake, plan_of, write
from support.processes import hil_json, sets

NODES = """
import time
import hil
from hil.messages import AngularRate, Torque

class Rate(hil.Message, frozen=True):
    z: float

class Params(hil.Params):
    solve: float = 0.0
    period: float = 0.1
    until: float = 1e9
    every: int = 1

class OnGyro(hil.Node):
    Params = Params
    torque = hil.Output(Torque, "actuator/command")
    age = hil.Metric("s")
    worst = 0.0

    @hil.on("gyro")
    def solve(self, gyro: AngularRate):
        if self.running:
            self.age = self.worst = max(self.worst, (self.now - self.sent) / 1e9)
            time.sleep(self.params.solve)
        self.torque.send(Torque(z=-gyro.rate[2]))

class OnTimer(hil.Node):
    Params = Params
    torque = hil.Output(Torque, "actuator/command")
    age = hil.Metric("s", "of the reading behind a command")
    rate, read_at, worst = 0.0, None, 0.0

    @hil.on("gyro")
    def note(self, gyro: AngularRate):
        self.rate, self.read_at = gyro.rate[2], self.sent

    @hil.every("period")
    def solve(self):
        if self.running:
            self.age = self.worst = max(self.worst, (self.now - self.read_at) / 1e9)
            time.sleep(self.params.solve)
            self.torque.send(Torque(z=-self.rate))

class Watchful(OnGyro):
    @hil.on("gyro")
    def solve(self, gyro: AngularRate):
        super().solve(gyro)
        self.call_at(self.now + 30_000_000, self.give_up)

    def give_up(self):
        self.abort("the alarm was not put off")

class Filter(hil.Node):
    Params = Params
    rate = hil.Output(Rate)
    count = 0

    @hil.on("gyro")
    def step(self, gyro: AngularRate):
        self.count += 1
        if self.now < self.params.until * 1e9 and self.count % self.params.every == 0:
            self.rate.send(Rate(gyro.rate[2]))

class Holder(hil.Node):
    torque = hil.Output(Torque, "actuator/command")
    z = 0.0

    @hil.on("rate")
    def note(self, rate: Rate):
        self.z = rate.z

    @hil.every(0.01)
    def command(self):
        self.torque.send(Torque(z=-self.z))

class HolderWithGyro(Holder):
    @hil.on("gyro")
    def note_gyro(self, gyro: AngularRate):
        self.z = gyro.rate[2]
"""
FILTERED = ("nodes.filter.type=./slow.py:Filter", "nodes.control.type=./slow.py:Holder")


@pytest.fixture(autouse=True)
def project():
    write("slow.py", NODES)
    write(
        "slow.yaml",
        """
        include: [rigs/free-body]
        duration: 2 s
        plant: {step: 10 ms, initial: {rate: [0, 0, 0.1]}}
        devices: {gyro: {model: {rate: 100 Hz}}}
        nodes: {control: {type: ./slow.py:OnGyro}}
        """,
    )


def times(path, topic):
    start = recordings.fields(path, "run")[-1]["start"]
    return [(time - start) / 1e9 for time, _, _ in recordings.read(path, topic)[topic]]


def test_a_delay_makes_each_output_that_much_later(hil_replay):
    result = hil.run("slow.yaml", {"timing.control.delay": "4 ms"})
    readings, commands = (times(result.path, topic) for topic in ("gyro", "actuator/command"))
    assert np.subtract(commands, readings) == pytest.approx(0.004)
    assert (result.status, result.skipped_inputs) == ("passed", {})
    assert hil_replay(result.path, allow_code=True)["complete"]


def test_a_busy_node_takes_the_latest_and_counts_the_rest(hil_replay):
    result = hil.run("slow.yaml", {"timing.control": {"inputs": "latest", "delay": "50 ms"}})
    commands = times(result.path, "actuator/command")
    assert np.diff(commands) == pytest.approx(0.05)
    assert result.metrics["age"] <= 0.01
    assert result.skipped_inputs["control"] == pytest.approx(2 / 0.01 - 2 / 0.05, abs=2)
    assert hil_replay(result.path, allow_code=True)["complete"]
    changed = hil_replay(result.path, {"nodes.control.every": 2}, allow_code=True)
    assert changed["topics"]["actuator/command"]["compared"] == len(commands)


def test_a_timer_that_is_due_while_its_node_is_busy_runs_once_on_the_newest_input(hil_replay):
    timing = {"inputs": "latest", "delay": "300 ms"}
    result = hil.run("slow.yaml", {"nodes.control.type": "./slow.py:OnTimer", "timing.control": timing})
    assert np.diff(times(result.path, "actuator/command")) == pytest.approx(0.3)
    assert (result.status, result.metrics["age"] <= 0.01) == ("passed", True)
    assert result.missed_deadlines == pytest.approx(2 / 0.1 - 2 / 0.3, abs=2)
    assert hil_replay(result.path, allow_code=True)["complete"]


def test_an_alarm_that_is_put_off_while_it_waits_does_not_ring():
    settings = ("nodes.control.type=./slow.py:Watchful", "timing.control={inputs: latest, delay: 0.05}")
    assert fly("slow.yaml", *settings).reason is None


def test_lockstep_shows_what_a_delay_costs():
    """With z = -rate on an inertia J, a delay d lets the rate overshoot once d / J is above 1 / e."""
    body = ("plant.inertia=[0.2, 0.2, 0.2]", "plant.step=0.002", "devices.gyro.model.rate=500")
    for delay, overshoots in ((0.01, False), (0.1, True)):
        bench = fly("slow.yaml", *body, f"timing.control={{inputs: latest, delay: {delay}}}")
        assert (min(truth.rate[2] for truth in bench["truth"]) < -1e-3) == overshoots


def test_a_backlog_aborts_with_the_node_the_age_and_the_cure(hil_replay):
    result = hil.run("slow.yaml", {"timing.control.delay": "20 ms"})
    assert re.fullmatch(
        r"control: stale input: 'gyro' was 0\.21 s old .* 0\.2 s.*inputs: latest.*", result.reason
    )
    assert result.metrics["age"] <= 0.2
    assert hil_replay(result.path, allow_code=True)["identical"]
    assert fly("slow.yaml", "timing.control.delay=0.02", "limits.stale.gyro=5").reason is None
    assert fly("slow.yaml", "timing.control.delay=0.02", "limits.stale.gyro=off").reason is None


def test_the_defaults_allow_for_a_slow_node():
    def defaults(timing):
        plan = plan_of("table-hop", f"timing.control={timing}", clock="realtime")
        nodes = {node.name: node for node in plan.nodes}
        stale = nodes["limits"].params["stale"]
        return (
            stale["estimate"],
            stale["force"],
            plan.hang_limits["control"],
            nodes["valves"].settings["expiry"],
        )

    assert defaults("{inputs: latest}") == (0.2, 0.2, 0.2, 0.2)
    assert defaults("{delay: 400 ms}") == (0.2, 1, 1, 0.2)
    assert defaults("{hang: 2 s}") == (0.2, 2, 2, 0.2)


def test_an_input_may_wait_for_one_call_of_a_node_with_a_long_period():
    def oldest(*settings):
        plan = plan_of("slow.yaml", "nodes.control={type: ./slow.py:OnTimer, period: 0.5}", *settings)
        return next(node.oldest for node in plan.nodes if node.name == "control")

    assert oldest() == {"gyro": 1.25}
    assert oldest("limits.stale.gyro=0.3") == {"gyro": 0.3}
    assert oldest("timing.control.hang=2") == {"gyro": 0.2}


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("timing: {contrl: {hang: 1}}", "bad.yaml:2: timing.contrl: .*Did you mean 'control'"),
        ("timing: {gyro: {hang: 1}}", "must keep up"),
        ("timing: {control: {input: latest}}", "Did you mean 'inputs'"),
        ("timing: {control: {delay: -1}}", "out of range"),
        ("timing: {control: {delay: 1, hang: 0.5}}", "timing.control.hang: .*count as a hang"),
        ("timing: {control: {hang: 1}}\nnodes: {control: {process: valves}}", "the driver of valves"),
    ],
)
def test_mistakes(text, error):
    assert re.search(error, mistake(text), re.DOTALL)


@pytest.mark.parametrize("every", [1, 30])
def test_commands_on_a_stream_of_any_type_that_has_stopped_abort_the_run(every):
    steady = fly("slow.yaml", *FILTERED, f"nodes.filter.every={every}", "duration=4")
    assert (steady.reason, steady.events("warning")) == (None, [])
    bench = fly("slow.yaml", *FILTERED, f"nodes.filter={{until: 2, every: {every}}}", "duration=4")
    assert re.search("'rate' from filter .* control goes on commanding.* reading of gyro", bench.reason)
    assert bench.supervisor.elapsed < 2.1 + max(0.2, 2.5 * every * 0.01)
    assert bench["actuator/actual"][-1].z == 0


@pytest.mark.parametrize(
    ("settings", "warnings"),
    [
        (("nodes.filter.until=0.015",), 1),
        (("nodes.filter.until=1", "nodes.control.type=./slow.py:HolderWithGyro"), 1),
        (("nodes.filter.until=0.015", "nodes.control.type=./slow.py:HolderWithGyro"), 0),
        (("nodes.filter.until=1", "limits.stale.rate=off"), 0),
    ],
)
def test_an_occasional_signal_or_one_beside_fresh_readings_stops_nothing(settings, warnings):
    bench = fly("slow.yaml", *FILTERED, *settings)
    assert (bench.reason, len(bench.events("warning"))) == (None, warnings)


@pytest.mark.realtime
def test_a_backlog_on_the_wall_clock_aborts():
    result = hil_json("run", "slow.yaml", "--clock=realtime", *sets("nodes.control.solve=0.02"), code=3)
    assert re.match(r"control: stale input: 'gyro' was .* s old.*inputs: latest", result["reason"])
    assert result["metrics"]["age"] <= 0.2


@pytest.mark.realtime
@pytest.mark.long
def test_a_long_solve_flies_on_the_newest_of_more_readings_than_a_socket_holds(hil_replay):
    settings = (
        "nodes.control={type: ./slow.py:OnTimer, solve: 0.6}",
        "devices={gyro: {model: {rate: 1 kHz}}, actuator: {expiry: 3 s}}",
        "plant.step=0.001",
        "timing.control={inputs: latest, hang: 2 s}",
        "duration=1.5",
    )
    result = hil_json("run", "slow.yaml", "--clock=realtime", *sets(*settings))
    commands = times(result["recording"], "actuator/command")
    assert len(commands) >= 2 and all(b - a >= 0.6 for a, b in itertools.pairwise(commands))
    assert result["metrics"]["age"] <= 0.2
    assert result["skipped_inputs"]["control"] > 300
    assert hil_replay(result["recording"], allow_code=True)["complete"]
