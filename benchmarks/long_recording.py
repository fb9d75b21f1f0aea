"""Memory and time of the commands that read a recording, on an hour's and on one a tenth as long."""

import argparse
import json
import math
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HIL = Path(sys.executable).with_name("hil")
MOST_MEMORY, LARGEST_REPORT = 300e6, 15e6  # bytes
WORST_RATIO = 15  # of the two times; exactly linear would be 10
COMMANDS = {
    "info": "info",
    "export, CSV of truth": "export --topic truth --format csv",
    "export, JSON lines of truth": "export --topic truth --format jsonl",
    "export, .mat of all": "export --format mat",
    "export, JSON MCAP of all": "export --format mcap",
    "replay": "replay",
    "replay with a change": "replay --set nodes.navigation.position_noise=5mm",
    "report": "report --overwrite",
}


def measure(command, recording):
    """Seconds, and the most bytes resident."""
    name, *options = command.split()
    began = time.perf_counter()
    process = subprocess.Popen(
        [HIL, name, recording, *options], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) != ("--set" in options):
        sys.exit(f"hil {command} failed")
    return time.perf_counter() - began, usage.ru_maxrss * 1024


def record(path, seconds):
    """With one wild gyro reading, whose brief effect the report must not smooth away."""
    spike = f"faults=[{{type: spike, target: gyro, at: {0.6173 * seconds}, size: [0, 0, 0.5]}}]"
    settings = (f"duration={seconds}", "expect=null", spike)
    flight = ["table-circle-precise", "--devices", "emulated", *(w for s in settings for w in ("--set", s))]
    result = subprocess.run([HIL, "run", *flight, "--out", path, "--json"], capture_output=True, check=True)
    return json.loads(result.stdout)


def peak_in_report(page, name, panel):
    charts = json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])
    chart = next(chart for chart in charts if chart["id"] == name)
    titles = {
        f"y{key[5:]}": axis["title"]["text"] for key, axis in chart["layout"].items() if key[:5] == "yaxis"
    }
    return max(
        abs(y) for trace in chart["data"] if titles[trace["yaxis"]].startswith(panel) for y in trace["y"]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=3600)
    seconds = parser.parse_args().seconds
    with tempfile.TemporaryDirectory() as folder:
        short, long = Path(folder, "short.mcap"), Path(folder, "long.mcap")
        record(short, seconds / 10)
        metrics = record(long, seconds)["metrics"]
        print(f"The long recording has {long.stat().st_size / 1e6:.0f} MB.\n")
        print(
            "| Command | short (s) | long (s) | ratio | short (MB) | long (MB) |\n|---|---|---|---|---|---|"
        )
        missed = False
        for name, command in COMMANDS.items():
            (a, small), (b, large) = measure(command, short), measure(command, long)
            print(
                f"| {name} | {a:.1f} | {b:.1f} | {b / a:.1f} | {small / 1e6:.0f} | {large / 1e6:.0f} |",
                flush=True,
            )
            missed |= large > MOST_MEMORY or b / a > WORST_RATIO
        page = long.with_suffix(".html").read_text()
    peaks = (
        ("yaw error", peak_in_report(page, "error", "yaw"), metrics["attitude_error_max"]),
        ("CMG angle", peak_in_report(page, "gimbals", "cmg"), metrics["cmg_angle_max"]),
    )
    print(f"\nThe report has {len(page.encode()) / 1e6:.1f} MB.")
    for name, shown, measured in peaks:
        print(f"Its greatest {name} is {shown:.4g} deg, and the run's was {math.degrees(measured):.4g}.")
        missed |= not math.isclose(shown, math.degrees(measured), rel_tol=0.01)
    sys.exit(missed or len(page.encode()) > LARGEST_REPORT)


if __name__ == "__main__":
    main()
