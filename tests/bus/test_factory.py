"""The launch key `bus`, and whole runs on each implementation."""

import json
import runpy
import sys
from pathlib import Path

import jsonschema
import pytest

from hil.config import scope
from hil.config.schema import launch_schema
from support import recordings
from support.graphs import mistake, plan_of
from support.processes import EMULATED_REALTIME, hil, hil_json, in_few_processes, sets


@pytest.mark.parametrize("bus", ["direct", "pyzmq"])
def test_the_key_reaches_the_plan_and_the_resolved_file(bus):
    plan = plan_of("table-hop", f"bus={bus}")
    assert (plan.bus, plan.launch["bus"]) == (bus, bus)


def test_the_schema_offers_both():
    is_valid = jsonschema.Draft7Validator(launch_schema()).is_valid
    assert [is_valid({"bus": bus}) for bus in ("direct", "pyzmq", "zmq")] == [True, True, False]


def test_a_misspelt_bus_is_refused():
    assert "pyzmq" in str(mistake("bus: zmq"))


def test_the_default_is_direct_on_linux_and_pyzmq_elsewhere(monkeypatch):
    for platform, bus in (("linux", "direct"), ("darwin", "pyzmq")):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "platform", platform)
            assert runpy.run_path(scope.__file__)["Scenario"](duration=1).bus == bus


@pytest.mark.long
@pytest.mark.realtime
def test_a_flight_on_pyzmq_loses_nothing_and_replays(runs):
    flight = sets("bus=pyzmq", "duration=2", "release=0.2", "expect=null")
    run = runs.start("table-hop", *EMULATED_REALTIME, *in_few_processes(), *flight)
    assert "libzmq" in Path(f"/proc/{run.wait_until().nodes['valves']}/maps").read_text()
    echoed = json.loads(hil("echo", "estimate", "--count", 1).stdout)
    assert run.finish(0)["lost_messages"] == 0
    assert echoed["position"] in [own["position"] for own in recordings.fields(run.recording, "estimate")]
    replay = hil_json("replay", run.recording)
    assert (replay["identical"], replay["complete"]) == (True, True)
    assert replay["topics"]["valves/tx"]["compared"] > 10
