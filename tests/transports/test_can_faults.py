"""The fault matrix for two wheel devices and a gyro on one CAN adapter: each wheel ends at zero current."""

import os
import re
import signal

import pytest

import hil
from support.can import LAUNCH, adapter_at, three_devices
from support.processes import hil_json, sets, wait_for

pytestmark = [pytest.mark.long, pytest.mark.realtime]


@pytest.fixture
def adapter(tmp_path):
    with adapter_at(tmp_path) as started:
        yield started


def push_wheels(runs, adapter, *arguments):
    run = runs.start(three_devices(adapter.port), "--devices", "real", "--arm", *arguments)
    run.wait_until()
    wait_for(lambda: adapter.last_currents() == [0.5, -1], "both wheels to be pushed")
    return run


def check_zero_current(adapter):
    """By a set-point, and not by the controllers' own time-out. Once it has come, no other follows."""
    wait_for(lambda: adapter.last_currents() == [0, 0], "zero current", limit=5)
    for points in adapter.set_points.values():
        assert re.fullmatch("0*1+0+", "".join("01"[bool(current)] for _, current in points))


@pytest.mark.parametrize("fault", ["SIGKILL", "SIGSTOP"])
@pytest.mark.parametrize("process", ["b", "launcher", "control"])
def test_a_process_fails(runs, adapter, process, fault):
    run = push_wheels(runs, adapter)
    os.kill(run.pids[process], signal.Signals[fault])
    wait_for(lambda: not run.survivors(), "every process to end")
    check_zero_current(adapter)
    cause = "killed by SIGKILL|died" if fault == "SIGKILL" else "hung"
    assert re.search(rf"\b{process}\b[^;]*({cause})", hil_json("info", run.recording)["outcome"]["reason"])


def test_the_guardian_alone_is_enough(runs, adapter):
    run = push_wheels(runs, adapter)
    for number in (signal.SIGSTOP, signal.SIGKILL):
        for process in ("launcher", "a"):
            os.kill(run.pids[process], number)
    wait_for(lambda: not run.survivors(), "every process to end")
    check_zero_current(adapter)


def test_a_driver_that_raises_leaves_the_others_to_confirm_their_safe_state(runs, adapter):
    run = push_wheels(runs, adapter, *sets("faults=[{type: exception, target: a, at: 0.5}]"))
    assert "an injected fault" in run.finish(3)["reason"]
    check_zero_current(adapter)
    recording = hil.Recording(run.recording)
    assert recording["b/status"].safe[-1]
    assert (recording["a"].speed[-1, 0] > 0 > recording["b"].speed[-1, 0], recording["gyro"].rate[-1, 2]) == (
        True,
        0.25,
    )


def test_a_probe_only_reads_and_a_jog_pushes_briefly(adapter):
    rig = ("--launch", LAUNCH, *sets(f"devices.wheels.driver.port={adapter.port}"))
    assert hil_json("probe", "wheels", *rig, "--seconds", "0.3")["readings"] > 0
    assert adapter.last_currents() == [None, None]
    assert hil_json("jog", "wheels.0", *rig, "--arm", "--by", "0.2s")["status"] == "passed"
    assert [current for _, current in adapter.set_points[5]].count(0.5) > 0
    assert adapter.last_currents() == [0, None]
