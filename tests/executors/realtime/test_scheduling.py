"""Pinning, real-time priority and locked memory."""

import os
import re
import resource
import subprocess
from pathlib import Path

import pytest

from hil.executors.realtime.memory import check_locking
from support.graphs import mistake, plan_of, write
from support.processes import HIL, hil, sets
from support.programs import program

HOP = ("table-hop", "--clock", "realtime", *sets("duration=60"))


@pytest.mark.realtime
@pytest.mark.long
def test_each_thread_is_pinned_and_has_its_priority_or_the_refusal_says_why(runs):
    cpu = max(os.sched_getaffinity(0))
    run = runs.start(
        *HOP, *sets(f"scheduling.control={{cpus: [{cpu}], priority: 5}}", f"scheduling.recorder.cpus=[{cpu}]")
    )
    if not can_have_priority():
        assert "the system refuses the real-time priority" in run.finish(2)["error"]
        run = runs.start(*HOP, *sets(f"scheduling.control.cpus=[{cpu}]", f"scheduling.recorder.cpus=[{cpu}]"))
    pids = run.wait_until().nodes
    threads, recorders = (
        [int(path.name) for path in Path(f"/proc/{pids[name]}/task").iterdir()]
        for name in ("control", "recorder")
    )
    assert len(recorders) > 1 and all(os.sched_getaffinity(thread) == {cpu} for thread in threads + recorders)
    priorities = [
        os.sched_getparam(pid).sched_priority
        for pid in (*threads, pids["guardian"], pids["launcher"], pids["guidance"])
    ]
    assert priorities == [p * can_have_priority() for p in (*[5] * len(threads), 6, 6, 0)]
    hil("stop")
    run.finish(3)


def can_have_priority():
    return os.system(f"{program('chrt')} --fifo 6 true 2>/dev/null") == 0


def test_a_refusal_comes_before_anything_starts():
    powerless = [program("setpriv"), "--bounding-set", "-sys_nice"] * (os.geteuid() == 0)
    command = [*powerless, HIL, "run", *HOP, *sets("scheduling.others.priority=10")]
    done = subprocess.run(
        command,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_RTPRIO, (0, 0)),
    )
    assert (done.returncode, "limits.conf" in done.stderr) == (2, True)
    assert "priority 10" in done.stderr  # the one that was asked for, and not the launcher's
    assert (
        "there is no processor 4000" in hil("run", *HOP, *sets("scheduling.world.cpus=[4000]"), code=2).stderr
    )
    assert not Path("recordings").exists()


def test_the_section():
    schedules = plan_of(
        "table-hop", "scheduling={others: {cpus: [0]}, control: {priority: 9}}", clock="realtime"
    ).schedules
    assert [
        (schedules[name].cpus, schedules[name].priority) for name in ("control", "world", "guardian")
    ] == [
        (None, 9),
        ((0,), None),
        ((0,), 10),
    ]
    assert "Did you mean 'control'?" in mistake("scheduling: {contrl: {priority: 1}}")


def test_locking_is_for_all_unless_a_process_says_otherwise():
    plan = plan_of(
        "table-hop",
        "scheduling={lock_memory: true, world: {lock_memory: false}, control: {cpus: [0]}}",
        clock="realtime",
    )
    locked = {name for name, schedule in plan.schedules.items() if schedule.lock_memory}
    assert locked == {*plan.processes, "guardian", "recorder"} - {"world"}


LOCKED = ("--clock", "realtime", "--no-record", *sets("scheduling.lock_memory=true"))


def test_a_refusal_to_lock_names_the_fix():
    powerless = [program("setpriv"), "--bounding-set", "-ipc_lock"] * (os.geteuid() == 0)
    done = subprocess.run(
        [*powerless, HIL, "run", write("idle.yaml", "duration: 1"), *LOCKED],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_MEMLOCK, (2**16, 2**16)),
    )
    assert done.returncode == 2 and "ulimit -l" in done.stderr and "limits.conf" in done.stderr


@pytest.mark.realtime
@pytest.mark.long
def test_every_process_locks_the_pages_that_it_uses_and_no_more(runs):
    try:
        check_locking()
    except OSError:
        pytest.skip("this user may not lock memory")
    run = runs.start(write("idle.yaml", "duration: 60"), *LOCKED)
    for pid in set(run.wait_until().nodes.values()):
        status = Path(f"/proc/{pid}/status").read_text()
        size, locked, resident = (
            int(re.search(rf"{n}:\s+(\d+)", status)[1]) for n in ("VmSize", "VmLck", "VmRSS")
        )
        assert resident < 0.95 * size < locked
    hil("stop")
    run.finish(3)
