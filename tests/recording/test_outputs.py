"""Where the commands write: over a live run's file, to a name with an ending, and into a closed pipe."""

import os
import subprocess
from pathlib import Path

import pytest

from hil.errors import InputError
from support.commands import command, command_json
from support.graphs import write
from support.processes import HIL, hil


@pytest.mark.parametrize("clock", ["lockstep", pytest.param("realtime", marks=pytest.mark.realtime)])
def test_no_command_overwrites_the_recording_of_a_live_run(runs, recorded, clock):
    write(
        "mine.py",
        "import hil, time\nclass Slow(hil.Node):\n  @hil.every(0.1)\n  def nap(self): time.sleep(0.01)",
    )
    run = runs.start(write("a.yaml", "duration: 1e5\nnodes: {slow: {type: mine.py:Slow}}"), "--clock", clock)
    run.wait_until()
    os.link(run.recording, "hard.mcap")
    os.symlink(run.recording, "soft.mcap")
    write("log.csv", "t,gyro_rate_z\n0,1\n0.01,1")
    again = ("run", write("b.yaml", "duration: 0.1"))
    for path in (run.recording, "hard.mcap", "soft.mcap"):
        assert "is being written by a live run" in hil(*again, "--out", path, "--overwrite", code=2).stderr
    readers = [(name, recorded[0]) for name in ("export", "recover", "replay", "report")]
    for arguments in (*readers, ("import", "log.csv"), ("keygen",)):
        with pytest.raises(InputError, match="is being written by a live run"):
            command(*arguments, "--out", run.recording, "--overwrite")
    hil("stop")
    run.finish(3)
    assert command_json("info", run.recording)["complete"]
    hil(*again, "--out", run.recording, "--overwrite")
    assert command_json("info", run.recording)["name"] == "b"


@pytest.mark.parametrize("name", ["x.h5", "x.XLSX", "x.csv.gz", "x.tsv"])
def test_an_export_refuses_an_ending_that_it_does_not_write(recorded, name):
    export = ("export", recorded[0], "--topic", "igps", "--out", name)
    with pytest.raises(InputError, match=f"does not write '{Path(name).suffix.lower()}' files"):
        command(*export)
    assert not Path(name).exists()
    command(*export, "--format", "csv")
    assert Path(name).read_text().startswith("t,position_x")


def test_a_command_with_one_format_warns_of_another_ending():
    write("log.csv", "t,gyro_rate_z\n0,1\n0.01,1")
    assert command("import", "log.csv", "--out", "gain-0.5").stderr == ""
    assert "only .mcap files" in command("import", "log.csv", "--out", "a.parquet").stderr
    assert "only .mcap files" in command("recover", "a.parquet", "--out", "b.csv").stderr
    assert "only .html files" in command("report", "a.parquet", "--out", "c.pdf").stderr


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ("export --topic truth", 0),
        ("export --topic truth --out /dev/stdout", 0),
        ("info", 0),
        ("info --launch", 0),
        ("replay --node guidance --set nodes.guidance.period=0.02", 1),
    ],
)
def test_a_closed_pipe_ends_a_command_quietly_and_keeps_its_exit_code(recorded, arguments, code):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as closed:
        result = subprocess.run(
            [HIL, *arguments.split(), recorded[0]],
            stdout=closed,
            stderr=subprocess.PIPE,
            text=True,
            env={**os.environ, "PYTHONUNBUFFERED": "1" if "--launch" in arguments else ""},
        )
    complaints = [line for line in result.stderr.splitlines() if not line.startswith("warning: ")]
    assert (result.returncode, complaints) == (code, [])
