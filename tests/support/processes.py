"""Runs the installed `hil` command, as a user would."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from hil.errors import InputError
from hil.station.live_runs import find_run
from support import warm

HIL = str(Path(sys.executable).with_name("hil"))
EMULATED_REALTIME = ("--devices", "emulated", "--clock", "realtime")


def start(command, out, err, **options):
    """With any of Popen's options, or inside another command, it starts cold."""
    if command[0] == HIL and not options and warm.is_possible():
        return warm.Process(command, out, err)
    with out.open("w") as stdout, err.open("w") as stderr:
        return subprocess.Popen(command, **{"stdout": stdout, "stderr": stderr, **options})


def _completed(command, **options):
    if options:
        return subprocess.run(command, capture_output=True, text=True, timeout=200, **options)
    with tempfile.TemporaryDirectory() as folder:
        out, err = Path(folder, "out"), Path(folder, "err")
        process = start(command, out, err)
        try:
            return subprocess.CompletedProcess(command, process.wait(200), out.read_text(), err.read_text())
        finally:
            process.kill()


def hil(*arguments, code=0, **options):
    result = _completed([HIL, *map(str, arguments)], **options)
    assert "Traceback" not in result.stderr, result.stderr
    assert result.returncode == code, result.stdout + result.stderr
    return result


def hil_json(*arguments, code=0):
    return json.loads(hil(*arguments, "--json", code=code).stdout)


def sets(*settings):
    return [word for setting in settings for word in ("--set", setting)]


def in_few_processes(*apart):
    """The floater's sensor drivers share a process, and so does its graph, but for those named."""
    groups = {
        "sensors": ("devices", ("gyro", "magnetometer", "igps")),
        "graph": ("nodes", ("guidance", "navigation", "control", "allocation")),
    }
    return sets(
        *(
            f"{section}.{name}.process={process}"
            for process, (section, names) in groups.items()
            for name in names
            if name not in apart
        )
    )


def wait_for(condition, what, limit=60):
    give_up = time.monotonic() + limit
    while not (result := condition()):
        assert time.monotonic() < give_up, f"gave up waiting for {what}"
        time.sleep(0.005)
    return result


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


class Run:
    """`hil run --json` in the background."""

    def __init__(self, folder, name, arguments, within=(), **options):
        self.name, self.recording, self.pids = name, folder / f"{name}.mcap", {}
        self._out, self._err = folder / f"{name}.out", folder / f"{name}.err"
        where = () if {"--out", "--no-record"} & set(arguments) else ("--out", self.recording)
        command = [*within, HIL, "run", *map(str, (*arguments, *where)), "--name", name, "--json"]
        self.process = start(command, self._out, self._err, **options)

    def info(self):
        with contextlib.suppress(InputError):
            info = find_run(self.name)
            self.pids = info.nodes or self.pids
            return info

    def wait_until(self, state="running"):
        def reached():
            assert self.process.poll() is None, self.stderr
            return (info := self.info()) and info.state == state and info.nodes and info

        return wait_for(reached, f"the state {state}")

    @property
    def stderr(self):
        return self._err.read_text()

    def finish(self, code):
        """Check the exit code and that no process is left, and give the result."""
        assert self.process.wait(90) == code, self.stderr
        assert "Traceback" not in self.stderr, self.stderr
        assert not self.survivors()
        return json.loads(self._out.read_text() or "null")

    def survivors(self):
        return {name: pid for name, pid in self.pids.items() if is_alive(pid)}


class Runs:
    """Starts runs, and ends any that a failed test leaves."""

    def __init__(self, folder):
        self._folder, self._runs = folder, []

    def start(self, *arguments, **options):
        self._runs.append(Run(self._folder, f"run{len(self._runs)}", arguments, **options))
        return self._runs[-1]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for run in self._runs:
            run.process.kill()
            run.process.wait()
            for pid in run.survivors().values():
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
