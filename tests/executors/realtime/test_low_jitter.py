"""Who gets which processor under `scheduling.low_jitter`, and the loops that keep those awake."""

import math
import os
import signal
from pathlib import Path

import pytest

from hil.executors.realtime.keep_awake import cpu_quota, keeping_awake
from hil.executors.realtime.low_jitter import acting_cpus, placed
from support.graphs import mistake, plan_of, write
from support.processes import hil, sets, wait_for

NAMES = ("world", "flight", "monitor", "launcher", "recorder")


def places(allowed, *changes):
    plan = placed(plan_of("sphere-sda-1khz", *changes, clock="realtime"), None, allowed)
    assert "guardian" not in plan.schedules
    return [set(plan.schedules[name].cpus) for name in NAMES], acting_cpus(plan, None)


@pytest.mark.parametrize(
    ("allowed", "world", "flight", "watchers"),
    [
        ({3}, {3}, {3}, {3}),
        ({0, 1}, {1}, {0, 1}, {0}),
        ({2, 4, 6}, {4, 6}, {4, 6}, {2}),
        (set(range(16)), {14, 15}, {14, 15}, set(range(14))),
    ],
)
def test_watchers_are_kept_off_the_plant_and_no_more_is_kept_awake_than_acts(
    allowed, world, flight, watchers
):
    assert places(allowed) == ([world, flight, *[watchers] * 3], world | flight)


def test_a_users_own_processors_stand_and_the_watchers_avoid_them():
    own = ("scheduling.world.cpus=[0]", "scheduling.flight.cpus=[1]", "scheduling.recorder.cpus=[1]")
    assert places({0, 1, 2, 3}, *own) == ([{0}, {1}, {2, 3}, {2, 3}, {1}], {0, 1})


def test_the_key():
    assert not plan_of("sphere-sda", clock="realtime").low_jitter
    assert not plan_of("sphere-sda-1khz", "scheduling=null", clock="realtime").low_jitter
    fleet = "vehicles: {one: {include: [sphere-sda-1khz]}}"
    assert plan_of(write("fleet.yaml", fleet), clock="realtime").low_jitter
    assert "Did you mean 'low_jitter'?" in mistake("scheduling: {low_jiter: true}")
    assert "scheduling.low_jitter" in mistake("scheduling: {low_jitter: 3}")


@pytest.mark.parametrize(
    ("line", "files", "quota"),
    [
        ("0::/", {"cpu.max": "150000 100000\n"}, 1.5),
        ("0::/", {"cpu.max": "max 100000\n"}, math.inf),
        ("0::/a/b", {"a/cpu.max": "50000 100000\n", "a/b/cpu.max": "200000 100000\n"}, 0.5),
        ("2:cpu,cpuacct:/docker/1f", {"cpu,cpuacct/cpu.cfs_quota_us": "200000\n"}, 2),
        ("2:cpu,cpuacct:/", {"cpu,cpuacct/cpu.cfs_quota_us": "-1\n"}, math.inf),
    ],
)
def test_a_quota_is_found_in_either_version_of_control_groups(line, files, quota):
    for name, text in (files | {"cpu,cpuacct/cpu.cfs_period_us": "100000\n"}).items():
        Path("groups", name).parent.mkdir(parents=True, exist_ok=True)
        Path("groups", name).write_text(text)
    Path("own").write_text(f"3:cpuset:/\n{line}\n")
    assert cpu_quota(Path("own"), Path("groups")) == quota


def test_nothing_spins_under_a_quota(monkeypatch):
    monkeypatch.setattr("hil.executors.realtime.keep_awake.cpu_quota", lambda: 0.5)
    with pytest.raises(OSError, match=r"a quota of 0\.5 processors"), keeping_awake([0]):
        pass


def living():
    """The name and the parent of each process that has not ended."""
    found = {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            name, _, rest = path.read_text().partition("(")[2].rpartition(") ")
        except OSError:
            continue
        if not rest.startswith("Z"):
            found[int(path.parent.name)] = (name, int(rest.split()[1]))
    return found


def loops_of(launcher):
    processes = living()
    keepers = [pid for pid, own in processes.items() if own == ("hil awake", launcher)]
    return keepers, [pid for pid, (_, parent) in processes.items() if parent in keepers]


@pytest.mark.realtime
@pytest.mark.long
@pytest.mark.parametrize("is_killed", [False, True])
def test_a_run_is_placed_and_its_loops_give_way_and_end_with_it(runs, is_killed):
    allowed = os.sched_getaffinity(0)
    flight = ("table-hop", "--clock", "realtime", *sets("duration=60", "scheduling.low_jitter=true"))
    run = runs.start(*flight)
    pids = run.wait_until().nodes
    plan = placed(plan_of("table-hop", clock="realtime"), None, allowed)
    for node, process in {"plant": "world", "limits": "monitor", "launcher": "launcher"}.items():
        assert os.sched_getaffinity(pids[node]) == set(plan.schedules[process].cpus)
    awake = [{cpu} for cpu in sorted(acting_cpus(plan, None)) if cpu_quota() >= len(allowed)]
    wait_for(
        lambda: sorted(map(os.sched_getaffinity, loops_of(pids["launcher"])[1]), key=min) == awake,
        "the loops",
    )
    keepers, loops = loops_of(pids["launcher"])
    for loop in loops:
        assert os.sched_getscheduler(loop) == os.SCHED_IDLE
        share = Path(f"/proc/{loop}/autogroup")
        assert not share.exists() or share.read_text().endswith("nice 19\n")
    if is_killed:
        os.kill(pids["launcher"], signal.SIGKILL)
    else:
        hil("stop")
        run.finish(3)
    wait_for(lambda: not living().keys() & {*keepers, *loops}, "the loops to end")
