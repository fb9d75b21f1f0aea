"""A run that a script steps."""

import math
from pathlib import Path

import numpy as np
import pytest

import hil
from hil.messages import Force, Torque, ValveCommand
from support.graphs import write
from support.processes import hil_json

SHORT = {"duration": 3, "release": 1, "expect": None}


def steer(sim, prefix=""):
    estimate, reference = sim.latest(f"{prefix}estimate"), sim.latest(f"{prefix}reference")
    if estimate is not None and reference is not None and sim.released:
        miss, slip = (
            np.subtract(getattr(reference, f), getattr(estimate, f)) for f in ("position", "velocity")
        )
        push = 26 * (0.25 * miss + slip + reference.acceleration - np.array(estimate.disturbance))
        sim.send(f"{prefix}force", Force(*push))
        sim.send(f"{prefix}torque", Torque(z=-0.4 * (estimate.heading + 2 * estimate.rate[2])))


def test_a_script_flies_the_hop_and_the_run_replays():
    with hil.Simulation("table-hop", {"plant.mass": 28}, seed=1, without=["control"]) as sim:
        assert (sim.time, sim.running, sim.released, sim.latest("force")) == (0, True, False, None)
        while sim.running:
            steer(sim)
            sim.advance(0.01)
    assert (sim.result.status, sim.time) == ("passed", 20)
    assert sim.result.metrics["position_error_mean"] < 3e-3
    replay = hil_json("replay", sim.result.path)
    assert replay["identical"]
    assert replay["topics"]["force"]["compared"] == 1800


@pytest.mark.parametrize("stride", [0.0137, 1, math.inf])
@pytest.mark.parametrize("devices", ["sim", "emulated"])
def test_steps_of_any_size_give_what_a_whole_run_does(stride, devices):
    with hil.Simulation("table-hop", SHORT, seed=4, devices=devices, record=False) as sim:
        while sim.running:
            sim.advance(stride)
    assert sim.result.metrics == hil.run("table-hop", SHORT, seed=4, devices=devices, record=False).metrics


def test_a_pulse_gives_the_speed_that_newton_does():
    settings = {"duration": 5, "release": 0, "plant.table.slope": [0, 0]}
    with hil.Simulation("rigs/floater", {**settings, "limits.stale": None}, record=False) as sim:
        sim.advance(0.5)
        sim.send("valves/command", ValveCommand({"a": 0.15}))
        sim.advance(1)
        assert sim.time == 1.5
        assert sim.latest("truth").velocity[0] == pytest.approx(-0.159 * 0.15 / 26, rel=1e-6)


@pytest.mark.filterwarnings("ignore:faults. injected")
def test_limits_and_faults_act():
    faults = [{"type": "dropout", "target": "igps", "at": 1}]
    with hil.Simulation("table-hop", {"faults": faults}, record=False) as sim:
        sim.advance(10)
    assert (sim.result.status, sim.time) == ("aborted", pytest.approx(2, abs=0.1))
    assert "igps" in sim.result.reason


@pytest.mark.parametrize(
    ("force", "reason"), [(0.0, "nothing new on 'force' from control"), (math.nan, "finite")]
)
def test_a_script_that_stops_or_sends_nonsense_aborts_the_run(force, reason):
    with hil.Simulation("table-hop", SHORT, without="control", record=False) as sim:
        sim.send("force", Force(force))
        sim.advance(1)
        assert not sim.running
    assert reason in sim.result.reason


def test_a_run_that_is_left_early_is_not_passed_and_its_recording_is_whole():
    sim = hil.Simulation("table-hop", out="early.mcap")
    with pytest.raises(hil.InputError, match="no result while it is running"):
        _ = sim.result
    with pytest.raises(ZeroDivisionError), sim:
        sim.advance(3 / 0)
    assert (sim.result.status, sim.result.reason) == ("aborted", "the script raised ZeroDivisionError")
    assert hil_json("replay", "early.mcap")["complete"]
    before = Path("early.mcap").read_bytes()
    with pytest.raises(hil.InputError, match="already exists"):
        hil.Simulation("table-hop", out="early.mcap")
    assert Path("early.mcap").read_bytes() == before


def test_a_reset_is_a_fresh_run():
    def position(sim):
        sim.advance(2)
        return sim.latest("estimate").position

    with hil.Simulation("table-hop", SHORT, seed=7, record=False) as sim:
        first = position(sim)
        sim.reset(8)
        other = position(sim)
        sim.reset(7)
        assert position(sim) == first != other


def test_it_flies_one_of_several_vehicles():
    write(
        "two.yaml",
        """
        duration: 3 s
        vehicles:
          a: {include: [table-hop], expect: null}
          b: {include: [table-hop], expect: null}
        """,
    )
    with hil.Simulation("two.yaml", without=["b/control"]) as sim:
        while sim.running:
            steer(sim, "b/")
            sim.advance(0.01)
    assert sim.result.passed
    assert hil_json("replay", sim.result.path)["topics"]["b/force"]["compared"] == 100


def test_mistakes():
    with pytest.raises(hil.InputError, match="Did you mean 'control'"):
        hil.Simulation("table-hop", without=["contrl"])
    with pytest.raises(hil.InputError, match="only sim and emulated"):
        hil.Simulation("table-hop", devices="real")
    with hil.Simulation("table-hop", without=["control"], record=False) as sim:
        for call, problem in [
            (lambda: sim.send("estimate", Force()), r"without=\['navigation'\]"),
            (lambda: sim.send("froce", Force()), "Did you mean 'force'"),
            (lambda: sim.send("force", Torque()), "carries Force, not Torque"),
            (lambda: sim.send("force", Force(x=np.zeros(3))), "Force.x takes one number"),
            (lambda: sim.latest("estimat"), "Did you mean 'estimate'"),
            (lambda: sim.advance(-1), "0 or more"),
            (lambda: sim.advance(math.nan), "0 or more"),
        ]:
            with pytest.raises((hil.InputError, TypeError), match=problem):
                call()
        assert sim.running
