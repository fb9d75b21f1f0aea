"""A user's private names are the user's own, whatever the runtime calls its parts."""

import inspect
import re

import pytest

import hil
from support.graphs import write

BASES = {
    base
    for public in (hil.Node, *(getattr(hil.drivers, name) for name in hil.drivers.__all__))
    for base in getattr(public, "__mro__", ())
    if issubclass(base, hil.Node)
}
LIKELY = ("_release", "_tune", "_shut_down", "_stop_once", "_follow_run", "_inputs", "_outputs", "_metrics")


@pytest.mark.parametrize("base", sorted(BASES, key=repr), ids=lambda base: base.__name__)
def test_a_public_base_has_no_private_name_that_a_subclass_could_take(base):
    names = {*vars(base), *re.findall(r"\b(?:self|cls)\.(\w+)", inspect.getsource(base))}
    assert not {name for name in names if re.match(r"_(?!hil_)[a-z]", name)}


def test_a_node_with_likely_private_names_flies_and_replays(hil_replay):
    methods = "\n".join(f"    def {name}(self, *_): raise AssertionError('{name}')" for name in LIKELY)
    write(
        "own.py",
        f"""
import hil

class Own(hil.Node):
    class Params(hil.Params):
        gain: float = hil.param(1.0, tunable=True)

    calls = hil.Metric()

    def setup(self):
        self._runtime, self._events, self.calls = 0.0, [], 0

    def start(self):
        self.call_at(self.now + 1000, self.__once)

    def __once(self):
        self.calls += 1
        self.log("once")

{methods}
""",
    )
    settings = {"duration": 0.2, "release": 0.1, "expect": None, "nodes.own.type": "./own.py:Own"}
    result = hil.run("table-hop", settings)
    assert (result.status, result.metrics["calls"]) == ("passed", 1)
    assert hil_replay(result.path, nodes=["own"], allow_code=True)["compared"] == 1
