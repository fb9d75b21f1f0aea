"""Changing parameters in a live run."""

import pytest

import hil as api
from hil.messages import Estimate, Reference, Tuning
from support.graphs import Bench, mistake, plan_of, write
from support.processes import hil, hil_json, sets

OWN = """
    import hil

    class Tuned(hil.Node):
        class Params(hil.Params):
            low: float = hil.param(0.0, tunable=True)
            high: float = 1.0
            period: float = hil.param(0.1, tunable=PERIOD)

            def __post_init__(self):
                if self.low > self.high:
                    raise hil.ParamError("low", "it is above `high`")

        @hil.every("period")
        def tick(self):
            pass
"""


def test_a_change_takes_effect_at_once_and_only_in_its_own_node():
    linear = "nodes.control={approach_speed: null, braking: null}"
    bench = Bench(plan_of("table-hop", linear), "control").start()
    bench.send("reference", Reference(position=(1, 0, 0)))
    for tuning in (
        None,
        Tuning("other", "position_bandwidth", 9),
        Tuning("control", "mass", 1),
        Tuning("control", "position_bandwidth", 2),
    ):
        if tuning:
            bench.send("tuning", tuning)
        bench.send("estimate", Estimate())
    assert [force.x for force in bench["force"]] == pytest.approx([26 * 0.25] * 3 + [26 * 4])


def test_a_node_keeps_its_value_if_the_new_one_does_not_fit():
    write("own.py", OWN.replace("PERIOD", "False"))
    bench = Bench(plan_of("table-hop", "nodes.own.type=own.py:Tuned"), "own").start()
    bench.send("tuning", Tuning("own", "low", 2.0))
    assert (bench.engine.nodes["own"].params.low, len(bench.events("warning"))) == (0, 1)


def test_a_period_cannot_be_tunable():
    write("own.py", OWN.replace("PERIOD", "True"))
    assert "'period' sets a period" in mistake("nodes: {own: {type: own.py:Tuned}}")


@pytest.mark.parametrize("clock", ["lockstep", pytest.param("realtime", marks=pytest.mark.realtime)])
def test_a_tuned_run_is_recorded_and_replays_exactly(runs, clock):
    pace = ("--dashboard",) if clock == "lockstep" else ()
    run = runs.start("table-hop", "--clock", clock, *pace, *sets("release=0", "duration=60"))
    run.wait_until()
    assert hil_json("param")["control.heading_bandwidth"] == 1
    for change, problem in (
        ("control.heading_bandwidth=-1", "must be more than 0"),
        ("control.heading_bandwidth=3 kg", "kg"),
        ("control.mass=3", "not a tunable parameter"),
    ):
        assert problem in hil("param", change, code=2).stderr
    assert hil_json("param", "control.heading_bandwidth=120 deg/s")[
        "control.heading_bandwidth"
    ] == pytest.approx(2.0944, abs=1e-4)
    hil("stop")
    run.finish(3)
    tunings = api.Recording(run.recording)["tuning"]
    assert (list(tunings.name), list(tunings.value)) == (
        ["heading_bandwidth"],
        [pytest.approx(2.0944, abs=1e-4)],
    )
    assert hil_json("replay", run.recording)["identical"]
    other = hil_json(
        "replay", run.recording, *sets("nodes.control.heading_bandwidth=2.0943951023931953"), code=1
    )
    assert other["first_difference"]["t"] < tunings.t[0]
