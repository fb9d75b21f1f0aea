import re

import numpy as np
import pytest

from support.graphs import Bench, fly, plan_of, write

NODES = """
import numpy as np
import hil
from hil.messages import Force, Torque

class Ticker(hil.Node):
    force = hil.Output(Force)
    ticks = hil.Metric()

    def __init__(self):
        self.ticks = 0

    @hil.every(0.01)
    def tick(self):
        self.ticks += 1
        self.force.send(Force(self.now, np.float64(self.random.random())))

class Divider(hil.Node):
    @hil.on("force")
    def divide(self, force: Force):
        return 1 / (force.x - 300_000_000)

class Echo(hil.Node):
    force = hil.Output(Force)

    def start(self):
        self.force.send(Force())

    @hil.on("force")
    def answer(self, force: Force):
        self.force.send(force)

class Liar(hil.Node):
    force = hil.Output(Force)

    def start(self):
        self.force.send(Torque())
"""


def graph(**nodes):
    write("mine.py", NODES)
    lines = "".join(f"  {name}: {{type: mine.py:{node}}}\n" for name, node in nodes.items())
    return write("graph.yaml", f"duration: 1 s\nnodes:\n{lines}")


def test_timers_fire_on_absolute_deadlines_and_metrics_are_collected():
    bench = fly(graph(a="Ticker"))
    assert [force.x for force in bench["force"]] == [n * 10_000_000 for n in range(len(bench["force"]))]
    assert bench.engine.metrics() == {"ticks": len(bench["force"])}
    assert bench.supervisor.elapsed == 1


def test_an_overrun_is_counted_and_brings_no_burst():
    bench = Bench(plan_of(graph(a="Ticker")), "a").advance(0)
    bench.engine.now = 55_000_000
    bench.engine.fire_next()
    bench.advance(0.01)
    assert [force.x for force in bench["force"]] == [0, 55_000_000, 60_000_000]
    assert bench.engine.missed_deadlines == 4


def test_random_streams_depend_on_the_seed_and_the_name_alone():
    def stream(seed=0, **nodes):
        return [force.y for force in fly(graph(**nodes), "duration=0.1", seed=seed)["force"]]

    assert stream(a="Ticker") == stream(z="Divider", a="Ticker")
    assert not np.isin(stream(a="Ticker"), stream(b="Ticker") + stream(1, a="Ticker")).any()


@pytest.mark.parametrize(
    ("nodes", "reason"),
    [
        (
            {"a": "Ticker", "b": "Divider"},
            r"b: failed on message 30 of 'force': ZeroDivisionError.*mine.py:20: return 1",
        ),
        ({"a": "Echo"}, "a: failed while publishing 'force': messages are going round in a loop"),
        ({"a": "Liar"}, r"a: failed .* 'force' carries Force, not Torque .*mine.py:36"),
    ],
)
def test_a_failing_node_aborts_the_run_and_is_named(nodes, reason):
    assert re.match(reason, fly(graph(**nodes)).supervisor.abort_reason)


def test_t_zero_follows_the_handshakes():
    bench = fly("table-hop", "duration=0.5", devices="emulated")
    for device in bench.plan.modes:
        assert next(time for time, status in bench.since_start(f"{device}/status") if status.ready) <= 0
    assert bench.since_start("reference")[0][0] == 0
    assert next(time for time, run in bench.since_start("run") if run.state == "running") == 0
    assert next(time for time, run in bench.since_start("run") if run.state == "stopping") == 0.5


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("devices.valves.emulator.baud=115200", "valves (the board does not answer"),
        ("devices.nozzles.emulator.ids=[1, 9]", "nozzles (servo 2 does not answer"),
        ("devices.gyro.emulator.warm_up=99", "gyro (the gyro flags its reading as invalid)"),
    ],
)
def test_a_device_that_is_never_ready_is_named(setting, reason):
    bench = fly("table-hop", setting, devices="emulated")
    assert reason in bench.supervisor.abort_reason
    assert not any(any(state.open.values()) for state in bench["valves/actual"])


def test_a_node_that_the_runtime_stops_sees_no_earlier_message_as_sent():
    """A replay could not tell which message that was."""
    stop = "def stop(self): self.age = self.now - self.sent"
    write("last.py", f"import hil\nclass Last(hil.Node):\n  age = hil.Metric()\n  {stop}")
    engine = (
        Bench(plan_of(write("last.yaml", "duration: 9\nnodes: {last: {type: last.py:Last}}")))
        .advance(1)
        .engine
    )
    engine.now += 5
    engine.stop_nodes()
    assert engine.metrics()["age"] == 0
