"""A valve device keeps its least and greatest on-times and its least pause, whatever it is asked."""

import itertools
import math
import random

import pytest

from hil.messages import RunState, ValveCommand
from support.graphs import Bench, mistake, plan_of


@pytest.fixture(params=["sim", "emulated"])
def valves(request):
    plan = plan_of("reacsa-course", devices=request.param)
    return Bench(plan, "valves", "valves.model", "valves.emulator").advance(2).start().advance(0.01)


def spans(bench, valve):
    """The lengths of a valve's pulses and pauses in turn, from its first opening."""
    states = itertools.pairwise(bench.log["valves/actual"])
    edges = [time for (_, before), (time, after) in states if before.open[valve] != after.open[valve]]
    return [end - start for start, end in itertools.pairwise(edges)]


def test_random_commands_never_break_the_limits_and_are_reported(valves):
    chance = random.Random(1)
    for _ in range(400):
        valves.send("valves/command", ValveCommand({"t1": chance.choice([0, 0.001, 0.05, 0.2, 0.25, 9])}))
        valves.advance(chance.choice([0, 0.01, 0.05, 0.1, 0.2]))
    valves.advance(1).stop()
    pulses, pauses = spans(valves, "t1")[::2], spans(valves, "t1")[1::2]
    assert (min(pulses), max(pulses), min(pauses)) == pytest.approx((0.1, 0.3, 0.2), abs=2e-3)
    assert list(valves.engine.metrics().values()) == [0.1, 0.3, 0.2]
    assert spans(valves.advance(1), "air")[0] > 20
    *firsts, summary = valves.events("warning")
    for rule in ("min_on", "max_on", "min_off"):
        assert sum(rule in text for text in firsts) == 1 and rule in summary


def test_pulses_within_the_limits_pass_unchanged(valves):
    for length, wait in ((0.1, 0.3), (0.2, 0.1), (0.2, 0.4), (0.15, 1)):
        valves.send("valves/command", ValveCommand({"t1": length}))
        valves.advance(wait)
    assert spans(valves, "t1") == pytest.approx([0.1, 0.2, 0.3, 0.2, 0.15], abs=2e-3)
    assert valves.events("warning") == []


@pytest.mark.parametrize(
    ("topic", "message"),
    [
        ("run", RunState("stopping")),
        ("run", RunState("shutdown")),
        ("valves/command", ValveCommand({"t2": math.nan})),
    ],
)
def test_no_limit_delays_a_closure_for_safety_or_opens_a_valve_after_it(valves, topic, message):
    valves.send("valves/command", ValveCommand({"t2": 0.1}))
    valves.advance(0.25).send("valves/command", ValveCommand({"t1": 0.2, "t2": 0.2}))
    valves.advance(0.02).send(topic, message)
    valves.advance(1)
    assert spans(valves, "t1") + spans(valves, "t2") == pytest.approx([0.02, 0.1], abs=2e-3)


def test_limits_that_contradict_each_other_are_refused():
    assert "less than min_on" in mistake("devices: {valves: {min_on: 0.2, max_on: 0.1}}")
    assert "speed_band" in mistake("devices: {wheels: {speed_band: [100, 600]}}", "reacsa-course")


def test_valves_with_no_limits_have_no_such_metrics():
    assert "Give the valves `min_on`" in mistake("expect: {valve_on_min: {min: 0.1}}")
