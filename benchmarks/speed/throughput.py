"""Runs in virtual time."""

import functools
import json
import statistics
import subprocess
import time
from pathlib import Path

from common import HERE, HIL, hil_json, medians, report
from release import release_bin

PROJECT = HERE.parents[1]
SAME_SCENARIO = {
    "step": 0.01,
    "seconds": 600,
    "mass": 750.0,
    "inertia": [[900.0, 0, 0], [0, 800.0, 0], [0, 0, 600.0]],
    "mrp": [0.1, 0.2, -0.3],
    "rate": [0.001, -0.01, 0.03],
}


def basilisk():
    command = [PROJECT / ".venv-basilisk/bin/python", PROJECT / "tests/sim/basilisk_side.py", "feedback"]
    done = subprocess.run(
        command, input=json.dumps(SAME_SCENARIO), capture_output=True, text=True, check=True
    )
    return SAME_SCENARIO["seconds"] / json.loads(done.stdout.splitlines()[-1])["wall_seconds"]


def pace(*arguments, program=HIL):
    outcome = hil_json("run", *arguments, program=program)
    return outcome["sim_seconds"] / outcome["wall_seconds"]


def lockstep(rounds=15):
    """Each ratio is taken within a round, since the machine's speed drifts from one round to the next."""
    release = release_bin() / "hil"

    def one_round():
        peer, bare = basilisk(), pace("wheels-pd", "--no-record")
        before = pace("wheels-pd", "--no-record", program=release)
        recorded = pace("wheels-pd", "--out", "run.mcap", "--overwrite")
        return peer, bare, bare / peer, bare / before, recorded / bare, pace("table-circle", "--no-record")

    results = zip(*(one_round() for _ in range(rounds)), strict=True)
    peer, bare, of_peer, of_release, recorded, circle = map(statistics.median, results)
    report("Basilisk, all in C++", f"{peer:.0f} x real time")
    report("wheels-pd", f"{bare:.0f} x; {of_peer:.2f} of Basilisk", "1.3", of_peer >= 1.3)
    report("wheels-pd, beside the release", f"{of_release:.2f} of its speed")
    report("wheels-pd, recorded", f"{recorded:.2f} of its own speed", "a third", recorded >= 1 / 3)
    report("table-circle", f"{circle:.0f} x", "100", circle >= 100)


def vehicles():
    own = "{include: atmos-course}"
    Path("four.yaml").write_text(f"vehicles: {{a: {own}, b: {own}, c: {own}, d: {own}}}")
    one, four = medians(
        7, *(functools.partial(pace, name, "--no-record") for name in ("atmos-course", "four.yaml"))
    )
    report(
        "atmos-course, and four of it",
        f"{one:.0f} x, {four:.0f} x; {one / four:.2f} x the cost",
        "5",
        one <= 5 * four,
    )


def reset():
    from hil.gym import Environment

    for launch in ("table-hop", "wheels-pd"):
        environment = Environment(launch, {"release": 0})
        idle = environment.action_space.sample() * 0

        def seconds_of(work, count):
            began = time.perf_counter()
            for _ in range(count):
                work()
            return time.perf_counter() - began

        step = functools.partial(environment.step, idle)
        one, ten = medians(
            7, functools.partial(seconds_of, environment.reset, 1), functools.partial(seconds_of, step, 100)
        )
        figures = f"{one * 1000:.1f} ms, {ten * 1000:.0f} ms; {one / ten:.2f}"
        report(f"{launch}: a reset, and ten simulated seconds", figures, "1", one < ten)


def sweep_seconds(count):
    began = time.perf_counter()
    hil_json("sweep", "table-hop", "--runs", 100, "--workers", count, "--out", "campaign", "--overwrite")
    return time.perf_counter() - began


def workers():
    one, two = medians(3, lambda: sweep_seconds(1), lambda: sweep_seconds(2))
    report(
        "100 runs of table-hop on one worker, and on two",
        f"{one:.1f} s, {two:.1f} s; {one / two:.2f} x",
        "1.7",
        one >= 1.7 * two,
    )
