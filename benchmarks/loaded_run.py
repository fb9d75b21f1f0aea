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


def answer_of(*arguments):
    return json.loads(subprocess.run([HIL, *arguments, "--json"], stdout=subprocess.PIPE).stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--out", help="keep the recording here")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        recording = options.out or Path(folder, "loaded.mcap")
        flight = ["table-circle-precise", "--devices", "emulated", "--clock", "realtime"]
        flight += ["--set", f"duration={options.seconds}", "--set", "expect=null", "--out", recording]
        loops = [
            subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in os.sched_getaffinity(0)
        ]
        try:
            result = answer_of("run", *flight)
        finally:
            for loop in loops:
                loop.kill()
        replay = answer_of("replay", recording)
    print(
        f"{len(loops)} busy loops, {result['sim_seconds']:.0f} s: {result['status']} {result['reason'] or ''}"
    )
    print(f"{result['lost_messages']} lost messages, {result['missed_deadlines']} missed deadlines")
    print(f"mean position error {1e3 * result['metrics'].get('position_error_mean', math.nan):.2f} mm")
    print(f"replay of {replay['compared']} messages: {'identical' if replay['identical'] else 'different'}")
    sys.exit(result["status"] != "passed" or result["lost_messages"] > 0 or not replay["identical"])


if __name__ == "__main__":
    main()
