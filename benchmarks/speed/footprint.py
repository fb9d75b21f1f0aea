"""Start-up and memory."""

import json
import os
import subprocess
import time
from pathlib import Path

import psutil
from common import HIL, medians, report

from hil.errors import InputError
from hil.station.live_runs import find_run

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
EMULATED = ("table-hop", "--devices", "emulated", "--clock", "realtime")
DRIVERS = ("gyro", "magnetometer", "igps", "nozzles", "cmg", "valves")
GROWTH = 2.0  # MB, within which the allocator's own steps lie
DISPERSIONS = (
    "plant.mass=normal(26, 0.5)",
    "plant.thrusters.a.thrust=normal(0.159, 0.003)",
    "plant.thrusters.b.thrust=normal(0.159, 0.003)",
    "plant.table.slope.0=normal(3.9e-4, 5e-5)",
)


def live(name, *states):
    while True:
        try:
            if (run := find_run(name)).state in states:
                return run
        except InputError:
            pass
        time.sleep(0.02)


def help_seconds():
    began = time.perf_counter()
    subprocess.run([HIL, "--help"], check=True, **QUIET)
    return time.perf_counter() - began


def ready_seconds():
    began, name = time.perf_counter(), f"bench-{os.getpid()}"
    with subprocess.Popen([HIL, "run", *EMULATED, "--name", name], **QUIET) as process:
        live(name, "preparing")
        seconds = time.perf_counter() - began
        process.terminate()
    return seconds


def start_up():
    helped, ready = medians(5, help_seconds, ready_seconds)
    report("hil --help", f"{helped:.2f} s", "0.2", helped <= 0.2)
    report("table-hop's 15 processes, until their clock runs", f"{ready:.2f} s", "3", ready <= 3)


def megabytes(pid):
    return psutil.Process(pid).memory_info().rss / 1e6


def lockstep_peak(seconds):
    process = subprocess.Popen([HIL, "run", "wheels-pd", "--set", f"duration={seconds}"], **QUIET)
    return os.wait4(process.pid, 0)[2].ru_maxrss / 1e3


def memory():
    name, sizes = f"bench-{os.getpid()}", []
    with subprocess.Popen(
        [HIL, "run", *EMULATED, "--name", name, "--set", "duration=200"], **QUIET
    ) as process:
        pids = live(name, "running").nodes
        for wait in (10, 90):
            time.sleep(wait)
            sizes.append({node: megabytes(pid) for node, pid in pids.items()})
        process.terminate()
    driver = max(sizes[1][name] for name in DRIVERS)
    growth, grower = max((sizes[1][node] - sizes[0][node], node) for node in pids)
    report("the largest driver's process", f"{driver:.0f} MB", "60", driver <= 60)
    report(
        "realtime: most growth from 10 s to 100 s", f"{growth:.1f} MB, in {grower}", "none", growth < GROWTH
    )
    short, long = lockstep_peak(600), lockstep_peak(6000)
    report(
        "wheels-pd, recorded: peak in 600 s and in 6000 s",
        f"{short:.0f} MB, {long:.0f} MB",
        "no growth",
        long - short < GROWTH,
    )


def campaign():
    command = [HIL, "sweep", "table-hop", "--runs", "1000", "--out", "thousand"]
    ledger, sizes, began = Path("thousand/results.jsonl"), {}, time.perf_counter()
    with subprocess.Popen([*command, *(f"--vary={text}" for text in DISPERSIONS)], **QUIET) as process:
        for runs in (100, 990):
            while not ledger.exists() or ledger.read_bytes().count(b"\n") <= runs:
                time.sleep(0.2)
            sizes[runs] = sum(
                megabytes(own.pid) for own in (process, *psutil.Process(process.pid).children())
            )
    summary = json.loads(Path("thousand/summary.json").read_text())
    report("1,000 dispersed hops", f"{time.perf_counter() - began:.0f} s; {summary['passed']} passed")
    figure = f"{sizes[100]:.0f} MB, {sizes[990]:.0f} MB"
    report("their launcher and workers, after 100 and 990", figure, "flat", sizes[990] < 1.02 * sizes[100])
