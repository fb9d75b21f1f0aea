"""Inputs and outputs that depend on parameters, declared periods, and the release hook."""

import pytest

import hil
from hil.plan import registry
from support.commands import command_json
from support.graphs import fly, mistake, plan_of, write

NODES = """
    import hil
    from hil.messages import AngularRate, Force, Gauges

    class Split(hil.Node):
        class Params(hil.Params):
            sources: tuple[str, ...] = ("gyro",)

        released_at = hil.Metric("s")

        @hil.inputs
        def each_source(cls, params):
            return [hil.Input(name, AngularRate, "relay") for name in params.sources]

        @hil.outputs
        def each_copy(cls, params):
            return {name: hil.Output(Gauges, f"~/{name}") for name in params.sources}

        def relay(self, reading):
            getattr(self, self.input_topic).send(Gauges({"z": reading.rate[2]}))

        @hil.on_release
        def note(self):
            self.released_at = (self.now - self.start_time) / 1e9

    class Released(hil.Node):
        "Its names are those of the hooks, and mean something else."
        inputs = outputs = ()

        def setup(self):
            self.input_topic = "mine"

        def release(self):
            raise AssertionError

        on_release = release

    class Decimated(hil.Node):
        class Params(hil.Params):
            period: float = 1.0

        force = hil.Output(Force, period="period")
        calls = 0

        @hil.on("gyro")
        def count(self, reading: AngularRate):
            self.calls += 1
            if self.calls % 100 == 1:
                self.force.send(Force())

    class Wrong(hil.Node):
        @hil.inputs
        def more(cls, params):
            return [hil.Input("gyro", AngularRate, "absent")]
"""
SPLIT = ("nodes.split={type: own.py:Split, sources: [gyro, spare]}", "devices.spare.kind=gyro")


@pytest.fixture(autouse=True)
def files():
    registry.forget_files()
    write("own.py", NODES)


def test_parameters_give_a_node_its_topics_and_it_hears_of_the_release():
    result = hil.run("table-hop", [*SPLIT, "nodes.old.type=own.py:Released", "duration=1", "release=0.5"])
    for name in ("gyro", "spare"):
        assert list(result.recording[f"split/{name}"].value_z) == list(result.recording[name].rate[:, 2])
    assert (result.reason, result.metrics["released_at"]) == (None, 0.5)
    assert command_json("replay", result.path, "--allow-code")["identical"]


def test_a_declared_period_replaces_the_inferred_one():
    settings = ("nodes.slow.type=own.py:Decimated", "nodes.control.topics.force=unused", "duration=3")
    limits = next(node for node in plan_of("table-hop", *settings).nodes if node.name == "limits")
    assert limits.params["stale"]["force"] == 2.5
    assert fly("table-hop", *settings).reason is None
    assert "the output 'force' cannot run every 0.0 s" in mistake(
        "nodes: {control: {type: own.py:Decimated, period: 0}}"
    )


def test_an_input_without_its_method_is_refused():
    assert "Wrong is wrongly declared" in mistake("nodes: {own: {type: own.py:Wrong}}")


def test_list_shows_inputs_and_outputs():
    described = command_json("list", "planar-pd")
    assert {row["topic"]: row["message"] for row in described["inputs"]}["reference"] == "Reference"
    assert [row["topic"] for row in described["outputs"]] == ["force", "torque"]
