"""Prints the floater's tracking figures: means over seeds 1 to 10 of what `hil run` reports."""

import json
import math
import statistics
import subprocess
import sys
from pathlib import Path

HIL = Path(sys.executable).with_name("hil")
SEEDS = range(1, 11)
RUNS = (
    "table-circle",
    "table-circle-thrusters",
    "table-circle-precise",
    "table-circle-rough",
    "table-hop",
    "table-hop --devices emulated",
    "table-hop --devices emulated --clock realtime",
)
# Each metric, with the factor that takes it to the table's unit.
COLUMNS = {
    "position_error_x_mean": 1e3,
    "position_error_y_mean": 1e3,
    "attitude_error_mean": math.degrees(1),
    "delta_v": 1.0,
}


def fly(arguments, seed):
    command = [HIL, "run", *arguments.split(), "--seed", str(seed), "--out", "/dev/null", "--json"]
    result = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
    if result["status"] == "aborted":
        sys.exit(f"hil run {arguments} --seed {seed} was aborted: {result['reason']}")
    return result


def main():
    print("| `hil run ...` | x (mm) | y (mm) | attitude (deg) | delta-v (m/s) | lost messages |")
    print("|---|---|---|---|---|---|")
    for arguments in RUNS:
        results = [fly(arguments, seed) for seed in SEEDS]
        means = (statistics.fmean(r["metrics"][name] for r in results) * k for name, k in COLUMNS.items())
        lost = sum(result["lost_messages"] for result in results)
        print(f"| `{arguments}` | {' | '.join(f'{mean:.3g}' for mean in means)} | {lost} |", flush=True)


if __name__ == "__main__":
    main()
