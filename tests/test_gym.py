"""The Gymnasium environment."""

import subprocess
import sys

import numpy as np
import pytest

import hil
from hil.config.sources import bundled_files

gymnasium = pytest.importorskip("gymnasium", reason="make test-long installs the extra `gym`")
check_env = pytest.importorskip("gymnasium.utils.env_checker").check_env
Environment = pytest.importorskip("hil.gym").Environment

pytestmark = pytest.mark.long

SCENARIOS = [name for name in bundled_files() if "/" not in name]
SAMPLE = ("table-hop", "table-dock", "wheels-pd", "mission-modes", "spin-stability", "cubesat-bench")
PLANAR = {"force.x": 0.5, "force.y": 0.5, "torque.z": 0.1}


@pytest.mark.filterwarnings("error:.*WARN")
@pytest.mark.filterwarnings("ignore::UserWarning:hil")
@pytest.mark.parametrize(
    "launch", [pytest.param(n, marks=() if n in SAMPLE else pytest.mark.wide) for n in SCENARIOS]
)
def test_gymnasiums_own_checker_passes(launch):
    with gymnasium.make("hil/Launch-v0", launch=launch) as environment:
        check_env(environment.unwrapped)


def test_a_loop_flies_the_hop():
    with Environment("table-hop", actions=PLANAR, period=0.05) as environment:
        (seen, info), is_over, rewards = environment.reset(seed=2), False, []
        while not is_over:
            miss, slip = (seen[f"reference.{f}"] - seen[f"estimate.{f}"] for f in ("position", "velocity"))
            push = 26 * (0.25 * miss + slip + seen["reference.acceleration"] - seen["estimate.disturbance"])
            twist = -0.8 * (seen["estimate.attitude"][2] + seen["estimate.rate"][2])
            seen, reward, terminated, is_over, info = environment.step([*push[:2] / 0.5, twist / 0.1])
            rewards.append(reward)
            assert not terminated
    assert (info["status"], len(rewards)) == ("passed", 400)
    assert info["metrics"]["position_error_mean"] < 3e-3
    assert min(rewards) > 0.97


def test_a_tripped_limit_terminates_the_episode():
    with Environment("table-hop", {"release": 0}, actions={"torque.z": 1}, period=1) as environment:
        environment.reset(seed=0)
        *_, terminated, truncated, info = environment.step([np.nan])
        assert (terminated, truncated, info["status"]) == (True, False, "aborted")
        with pytest.raises(gymnasium.error.ResetNeeded):
            environment.step([0])


def test_an_action_spans_the_actuators_own_range():
    with Environment("rigs/floater", {"duration": 2, "release": 0, "limits.stale": None}) as environment:
        environment.reset(seed=0)
        names = environment.action_names
        assert names == [
            *("nozzles/command.angle.0", "nozzles/command.angle.1", "cmg/command.rate.0"),
            *("valves/command.open_for.a", "valves/command.open_for.b"),
        ]
        for _ in range(5):
            seen, *_ = environment.step([0.5, -7, 0, -1, -1])
        assert seen["nozzles.angle"] == pytest.approx(np.radians([45, -90]))
        assert environment.simulation.latest("truth").delta_v == 0


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"actions": {"forse": 1}}, "the agent cannot send 'forse'"),
        ({"actions": {"force": 0}}, "0 is no range"),
        ({"observe": ["estimat"]}, "Did you mean 'estimate'"),
        ({"period": 0}, "a step cannot last 0 s"),
    ],
)
def test_mistakes(options, problem):
    with pytest.raises(hil.InputError, match=problem):
        Environment("table-hop", **options)


def test_a_missing_extra_is_named():
    code = "import sys; sys.modules['gymnasium'] = None; import hil.gym"
    assert (
        "its extra `gym`"
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )
