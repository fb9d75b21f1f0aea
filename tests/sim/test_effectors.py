"""The plant's actuators and injected disturbances, against closed forms and conservation."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hil.messages import (
    Dipoles,
    Force,
    GimbalCommand,
    GimbalState,
    Throttles,
    Torque,
    WheelCommand,
    WheelState,
)
from support.graphs import Bench
from support.plants import INERTIA, column, gimbal_device, plant_plan, released, times, wheel_device

DIAGONAL = [9, 8, 6]
WHEEL = {"axis": [0, 0, 1], "inertia": 0.05, "motor": "wheels.0"}


def one_wheel(*nodes, device=None, **wheel):
    devices = {"wheels": wheel_device(1) | (device or {})}
    return released(devices, *nodes, step=0.01, inertia=DIAGONAL, wheels={"z": WHEEL | wheel})


def test_momentum_is_kept_for_1000_s_with_wheels_and_cmgs_driven():
    """The total is rebuilt here from the published rates, speeds and angles."""
    random = np.random.default_rng(3)
    axes, frames = (
        Rotation.random(4, rng=random).as_matrix()[:, 0],
        Rotation.random(2, rng=random).as_matrix(),
    )
    wheels = {
        f"w{i}": {"axis": axes[i], "inertia": 0.05, "motor": f"wheels.{i}", "dry_friction": 1e-3}
        for i in range(4)
    }
    rotor = {"inertia": 0.02, "transverse_inertia": 0.012, "gimbal_inertia": 0.015, "speed": 100}
    cmgs = {
        f"c{i}": {
            "spin_axis": s,
            "gimbal_axis": g,
            "gimbal": f"gimbals.{i}",
            "motor": f"wheels.{4 + i}",
            **rotor,
        }
        for i, (s, _, g) in enumerate(frames)
    }
    devices = {"wheels": wheel_device(6), "gimbals": gimbal_device(2)}
    bench = released(devices, step=0.1, wheels=wheels, cmgs=cmgs, initial={"rate": [0.1, -0.2, 0.15]})

    def momentum(angles, rates):
        truth, speeds = bench["truth"][-1], bench["wheels/actual"][-1].speed
        total = INERTIA @ truth.rate + 0.05 * axes.T @ (axes @ truth.rate + speeds[:4])
        for (s, t, g), angle, rate, speed in zip(frames, angles, rates, speeds[4:], strict=True):
            spin, across = Rotation.from_rotvec(g * angle).apply([s, t])
            total += 0.02 * spin * (spin @ truth.rate + speed) + 0.015 * g * rate
            total += 0.012 * (across * (across @ truth.rate) - t * (t @ truth.rate))
        return Rotation.from_quat(truth.attitude).apply(total)

    angles = np.zeros(2)
    first, drifts = momentum(angles, angles), []
    for _ in range(200):
        rates = random.uniform(-0.5, 0.5, 2)
        bench.send("wheels/motor", WheelCommand(tuple(random.uniform(-0.05, 0.05, 6))))
        bench.send("gimbals/actual", GimbalState(tuple(angles), tuple(rates)))
        bench.advance(5)
        angles = angles + 5 * rates
        drifts.append(np.linalg.norm(momentum(angles, rates) - first) / np.linalg.norm(first))
    assert max(drifts) < 1e-9
    assert np.ptp(column(bench, "truth/loads", "stored"), axis=0).min() > np.linalg.norm(first) / 2
    assert bench["truth/loads"][-1].momentum == pytest.approx(first, rel=1e-12)


def test_a_wheels_lagging_torque_turns_the_body_the_other_way():
    bench = one_wheel(lag=0.2)
    bench.send("wheels/motor", WheelCommand((0.1,)))
    impulse = 0.1 * (1 - 0.2 * (1 - math.exp(-5)))
    assert bench.advance(1)["truth"][-1].rate == pytest.approx((0, 0, -impulse / 6), abs=1e-10)
    wheel = bench["wheels/actual"][-1]
    assert (*wheel.speed, *wheel.torque) == pytest.approx(
        (impulse / 0.05 + impulse / 6, 0.1 * (1 - math.exp(-5)))
    )


def test_friction_hands_a_wheels_momentum_to_the_body():
    reduced = 1 / (1 / 0.05 + 1 / 6)
    viscous = one_wheel(speed=100, viscous_friction=0.01).advance(3)
    assert viscous["wheels/actual"][-1].speed[0] == pytest.approx(100 * math.exp(-0.01 * 3 / reduced))
    dry = one_wheel(speed=-100, dry_friction=0.5).advance(3)
    assert dry["wheels/actual"][-1].speed[0] == pytest.approx(-100 + 0.5 * 3 / reduced)
    assert (*dry.advance(10)["wheels/actual"][-1].speed, dry["truth"][-1].rate[2]) == pytest.approx(
        (0, -5 / 6.05)
    )


def test_measured_speeds_move_the_body_whatever_the_motor_was_told():
    bench = one_wheel()
    bench.send("wheels/motor", WheelCommand((1.0,)))
    bench.engine.topic = "wheels/telemetry"
    bench.engine.nodes["plant"]._wheels_measured(WheelState((40.0,), (1.0,)))
    assert bench.advance(1)["truth"][-1].rate[2] == pytest.approx(-0.05 * 40 / 6.05)


def test_a_wheel_is_limited_in_torque_and_speed_and_coasts_when_its_command_expires():
    bench = one_wheel("wheels", "wheels.model", device={"max_torque": 0.5, "max_speed": 20})
    for _ in range(30):
        bench.send("wheels/command", WheelCommand((3.0,)))
        bench.advance(0.1)
    assert (column(bench, "wheels", "torque").max(), bench["wheels"][-1].speed[0]) == pytest.approx(
        (0.5, 20), abs=0.11
    )
    bench.send("wheels/command", WheelCommand((-3.0,)))
    assert bench.advance(1)["wheels"][-1].speed[0] == pytest.approx(18, abs=0.11)
    assert bench.events("warning") == ["no command for 0.2 s: coasting"]


@pytest.mark.parametrize(("tilt", "swivel"), [(0, 0), (0.6, 0), (0.6, 1.2), (-1.5, -0.4)])
def test_a_hemispherical_thruster_with_a_throttle_and_a_misalignment(tilt, swivel):
    jet = {"position": [0.5, 0.1, 0], "direction": [1, 0, 0], "thrust": 2, "misalignment": {"pitch": 0.02}}
    jet |= {"throttle": "throttle.0", "gimbal": "gimbals.1", "swivel": "gimbals.0"}
    bench = released(
        {"throttle": {"kind": "throttles"}, "gimbals": gimbal_device(2)},
        inertia=[1e9] * 3,
        thrusters={"jet": jet},
    )
    bench.send("gimbals/actual", GimbalState((swivel, tilt), (0.0, 0.0)))
    bench.send("throttle/actual", Throttles((0.25,)))
    force = Rotation.from_euler("zxy", [tilt, swivel, 0.02]).apply([0.5, 0, 0])
    truth = bench.advance(2)["truth"][-1]
    assert (*truth.velocity, truth.delta_v) == pytest.approx((*force * 2 / 100, 0.01), abs=1e-9)
    assert np.multiply(truth.rate, 1e9) == pytest.approx(np.cross(jet["position"], force) * 2, abs=1e-7)


def test_an_ideal_torque_has_its_response_matrix():
    response = np.array([[1, 0.2, 0], [0, 0.9, 0], [0.1, 0, -1]])
    bench = released(
        {"ideal": {"kind": "torque"}}, inertia=[5] * 3, ideal_torque={"device": "ideal", "response": response}
    )
    bench.send("ideal/actual", Torque(0.1, 0.2, 0.3))
    assert bench.advance(2)["truth"][-1].rate == pytest.approx(response @ [0.1, 0.2, 0.3] * 2 / 5)


def test_disturbances_begin_and_end_at_their_own_times_in_their_own_frames():
    disturbances = {
        "kick": {"force": [2, 0, 0], "frame": "world", "at": 0.123, "duration": 0.5},
        "sine": {"torque": [0, 0, 0.3], "period": 4, "at": 1},
    }
    bench = released(step=0.1, inertia=DIAGONAL, initial={"attitude": {"yaw": 1}}, disturbances=disturbances)
    truth = bench.advance(3)["truth"][-1]
    assert (*truth.velocity, truth.delta_v) == pytest.approx((0.01, 0, 0, 0), abs=1e-12)
    assert truth.rate[2] == pytest.approx(0.3 / 6 * 2 / (math.tau / 4), rel=1e-6)


@pytest.mark.parametrize(
    ("device", "plant", "command", "applied"),
    [
        (
            {"kind": "torque", "limit": [0, 1, 2]},
            {"ideal_torque": {"device": "it"}},
            Torque(1, -5, 1.5),
            Torque(0, -1, 1.5),
        ),
        (
            {"kind": "force", "limit": [1, 1, 1], "model": {"resolution": 1}},
            {"ideal_force": {"device": "it"}},
            Force(0.6, -0.4, -7),
            Force(1, 0, -1),
        ),
        (
            {"kind": "throttles"},
            {
                "thrusters": {
                    "a": {"position": [0, 0], "direction": [1, 0, 0], "thrust": 1, "throttle": "it.0"}
                }
            },
            Throttles((1.2,)),
            Throttles((1,)),
        ),
        (
            {"kind": "torquers", "max_dipole": 3},
            {
                "torquers": {"a": {"axis": [1, 0, 0], "coil": "it.0"}},
                "orbit": {"elements": {"altitude": 5e5}, "magnetic_degree": 1},
            },
            Dipoles((-4,)),
            Dipoles((-3,)),
        ),
    ],
)
def test_a_proportional_actuator_is_clipped_and_goes_to_zero_when_safe(device, plant, command, applied):
    bench = Bench(plant_plan({"it": device}, **plant), "it", "it.model")
    off = bench["it/actual"][-1]
    bench.send("it/command", command)
    assert bench["it/actual"][-1] == off  # not before t = 0
    bench.start().send("it/command", command)
    assert (bench["it/actual"][-1], bench["it"][-1]) == (applied, applied)
    assert bench.advance(0.21)["it/actual"][-1] == off
    bench.send("it/command", command)
    bench.stop()
    bench.send("it/command", command)
    assert bench["it/actual"][-2:] == [applied, off]


def test_a_command_that_is_not_finite_or_does_not_fit_is_refused():
    bench = one_wheel("wheels", "wheels.model")
    bench.send("wheels/command", WheelCommand((1.0,)))
    bench.send("wheels/command", WheelCommand((math.nan,)))
    assert (bench["wheels/motor"][-1].torque, bench.events("warning")) == (
        (0,),
        ["refused a command that is not finite"],
    )
    bench.send("wheels/command", WheelCommand((1.0, 1.0)))
    assert "must have 1 values" in bench.events("fault")[0]


@pytest.mark.parametrize("control", ["rate", "angle"])
@pytest.mark.parametrize("period", [0.001, 0.01, 0.1])
def test_a_gimbal_servos_lag(control, period):
    device = gimbal_device(1) | {"control": control, "model": {"lag": 0.02, "rate": 1000}}
    bench = Bench(plant_plan({"it": device}), "it", "it.model").start()
    for _ in range(round(0.3 / period)):
        bench.send("it/command", GimbalCommand(**{control: (0.5,)}))
        bench.advance(period)
    t = times(bench, "it")
    risen = 0.5 * (1 - np.exp(-t / 0.02))
    expected = risen if control == "angle" else 0.5 * t - 0.02 * risen
    assert column(bench, "it", "angle")[:, 0] == pytest.approx(
        expected, abs=3e-3 if control == "angle" else 1e-4
    )
