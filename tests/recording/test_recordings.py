import csv
import io
import json
import math
from pathlib import Path

from mcap.writer import Writer

from support import recordings
from support.graphs import write
from support.processes import hil, hil_json, sets

SHORT = ("table-hop", *sets("duration=4", "expect=null"))


def test_one_seed_gives_identical_messages_and_another_gives_others(recorded):
    for seed in (7, 8):
        hil("run", *SHORT, "--devices", "emulated", "--seed", seed, "--out", f"{seed}.mcap")
    first, other = recordings.read(recorded[0]), recordings.read("8.mcap")
    assert recordings.read("7.mcap") == first
    assert all(other[topic] != first[topic] for topic in ("gyro", "magnetometer", "igps", "truth"))


def test_stock_readers_find_the_run_its_raw_bytes_and_its_journal(recorded):
    path, result = recorded
    run, topics = recordings.metadata(path)["hil.run"], recordings.read(path)
    assert (run["format_version"], run["seed"], json.loads(run["launch"])["plant"]["mass"]) == ("2", "7", 26)
    assert {"hil-testbed", "python", "numpy"} <= json.loads(run["versions"]).keys()
    assert json.loads(recordings.metadata(path)["hil.outcome"]["outcome"]) == {**result, "recording": None}
    assert topics["truth"][0][2].keys() == {"position", "velocity", "attitude", "rate", "delta_v"}
    assert topics["gyro/tx"][0][2] == {"data": b"RRR"}
    assert all([n for _, n, _ in messages] == list(range(len(messages))) for messages in topics.values())
    calls = [call for _, _, batch in topics["journal/launcher"] for call in batch["calls"]]
    fixes_used = [(time, n) for time, node, _, topic, n in calls if (node, topic) == ("navigation", "igps")]
    assert fixes_used == [(time, n) for time, n, _ in topics["igps"]]


def test_the_resolved_launch_file_repeats_the_run(recorded):
    Path("again.yaml").write_text(hil("info", recorded[0], "--launch").stdout)
    assert (
        hil_json("run", "again.yaml", "--devices", "emulated", "--seed", 7)["metrics"]
        == recorded[1]["metrics"]
    )


def test_info(recorded):
    info = hil_json("info", recorded[0])
    assert (info["seed"], info["complete"], info["outcome"]) == (7, True, {**recorded[1], "recording": None})
    assert info["topics"]["reference"] == {
        "type": "Reference",
        "first": 0,
        "last": 3.99,
        "count": 400,
        "lost": 0,
    }
    assert "emulated devices" in hil("info", recorded[0]).stdout


def test_csv_and_json_lines_hold_the_same_values(recorded):
    lines = [
        json.loads(line)
        for line in hil("export", recorded[0], "--topic", "truth", "--format", "jsonl").stdout.splitlines()
    ]
    hil("export", recorded[0], "--topic", "truth", "--out", "truth.csv")
    rows = list(csv.DictReader(Path("truth.csv").read_text().splitlines()))
    assert [line["position"] for line in lines] == [
        m["position"] for m in recordings.fields(recorded[0], "truth")
    ]
    assert [(float(r["t"]), float(r["attitude_w"])) for r in rows] == [
        (m["t"], m["attitude"][3]) for m in lines
    ]
    assert lines[0]["t"] < 0 and any(line["t"] == 0 for line in lines)
    assert (
        "already exists"
        in hil("export", recorded[0], "--topic", "truth", "--out", "truth.csv", code=2).stderr
    )
    assert "Did you mean 'truth'" in hil("export", recorded[0], "--topic", "truht", code=2).stderr


def test_recorded_raw_bytes_decode_to_the_recorded_readings(recorded):
    hil("export", recorded[0], "--topic", "igps/rx", "--format", "raw", "--out", "igps.bin")
    decoded = [json.loads(line) for line in hil("decode", "position-text", "igps.bin").stdout.splitlines()]
    assert decoded == recordings.fields(recorded[0], "igps")


def test_decode_takes_driver_parameters():
    Path("gyro.bin").write_bytes(b".5   1\r\n      90.000000   1\r\n")
    result = hil("decode", "kvh-dsp3000", "gyro.bin", *sets("positive=counter-clockwise"))
    assert json.loads(result.stdout) == {"rate": [0, 0, math.pi / 2]}
    assert "1 decoded, 1 rejected" in result.stderr
    assert "Did you mean 'kvh-dsp3000'" in hil("decode", "kvh", "gyro.bin", code=2).stderr


def test_text_stays_text_in_a_spreadsheet_and_a_terminal():
    write(
        "mine.py",
        "import hil\nclass Talker(hil.Node):\n  def start(self):\n    self.warn('=1+1 [/red] \\x1b[2J')",
    )
    run = hil(
        "run", write("a.yaml", "duration: 1\nnodes: {talker: {type: mine.py:Talker}}"), "--out", "a.mcap"
    )
    assert "=1+1 [/red] \\x1b[2J" in run.stderr
    assert "=1+1 [/red] \\x1b[2J" in hil("info", "a.mcap").stdout
    (row,) = csv.DictReader(io.StringIO(hil("export", "a.mcap", "--topic", "talker/events").stdout))
    assert row["text"].startswith("'=1+1")


def test_other_files_are_refused_clearly():
    writer = Writer("newer.mcap")
    writer.start()
    writer.add_metadata("hil.run", {"format_version": "99"})
    writer.finish()
    assert "format 99" in hil("info", "newer.mcap", code=2).stderr
    assert "not a hil recording" in hil("info", write("notes.mcap", "hello, world"), code=2).stderr
    assert "No such file" in hil("info", "absent.mcap", code=2).stderr
