"""`hil stop` finds a run from any session of its user."""

import contextlib
import os
import tempfile
from pathlib import Path

import pytest

from hil.cli.shared.quick_stop import runs_to_stop
from hil.station.live_runs import LiveRun, find_run, live_runs
from support.processes import hil, hil_json, sets, wait_for


@pytest.fixture
def log_in(monkeypatch):
    """Each call begins a session, and gives its XDG_RUNTIME_DIR. They share this test's HIL_SHARED_DIR."""

    def begin():
        folder = tempfile.mkdtemp(dir=os.environ["HIL_SHARED_DIR"])
        monkeypatch.setenv("XDG_RUNTIME_DIR", folder)
        return folder

    return begin


def entered(name):
    return contextlib.closing(LiveRun(name, "lockstep", name_is_fixed=True))


@pytest.mark.parametrize("change", ["another session", "no variable", "logged out"])
def test_stop_finds_the_run(runs, log_in, monkeypatch, change):
    first = log_in()
    run = runs.start("table-hop", "--no-record", *sets("duration=1e5"))
    run.wait_until()
    if change == "another session":
        log_in()
    elif change == "no variable":
        monkeypatch.delenv("XDG_RUNTIME_DIR")
    else:
        os.rename(first, f"{first}-gone")  # Deleting it file by file would race with the run's own writes.
    assert hil_json("stop") == {"name": run.name, "stopped": True}
    assert run.finish(3)["reason"] == "stopped by hil stop"
    assert "no run is live" in hil("stop", code=2).stderr


def test_armed_runs_anywhere_come_first_and_then_this_sessions_own(log_in):
    log_in()
    with entered("hop") as theirs:
        log_in()
        with entered("hop") as ours:
            assert [run.name for run in live_runs()] == ["hop", f"hop-{os.getpid()}"]
            assert find_run(None).folder == str(ours.folder)
            assert [name for name, *_ in runs_to_stop(None)] == ["hop"]
            theirs.update(is_armed=True)
            wait_for(lambda: live_runs()[1].is_armed, "the news")
            assert [name for name, *_ in runs_to_stop(None)] == [f"hop-{os.getpid()}"]


@pytest.mark.parametrize("flaw", ["open to others", "a link", "another user's"])
def test_a_shared_folder_that_is_not_private_is_neither_read_nor_written(log_in, flaw):
    log_in()
    shared = Path(os.environ["HIL_SHARED_DIR"], f"hil-{os.getuid()}")
    with entered("planted"):
        if flaw == "open to others":
            shared.chmod(0o777)
        elif flaw == "a link":
            shared.symlink_to(shared.rename(shared.with_name("elsewhere")))
        elif os.geteuid() == 0:
            os.chown(shared, 12345, 12345)
        else:
            pytest.skip("only root can give a folder away")
        log_in()
        with entered("hop"):
            log_in()
            assert ([run.name for run in live_runs()], len(os.listdir(shared))) == (["hop"], 1)


def test_a_run_that_cannot_be_shared_says_so(log_in, monkeypatch):
    log_in()
    monkeypatch.setenv("HIL_SHARED_DIR", "missing")
    with entered("hop") as live:
        assert "only from this session" in live.warning and find_run(None).name == "hop"
