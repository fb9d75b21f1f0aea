import signal
from pathlib import Path

import pytest

from support import recordings
from support.graphs import write
from support.processes import hil, hil_json, sets, wait_for


def test_a_run_shows_progress_and_a_table_and_leaves_a_recording():
    result = hil("run", "table-hop")
    assert "running" in result.stderr
    assert any(line.split()[3:] == ["at", "most", "2", "mm", "ok"] for line in result.stdout.splitlines())
    (recording,) = Path("recordings").iterdir()
    assert f"PASSED\nRecording: {recording.absolute()}" in result.stdout


def test_a_failed_expectation_is_exit_code_1_and_json_is_alone_on_standard_output():
    write(
        "mine.py", "import hil\nprint('loading')\nclass Chatty(hil.Node):\n  def start(self): print('hello')"
    )
    settings = sets("duration=3", "expect.delta_v.max=0", "nodes.chatty.type=mine.py:Chatty")
    result = hil_json("run", "table-hop", "--no-record", *settings, code=1)
    assert (result["status"], result["sim_seconds"], result["recording"]) == ("failed", 3, None)
    assert result["reason"].startswith("delta_v is")
    assert {"wall_seconds", "metrics", "lost_messages", "missed_deadlines"} <= result.keys()
    assert not Path("recordings").exists()


def test_an_expectation_that_was_not_measured_fails():
    assert "was not measured" in hil_json("run", "table-hop", *sets("duration=1"), code=1)["reason"]


@pytest.mark.parametrize("command", ["run", "check"])
def test_bad_input_is_exit_code_2_and_starts_nothing(command):
    result = hil(command, write("bad.yaml", "include: [table-hop]\nplant: {mas: 3}"), code=2)
    assert result.stderr == "error: bad.yaml:2: plant.mas: unknown key\n  Did you mean 'mass'?\n"
    assert [path.name for path in Path().iterdir()] == ["bad.yaml"]


def test_a_file_is_overwritten_only_when_asked():
    arguments = ("run", "table-hop", *sets("duration=3"), "--out", write("precious.mcap", "data"))
    assert "--overwrite" in hil(*arguments, code=2).stderr
    assert Path("precious.mcap").read_text() == "data"
    hil(*arguments, "--overwrite")
    assert recordings.fields("precious.mcap", "truth")


def test_a_full_disk_aborts_the_run():
    assert "No space left" in hil_json("run", "table-hop", "--out", "/dev/full", code=3)["reason"]


def test_check_and_list():
    assert "The launch file is valid." in hil("check", "table-circle").stdout
    control = next(node for node in hil_json("check", "table-hop")["nodes"] if node["name"] == "control")
    assert (control["inputs"], control["outputs"]) == (["reference", "estimate"], ["force", "torque"])
    listed = hil_json("list")
    assert set(listed["drivers"]) >= {
        "kvh-dsp3000",
        "microstrain-gx1",
        "position-text",
        "dynamixel",
        "firmata",
    }
    assert all(name in hil("list").stdout for name in ("table-hop", "waypoints", "firmata"))
    assert {
        "parameter": "radius",
        "unit": "m",
        "default": "required",
        "meaning": "of the circle",
    } in hil_json("list", "circle")["parameters"]


def test_with_no_live_run_there_is_nothing_to_ask():
    for arguments in (["status"], ["stop"], ["echo", "truth"]):
        assert "no run is live" in hil(*arguments, code=2).stderr


def test_lockstep_runs_can_be_listed_stopped_and_interrupted(runs):
    first, second = (runs.start("table-hop", *sets("duration=1e6")) for _ in range(2))
    first.wait_until()
    second.wait_until()
    assert "run0, run1" in hil("status", code=2).stderr
    assert "live already" in hil("run", "table-hop", "--name", "run0", code=2).stderr
    assert "no bus" in hil("echo", "truth", "--name", "run0", code=2).stderr
    hil("stop", "--name", "run0")
    assert first.finish(3)["reason"] == "stopped by hil stop"
    assert hil_json("status")["state"] == "running"
    second.process.send_signal(signal.SIGINT)
    assert second.finish(130)["status"] == "aborted"
    assert not any(recordings.fields(second.recording, "valves/actual")[-1]["open"].values())


def test_ctrl_c_ends_a_lockstep_run_whose_node_never_returns(runs):
    write(
        "mine.py",
        "import hil\nclass Stuck(hil.Node):\n  def start(self):\n    open('stuck', 'w')\n    while 1: pass",
    )
    run = runs.start("table-hop", *sets("nodes.stuck.type=mine.py:Stuck"))
    wait_for(Path("stuck").exists, "the node to stick")
    run.process.send_signal(signal.SIGINT)
    run.finish(130)
    assert "mine.py:5" in run.stderr


def test_a_wrong_option_is_answered_in_json_too():
    assert "--seed" in hil_json("run", "table-hop", "--seed", "x", code=2)["error"]


def test_a_real_device_cannot_be_slowed():
    slowed = ("--device", "gyro=real", "--dashboard", "--speed", 0.2)
    assert "cannot be slowed" in hil("run", "table-hop", *slowed, code=2).stderr


def test_it_says_when_the_vehicle_is_never_released():
    assert "never released" in hil("run", "table-hop", "--set", "duration=1", code=1).stdout
