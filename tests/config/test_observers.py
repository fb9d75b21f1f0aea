"""Observers, and metrics that several nodes declare."""

import numpy as np
import pytest

import hil
from support.commands import command_json
from support.graphs import mistake, plan_of, write

NODES = """
    import hil
    from hil.messages import Estimate, Force, Truth

    class Peak(hil.Node):
        peak = hil.Metric("m")
        delta_v = hil.Metric()
        force = hil.Output(Force, "~/force")

        def setup(self):
            self.peak, self.delta_v = 0.0, 7

        @hil.on("truth")
        def look(self, truth: Truth):
            self.peak = max(self.peak, truth.position[0])
            self.force.send(Force())

    class Count(hil.Node):
        class Params(hil.Params):
            step: int = 1

        count = hil.Metric()

        def start(self):
            self.count = self.params.step

    class Follow(hil.Node):
        @hil.on("peak/force")
        def follow(self, force: Force): ...
"""
PEAK = "observers: {peak: {type: own.py:Peak}}"
BRIEF = ["duration=1", "release=0", "expect=null"]


@pytest.fixture(autouse=True)
def files():
    write("own.py", NODES)


def test_it_reads_truth_changes_nothing_and_replays():
    result = hil.run(
        write("a.yaml", f"include: [table-hop]\n{PEAK}"), [*BRIEF, "observers.b.type=own.py:Follow"]
    )
    plain = hil.run("table-hop", BRIEF, record=False).metrics
    peak = np.max(result.recording["truth"].position[:, 0])
    assert result.metrics == {**plain, "peak": peak, "peak/delta_v": 7}
    replay = command_json("replay", result.path, "--allow-code")
    assert replay["identical"] and replay["topics"]["peak/force"]["compared"] > 100


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nodes: {own: {type: own.py:Follow}}", "'peak/force' comes from the observer peak"),
        ("nodes: {allocation: {topics: {force: peak/force}}}", "comes from the observer peak"),
        ("limits: {fields: {a: {field: peak/force.x, max: 1}}}", "there is no topic 'peak/force' to watch"),
        ("nodes: {own: {type: own.py:Peak}}", "a control node cannot read 'truth'"),
        ("nodes: {peak: {type: own.py:Count}}", "a node has this name too"),
    ],
)
def test_nothing_in_control_may_read_one(text, message):
    assert message in mistake(f"{PEAK}\n{text}")


def test_one_cannot_command_a_device():
    observer = "observers: {peak: {type: own.py:Peak, topics: {~/force: push/command}}}"
    push = "devices: {push: {kind: force}}\nplant: {ideal_force: {device: push}}"
    assert "'push/command' comes from the observer peak" in mistake(f"{observer}\n{push}")


def test_with_no_plant_one_that_needs_truth_is_left_out_with_a_warning():
    plan = plan_of(write("a.yaml", f"include: [table-hop]\n{PEAK}"), devices="real")
    assert "peak" not in [node.name for node in plan.nodes]
    assert "observers.peak: it is left out" in plan.warnings[0]
    assert "needs a simulated plant" in mistake(f"{PEAK}\nexpect: {{peak: {{max: 1}}}}", devices="real")


def test_two_nodes_may_declare_the_same_metric():
    nodes = "nodes: {a: {type: own.py:Count}, b: {type: own.py:Count, step: 2}}"
    result = hil.run(write("a.yaml", f"duration: 1\n{nodes}\nexpect: {{b/count: {{min: 2}}}}"), record=False)
    assert (result.status, result.metrics["a/count"], result.metrics["b/count"]) == ("passed", 1, 2)
    assert "Choose from: a/count, b/count." in mistake(f"{nodes}\nexpect: {{count: {{min: 2}}}}")
