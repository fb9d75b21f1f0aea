"""`table-dock`, whose bounds are checked here again apart from its own `expect:`."""

import math

import pytest

from support.commands import command, command_json
from support.graphs import flown_in_parallel, fly, plan_of

CHASER = "vehicles.chaser.plant.initial"


def assert_docked(metrics):
    assert (metrics["captures"], metrics["collisions"]) == (1, 0)
    assert metrics["capture_offset"] < 0.005
    assert metrics["capture_angle"] < math.radians(1)
    assert metrics["capture_speed"] < 0.02
    assert min(metrics["chaser/mode_docked_time"], metrics["target/mode_docked_time"]) > 0


def test_both_vehicles_learn_of_the_capture_from_their_switches_and_stop_firing():
    near = f"{CHASER}={{position: [2.53, 2], attitude: 180 deg}}"
    points = "vehicles.chaser.nodes.guidance.points=[{position: [0.48, 0], attitude: 180 deg, travel: 10 s}]"
    bench = fly("table-dock", near, points)
    assert_docked(metrics := bench.engine.metrics())
    captured = metrics["capture_time"]
    for name in ("chaser", "target"):
        closed = next(time for time, state in bench.since_start(f"{name}/latch") if state.closed)
        assert captured <= closed < captured + 0.03
        valves = bench.since_start(f"{name}/valves/actual")
        firing = [time for time, state in valves if any(state.open[f"t{n}"] for n in range(1, 9))]
        assert captured - 3 < firing[-1] < captured + 0.15


@pytest.mark.long
def test_it_docks_in_twenty_seeds_of_twenty():
    for metrics in flown_in_parallel([plan_of("table-dock", seed=seed) for seed in range(1, 21)]):
        assert_docked(metrics)


@pytest.mark.long
def test_it_docks_from_behind_the_target_and_from_a_corner():
    starts = ("{position: [1.3, 2], attitude: 0 deg}", "{position: [3.6, 0.4], attitude: -100 deg}")
    for metrics in flown_in_parallel([plan_of("table-dock", f"{CHASER}={start}") for start in starts]):
        assert_docked(metrics)


@pytest.mark.long
def test_a_docking_replays_exactly():
    command("run", "table-dock", "--out", "dock.mcap")
    command("replay", "dock.mcap")


@pytest.mark.long
@pytest.mark.realtime
def test_it_docks_through_emulated_drivers_in_realtime():
    assert_docked(
        command_json("run", "table-dock", "--devices", "emulated", "--clock", "realtime")["metrics"]
    )
