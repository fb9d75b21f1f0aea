"""`hil stop`, with `hil status` and `hil echo`, which also have to find a live run."""

import signal
from pathlib import Path

import pytest

from hil.station import roster
from hil.station.requests import Request, ask
from support import recordings
from support.processes import hil, hil_json, sets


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


@pytest.mark.parametrize("reason", ["interrupted by Ctrl-C", "the safe state of valves is NOT confirmed"])
def test_no_exit_code_depends_on_the_wording_of_a_reason(runs, reason):
    run = runs.start("table-hop", "--no-record", *sets("duration=1e6"))
    folder = Path(run.wait_until().folder)
    with (folder / roster.UNCONFIRMED).open() as unconfirmed:
        ask(folder, Request(stop=reason))
        assert run.finish(3)["reason"] == reason
        assert unconfirmed.read() == ""
