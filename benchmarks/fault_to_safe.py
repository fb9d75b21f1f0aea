"""Time from a fault until its safe bytes reach the floater's valve board and CMG: the worst of 20 each.

This process plays the actuators on pseudo-terminals, so the times include a few milliseconds of its own.
Beside them stands the longest that this machine overslept a 1 ms sleep meanwhile.
"""

import argparse
import contextlib
import itertools
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from hil.station.roster import STOP_SIGNAL
from support.fleet import Boards
from support.processes import HIL, Runs
from support.rig import HARD_AT_WORK, Rig

PROCESSES = [
    "gyro",
    "magnetometer",
    "igps",
    "nozzles",
    "cmg",
    "valves",
    "guidance",
    "navigation",
    "control",
    "allocation",
]
PROCESSES += ["limits", "guardian", "recorder", "launcher"]
BUTTON = "devices.valves={stop_button: true, driver: {stop_pin: 9}}"


def signals(number, *processes):
    """Each call sends the signal to the next of these processes."""
    turns = itertools.cycle(processes)
    return lambda run, rig: os.kill(run.pids[next(turns)], number)


# Each fault, with its bound in seconds.
FAULTS = {
    "death of the valve driver": (signals(signal.SIGKILL, "valves"), 0.1),
    "death of the launcher": (signals(signal.SIGKILL, "launcher"), 0.1),
    "death of each process in turn": (signals(signal.SIGKILL, *PROCESSES), 0.1),
    "Ctrl-C": (signals(signal.SIGINT, "launcher"), 0.1),
    "`hil stop`, from its signal": (signals(STOP_SIGNAL, "launcher"), 0.1),
    "`hil stop`, from starting it in another terminal": (
        lambda run, rig: subprocess.Popen([HIL, "stop"], stderr=subprocess.DEVNULL, start_new_session=True),
        0.1,
    ),
    "the same signal from a bare `python -c`": (
        lambda run, rig: subprocess.Popen(
            [sys.executable, "-c", f"import os; os.kill({run.process.pid}, {STOP_SIGNAL:d})"],
            start_new_session=True,
        ),
        0.1,
    ),
    "the stop button": (lambda run, rig: rig.devices["valves"].press_stop_button(), 0.1),
    "hang of the valve driver": (signals(signal.SIGSTOP, "valves"), 0.3),
    "hang of the launcher": (signals(signal.SIGSTOP, "launcher"), 0.3),
    "hang of each process in turn": (signals(signal.SIGSTOP, *PROCESSES), 0.3),
}


# With two vehicles, each of these must make both valve boards safe.
OF_TWO_VEHICLES = {
    "death of either vehicle's valve driver": (
        signals(signal.SIGKILL, "chaser/valves", "target/valves"),
        0.1,
    ),
    "hang of either vehicle's valve driver": (signals(signal.SIGSTOP, "chaser/valves", "target/valves"), 0.3),
}


def trial(cause, has_two_vehicles):
    """Seconds to the safe bytes, and the longest oversleep."""
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        Boards() if has_two_vehicles else Rig(BUTTON) as rig,
        Runs(Path(folder)) as runs,
    ):
        os.environ["XDG_RUNTIME_DIR"] = os.environ["HIL_SHARED_DIR"] = folder
        run = runs.start(*rig.launch, *(() if has_two_vehicles else (*HARD_AT_WORK, "--set", BUTTON)))
        run.wait_until()
        rig.wait_until_busy()
        time.sleep(0.2 + time.monotonic() % 0.02)  # at any phase of the heartbeat
        began = last = time.monotonic()
        started, oversleep = cause(run, rig), 0.0
        while (
            not rig.are_safe() if has_two_vehicles else rig.valve_writes()[-1] or rig.cmg_speed_writes()[-1]
        ):
            time.sleep(0.001)
            oversleep, last = max(oversleep, time.monotonic() - last - 0.001), time.monotonic()
            if last - began > 5:
                sys.exit(f"the rig never came safe:\n{run.stderr}")
        run.process.wait()
        if started:
            started.wait()
        return last - began, oversleep


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--only", default="", help="a word in the names of the faults to measure")
    options = parser.parse_args()
    print("| Fault | median (ms) | worst (ms) | bound (ms) | longest oversleep (ms) |\n|---|---|---|---|---|")
    missed = False
    for name, (cause, bound) in (FAULTS | OF_TWO_VEHICLES).items():
        if options.only in name:
            times, oversleeps = zip(
                *(trial(cause, name in OF_TWO_VEHICLES) for _ in range(options.trials)), strict=True
            )
            figures = (statistics.median(times), max(times), bound, max(oversleeps))
            print(f"| {name} | {' | '.join(f'{1e3 * figure:.0f}' for figure in figures)} |", flush=True)
            missed |= max(times) > bound
    sys.exit(missed)


if __name__ == "__main__":
    main()
