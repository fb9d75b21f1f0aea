import math

import pytest

from hil.messages import Force, GimbalState, Torque
from support.graphs import Bench, plan_of


def allocate(launch, force, torque, ticks, nozzles=(0.0, 0.0), cmg=0.0, *settings):
    bench = Bench(plan_of(launch, *settings), "allocation").start()
    for _ in range(ticks):
        bench.send("nozzles", GimbalState(nozzles, (0, 0)))
        bench.send("cmg", GimbalState((cmg,), (0,)))
        bench.send("force", force)
        bench.send("torque", Torque(z=torque))
        bench.advance(0.01)
    return bench


def open_ticks(bench):
    return [sum(command.open_for[valve] > 0 for command in bench["valves/command"]) for valve in "ab"]


def test_pwm_gives_one_triggered_axis_eight_ticks_in_twelve():
    assert open_ticks(allocate("table-circle", Force(0.2, 0.1), 0, 24)) == [0, 16]


def test_a_nozzle_holds_its_fire_until_it_is_aimed():
    bench = allocate("table-circle", Force(-1, -1), 0, 12)
    assert bench["nozzles/command"][-1].angle == pytest.approx((math.pi / 4, 0))
    assert open_ticks(bench) == [0, 0]
    assert open_ticks(allocate("table-circle", Force(-1, -1), 0, 12, (math.radians(41), 0))) == [12, 0]


def test_the_cmg_is_steered_and_past_its_limit_is_returned():
    steered = allocate("table-circle", Force(), 0.01, 1, cmg=1.0)
    assert steered["cmg/command"][-1].rate == pytest.approx((-0.01 / (0.098 * math.cos(1.0)),))
    saturated = allocate("table-circle", Force(), 0.03, 12, (-math.pi / 2,) * 2, math.radians(76))
    assert saturated["cmg/command"][-1].rate == pytest.approx((-0.1,))
    assert open_ticks(saturated) == [6, 6]


def test_sigma_delta_gives_the_demanded_impulse_and_the_cmg_cancels_each_pulse():
    angle = math.atan2(0.02, 0.03)
    bench = allocate("table-hop", Force(0.03, 0.02), 0, 1000, (0, angle))
    assert open_ticks(bench) == pytest.approx([0, 1000 * math.hypot(0.03, 0.02) / 0.159], abs=0.5)
    for valves, cmg in zip(bench["valves/command"], bench["cmg/command"], strict=True):
        pulse_torque = -0.1524 * 0.159 * math.sin(angle) * (valves.open_for["b"] > 0)
        assert -0.098 * cmg.rate[0] == pytest.approx(-pulse_torque)


def test_with_a_full_cmg_the_nozzles_share_a_side_force():
    bench = allocate("table-hop", Force(1e-6, 0.05), 0, 100, (-math.pi / 2, math.pi / 2), -1.3)
    assert open_ticks(bench) == [16, 16]
