"""Flies the floater through its drivers for ten minutes, with a busy loop on every core."""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

HIL = Path(sys.executable).with_name("hil")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--out", help="keep the recording here")
    options = parser.parse_args()
    loops = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in os.sched_getaffinity(0)]
    try:
        with tempfile.TemporaryDirectory() as folder:
            recording = options.out or Path(folder, "loaded.mcap")
            flight = ["table-circle-precise", "--devices", "emulated", "--clock", "realtime"]
            flight += ["--set", f"duration={options.seconds}", "--set", "expect=null", "--out", recording]
            result = json.loads(
                subprocess.run([HIL, "run", *flight, "--json"], stdout=subprocess.PIPE).stdout
            )
    finally:
        for loop in loops:
            loop.kill()
    print(
        f"{len(loops)} busy loops, {result['sim_seconds']:.0f} s: {result['status']} {result['reason'] or ''}"
    )
    print(f"{result['lost_messages']} lost messages, {result['missed_deadlines']} missed deadlines")
    print(f"mean position error {1e3 * result['metrics'].get('position_error_mean', math.nan):.2f} mm")
    sys.exit(result["status"] != "passed" or result["lost_messages"] > 0)


if __name__ == "__main__":
    main()
