"""The same rules hold for a simulated actuator and for a driver behind its emulator."""

import itertools
import math

import pytest

from hil.messages import GimbalCommand, ValveCommand
from support.graphs import Bench, plan_of


@pytest.fixture(params=["sim", "emulated"])
def prepared(request):
    def prepare(device, *settings):
        plan = plan_of("table-hop", *settings, devices=request.param)
        return Bench(plan, device, f"{device}.model", f"{device}.emulator").advance(2)

    return prepare


def open_spans(bench, valve):
    edges = [
        time
        for (_, before), (time, after) in itertools.pairwise(bench.log["valves/actual"])
        if before.open[valve] != after.open[valve]
    ]
    return [end - start for start, end in zip(edges[::2], edges[1::2], strict=True)]


def angles(bench, device):
    time, state = bench.log[f"{device}/actual"][-1]
    return state.angles_after(bench.engine.now / 1e9 - time)


def test_a_pulse_ends_by_itself_and_is_cut_to_the_expiry(prepared):
    bench = prepared("valves").start()
    bench.advance(0.01).send("valves/command", ValveCommand({"a": 0.033, "b": 60}))
    bench.advance(1)
    assert open_spans(bench, "a") == pytest.approx([0.033], abs=1e-3)
    assert open_spans(bench, "b") == pytest.approx([0.2], abs=1e-3)


def test_nothing_opens_before_the_start_or_after_the_stop(prepared):
    bench = prepared("valves")
    bench.send("valves/command", ValveCommand({"a": 0.1}))
    bench.advance(0.2).start().advance(0.1).send("valves/command", ValveCommand({"b": 0.2}))
    bench.advance(0.05).stop()
    bench.start().send("valves/command", ValveCommand({"a": 0.1}))
    bench.advance(1)
    assert open_spans(bench, "a") == []
    assert open_spans(bench, "b") == pytest.approx([0.05], abs=2e-3)
    assert open_spans(bench, "air") == pytest.approx([0.15], abs=2e-3)


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_non_finite_command_is_refused(prepared, bad):
    valves, cmg = prepared("valves").start(), prepared("cmg").start()
    valves.send("valves/command", ValveCommand({"a": bad, "b": 0.1}))
    cmg.send("cmg/command", GimbalCommand(rate=(bad,)))
    assert open_spans(valves.advance(1), "a") == open_spans(valves, "b") == []
    assert angles(cmg.advance(1), "cmg") == (0,)
    assert valves.events("warning") == cmg.events("warning") == ["refused a command that is not finite"]


@pytest.mark.parametrize(
    ("device", "command"),
    [
        ("valves", ValveCommand({"air": 0.1})),
        ("nozzles", GimbalCommand(angle=(0,))),
        ("cmg", GimbalCommand(angle=(0,))),
    ],
)
def test_a_command_that_does_not_fit_is_a_fault(prepared, device, command):
    bench = prepared(device).start()
    bench.send(f"{device}/command", command)
    assert len(bench.events("fault")) == 1


def test_a_rate_command_expires(prepared):
    bench = prepared("cmg").start()
    bench.send("cmg/command", GimbalCommand(rate=(1.2,)))
    assert angles(bench.advance(1), "cmg") == pytest.approx((0.24,), abs=0.005)


def test_nozzles_slew_at_their_limit_and_stay_within_their_travel(prepared):
    bench = prepared("nozzles", "devices.nozzles.travel=80 deg").start()
    bench.send("nozzles/command", GimbalCommand(angle=(9, -0.3)))
    assert angles(bench.advance(0.1), "nozzles") == pytest.approx((math.radians(45), -0.3), abs=0.02)
    assert bench.advance(0.1)["nozzles"][-1].angle == pytest.approx((math.radians(80), -0.3), abs=0.002)


def test_a_gimbal_under_rate_control_slows_before_its_stop(prepared):
    bench = prepared("cmg").start()
    for _ in range(100):
        bench.advance(0.01).send("cmg/command", GimbalCommand(rate=(99,)))
    assert max(state.rate[0] for state in bench["cmg/actual"]) == pytest.approx(6.8, abs=0.02)
    assert angles(bench, "cmg") == pytest.approx((math.pi / 2,), abs=0.002)
    assert all(state.rate[0] < 1 for state in bench["cmg"] if state.angle[0] > math.radians(89.5))
