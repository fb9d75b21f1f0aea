"""Memory and time of the exports and imports that need an extra, on an hour's recording and a short one.

Both recordings repeat a flight of `table-hop` with its topics thinned, which is far quicker than flying.
"""

import argparse
import contextlib
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from long_recording import HIL, measure

LAP = 10  # s
RATE = 25  # Hz, at most, of each topic
MOST_GROWTH = 8e6  # bytes, apart from the files' indexes
INDEXES = 1e3  # bytes for each second of the recording
READINGS = {"truth": "/truth", "estimate": "/estimate", "gyro": "/gyro", "igps": "/igps"}
IMPORT = "import {} --out in.mcap --overwrite " + " ".join(f"--map {a}={b}" for a, b in READINGS.items())
PARQUET = {"export, Parquet of truth": "export run.mcap --topic truth --out truth.parquet"}
BAGS = {
    "export, ROS 2 bag of all": "export run.mcap --format ros2 --out bag",
    "import, MCAP storage": IMPORT.format("bag"),
    "import, SQLite storage": IMPORT.format("sqlite"),
    "import, ROS 1": IMPORT.format("old.bag"),
}
COMMANDS = {"parquet": PARQUET, "ros": BAGS, "all": PARQUET | BAGS}
COPIES = {"sqlite": ["--dst-storage", "sqlite3"], "old.bag": []}


def repeat(lap, path, seconds):
    from collections import Counter

    from hil.recording.flat import data_topics
    from hil.recording.reader import RecordingReader
    from hil.recording.writer import RecordingWriter

    recording, counts, period = RecordingReader(lap), Counter(), LAP * 10**9
    flown = (message for message in recording.messages(data_topics(recording)) if message.time < period)
    thinned = {(message.topic, message.time * RATE // 10**9): message for message in flown}
    messages = sorted(thinned.values(), key=lambda message: message.time)
    writer = RecordingWriter(path.open("wb"), recording.plan)
    for number in range(seconds // LAP):
        for topic, _, time, payload in messages:
            writer.add(topic, counts[topic], number * period + time, payload)
            counts[topic] += 1
    writer.finish(None)
    return counts.total()


def measure_all(commands, lap, seconds):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        # A child's peak memory starts at its parent's, so this process must stay small.
        with ProcessPoolExecutor(1) as pool:
            count = pool.submit(repeat, lap, Path(folder, "run.mcap"), seconds).result()
        print(f"{seconds} s have {count} messages.", flush=True)
        results = {}
        for name, command in commands.items():
            verb, source, *options = command.split()
            if source in COPIES:
                convert = [sys.executable, "-m", "rosbags.convert", "--src", "bag", "--dst", source]
                subprocess.run([*convert, *COPIES[source], "--include-topic", *READINGS.values()], check=True)
            results[name] = measure(" ".join([verb, *options]), source)
        return results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, nargs=2, default=(360, 3600), metavar=("SHORT", "LONG"))
    parser.add_argument("--extra", choices=COMMANDS, default="all")
    arguments = parser.parse_args()
    lengths, commands = arguments.seconds, COMMANDS[arguments.extra]
    with tempfile.TemporaryDirectory() as folder:
        lap = Path(folder, "lap.mcap")
        flight = ["table-hop", "--set", f"duration={LAP}", "--set", "expect=null", "--out", lap]
        subprocess.run([HIL, "run", *flight], capture_output=True, check=True)
        short, long = (measure_all(commands, lap, seconds) for seconds in lengths)
    print("\n| Command | short (s) | long (s) | short (MB) | long (MB) |\n|---|---|---|---|---|")
    for name in commands:
        (a, small), (b, large) = short[name], long[name]
        print(f"| {name} | {a:.1f} | {b:.1f} | {small / 1e6:.0f} | {large / 1e6:.0f} |")
    sys.exit(any(long[name][1] - short[name][1] > MOST_GROWTH + INDEXES * lengths[1] for name in commands))


if __name__ == "__main__":
    main()
