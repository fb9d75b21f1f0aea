import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from hil.messages import GimbalState, ValveState
from support.graphs import Bench, plan_of

MASS, INERTIA, THRUST, ARM, MOMENTUM = 26, 0.4, 0.159, 0.1524, 0.098
FLAT = "plant.table.slope=[0, 0]"


def plant(*settings, air=True):
    bench = Bench(plan_of("table-hop", *settings), "plant").start()
    set_valves(bench, air=air)
    return bench


def set_valves(bench, a=False, b=False, air=True):
    bench.send("valves/actual", ValveState({"a": a, "b": b, "air": air}))


def test_it_is_clamped_until_the_air_opens_and_then_slides_down_the_slope():
    bench = plant(air=False).advance(3)
    assert bench["truth"][-1].position == (2, 2, 0)
    set_valves(bench)
    slide = 4.45e-4 * 10**2 / 2
    expected = (2 + slide * math.cos(math.pi / 6), 2 + slide / 2, 0)
    assert bench.advance(10)["truth"][-1].position == pytest.approx(expected, abs=1e-6)
    set_valves(bench, air=False)
    assert bench.advance(1)["truth"][-1].position == pytest.approx(expected, abs=1e-6)


def test_valve_edges_fall_at_their_own_times_within_a_step():
    bench = plant(FLAT).advance(0.0012)
    set_valves(bench, b=True)
    set_valves(bench.advance(0.0017))
    truth = bench.advance(1)["truth"][-1]
    assert truth.velocity == pytest.approx((THRUST / MASS * 0.0017, 0, 0), abs=1e-15)
    assert truth.delta_v == pytest.approx(THRUST / MASS * 0.0017)


def test_it_follows_the_planar_equations_of_motion():
    def planar(t, state):
        _, _, heading, vx, vy, rate = state
        alpha_a, alpha_b, delta = 0.3 + 0.1 * t, -1.0, 0.2 * t
        fa = -THRUST * np.array([math.cos(alpha_a), math.sin(alpha_a)])
        fb = THRUST * np.array([math.cos(alpha_b), math.sin(alpha_b)])
        force = Rotation.from_euler("z", heading).apply([*(fa + fb), 0])[:2]
        floor = np.array([3.854e-4, 2.225e-4]) + 2e-4 * np.sin(2 * np.pi * state[:2])
        torque = ARM * (fa[1] - fb[1]) - MOMENTUM * math.cos(delta) * 0.2
        return [vx, vy, rate, *(force / MASS + floor), torque / INERTIA]

    bench = plant("plant.table.ripple=2e-4")
    bench.send("nozzles/actual", GimbalState((0.3, -1.0), (0.1, 0.0)))
    bench.send("cmg/actual", GimbalState((0.0,), (0.2,)))
    set_valves(bench, a=True, b=True)
    truth = bench.advance(5)["truth"][-1]
    expected = solve_ivp(planar, (0, 5), [2, 2, 0, 0, 0, 0], rtol=1e-12, atol=1e-12).y[:, -1]
    assert [*truth.position[:2], truth.heading, *truth.velocity[:2], truth.rate[2]] == pytest.approx(
        expected, abs=1e-9
    )


def test_a_free_body_keeps_its_momentum_while_its_gimbal_moves():
    inertia = np.array([[0.9, 0.05, -0.02], [0.05, 0.7, 0.03], [-0.02, 0.03, 0.4]])
    bench = plant(
        "plant.support=free", f"plant.inertia={inertia.tolist()}", "plant.initial.rate=[0.3, -0.5, 0.8]"
    )
    bench.send("cmg/actual", GimbalState((0.0,), (0.07,)))

    def momentum(time, truth):
        rotor = MOMENTUM * np.array([math.cos(0.07 * time), 0, math.sin(0.07 * time)])
        return Rotation.from_quat(truth.attitude).apply(inertia @ truth.rate + rotor)

    history = bench.advance(20).log["truth"]
    assert history[-1][1].rate != pytest.approx(history[0][1].rate, abs=0.05)
    assert momentum(*history[-1]) == pytest.approx(inertia @ [0.3, -0.5, 0.8] + [MOMENTUM, 0, 0], abs=1e-10)


def test_a_jump_in_telemetry_trades_momentum_exactly():
    bench = plant()
    bench.send("cmg/actual", GimbalState((0.5,), (0.0,)))
    assert bench.advance(0.1)["truth"][-1].rate[2] == pytest.approx(-MOMENTUM * math.sin(0.5) / INERTIA)
