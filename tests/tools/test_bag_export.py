"""Exported bags, as the independent reader mcap-ros2-support decodes them."""

import collections
import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader
from ruamel.yaml import YAML
from scipy.spatial.transform import Rotation

import hil
from hil.errors import InputError
from support import recordings
from support.commands import command

REASON = "make test-long installs the extra `ros`"
pytest.importorskip("rosbags", reason=REASON)
DecoderFactory = pytest.importorskip("mcap_ros2.decoder", reason=REASON).DecoderFactory

pytestmark = pytest.mark.long

ROOT = Path(__file__).parents[2]
OWN_NODE = """
from typing import Any, Literal
import msgspec
import hil
from hil.messages import State

class Part(msgspec.Struct):
    label: str
    inner: "Part | None" = None

class Force(hil.Message, frozen=True):
    header: int
    peakValue: float | None
    grid: tuple[tuple[float, float], ...]
    lists: dict[str, list[int]]
    parts: tuple[Part, ...]
    mode: Literal["a", "b"]
    blob: bytes
    flags: tuple[bool, bool]
    anything: Any
    Größe: float = 2.5

class Belief(State, frozen=True):
    doubt: float = 0.0

class Talker(hil.Node):
    odd = hil.Output(Force, "odd-one")
    twin = hil.Output(Belief, "odd_one")

    @hil.every(0.1)
    def talk(self) -> None:
        parts = (Part("p", Part("q")),)
        grid = ((1, 2), (3, 4))
        self.odd.send(Force(7, None, grid, {"k": [5]}, parts, "b", b"\\0\\1", (True, False), [1, "x"]))
        self.twin.send(Belief(position=(1.0, 2.0, 3.0), doubt=0.25))
"""


def export(recording, folder, *options):
    """Every message of the bag, decoded, by topic; and each topic's type."""
    result = command("export", recording, "--format", "ros2", "--out", folder, *options)
    assert "left out" not in result.output
    messages, types = collections.defaultdict(list), {}
    with (folder / f"{folder.name}.mcap").open("rb") as file:
        reader = make_reader(file, decoder_factories=[DecoderFactory()])
        for schema, channel, _, message in reader.iter_decoded_messages():
            messages[channel.topic].append(message)
            types[channel.topic] = schema.name
    listed = YAML(typ="safe").load(folder / "metadata.yaml")["rosbag2_bagfile_information"]
    counts = {
        own["topic_metadata"]["name"]: own["message_count"] for own in listed["topics_with_message_count"]
    }
    assert counts == {topic: len(own) for topic, own in messages.items()}
    return dict(messages), types


def fly(folder, launch, seconds, *settings):
    options = [word for own in (f"duration={seconds}", "expect=null", *settings) for word in ("--set", own)]
    command("run", launch, *options, "--out", folder / "run.mcap")
    return folder / "run.mcap"


def xyz(value):
    return [value.x, value.y, value.z]


def nanoseconds(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


@pytest.fixture(scope="module")
def dock(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dock")
    return fly(folder, "table-dock", 4), folder / "bag", *export(folder / "run.mcap", folder / "bag")


def test_every_message_of_the_recording_is_in_the_bag(dock):
    recording, _, messages, types = dock
    original = recordings.read(recording)
    events = [topic for topic in original if topic.endswith("/events")]
    for topic in original.keys() - {*events, "journal/launcher"}:
        assert len(messages[f"/{topic}"]) == len(original[topic]), topic
    texts = [fields["text"] for topic in events for _, _, fields in original[topic]]
    assert sorted(log.msg for log in messages["/rosout"]) == sorted([*texts, "PASSED"])
    assert types["/chaser/mocap"] == "geometry_msgs/msg/PoseStamped"
    assert types["/chaser/valves"] == "hil_msgs/msg/ValveState"
    assert messages["/chaser/force"][0].header.frame_id == "map"
    assert messages["/chaser/torque"][0].header.frame_id == "chaser/base_link"


def test_a_state_is_odometry_with_its_twist_in_body_axes(dock):
    recording, _, messages, types = dock
    assert types["/chaser/truth"] == "nav_msgs/msg/Odometry"
    original, bag = recordings.read(recording, "chaser/truth")["chaser/truth"], messages["/chaser/truth"]
    assert len({nanoseconds(own) - time for own, (time, _, _) in zip(bag, original, strict=True)}) == 1
    fastest = max(range(len(bag)), key=lambda index: math.hypot(*original[index][2]["velocity"]))
    own, truth = bag[fastest], original[fastest][2]
    assert (own.header.frame_id, own.child_frame_id) == ("map", "chaser/base_link")
    assert xyz(own.pose.pose.position) == truth["position"]
    assert [*xyz(own.pose.pose.orientation), own.pose.pose.orientation.w] == truth["attitude"]
    in_body = Rotation.from_quat(truth["attitude"]).inv().apply(truth["velocity"])
    assert np.linalg.norm(in_body - truth["velocity"]) > 1e-3
    assert xyz(own.twist.twist.linear) == pytest.approx(in_body)
    assert xyz(own.twist.twist.angular) == truth["rate"]
    assert messages["/chaser/truth/extra"][fastest].delta_v == truth["delta_v"] > 0


def test_transforms_and_markers_show_both_vehicles(dock):
    _, _, messages, _ = dock
    for vehicle in ("chaser", "target"):
        frame = f"{vehicle}/base_link"
        places = {nanoseconds(own): xyz(own.pose.pose.position) for own in messages[f"/{vehicle}/truth"]}
        moves = [own for tf in messages["/tf"] for own in tf.transforms if own.child_frame_id == frame]
        assert len(moves) >= 400
        assert all(xyz(own.transform.translation) == places[nanoseconds(own)] for own in moves)
        hull = messages[f"/{vehicle}/markers/vehicle"][0].markers[0]
        assert (hull.header.frame_id, hull.frame_locked, hull.scale.x) == (frame, True, 0.5)
    assert xyz(messages["/markers/table"][0].markers[0].scale)[:2] == [4, 4]
    path = messages["/chaser/markers/path"][0].markers[0].points
    assert xyz(path[-1]) == xyz(messages["/chaser/reference"][-1].pose.pose.position)
    opened = {own.name for state in messages["/chaser/valves"] for own in state.open if own.value} - {"air"}
    jets = [jet for own in messages["/chaser/markers/thrusters"] for jet in own.markers]
    assert {jet.ns for jet in jets if math.dist(*map(xyz, jet.points)) > 0.25} == opened != set()


def test_the_launch_file_and_the_verdict_go_along(dock):
    recording, folder, _, _ = dock
    assert (folder / "launch.yaml").read_text() == command("info", recording, "--launch").stdout
    outcome = json.loads((folder / "outcome.json").read_text())
    assert (outcome["status"], outcome["metrics"]) == ("passed", hil.Recording(recording).outcome["metrics"])
    inside = recordings.metadata(folder / "bag.mcap")["rosbag2"]["serialized_metadata"]
    assert json.loads(YAML(typ="safe").load(inside)["custom_data"]["hil.outcome"]) == outcome


def test_a_released_recording_of_an_aborted_run_is_exported(tmp_path):
    recording = ROOT / "recordings/simulated-circle-aborted.mcap"
    messages, types = export(recording, tmp_path / "bag")
    verdict = messages["/rosout"][-1]
    assert (verdict.level, verdict.msg) == (40, f"ABORTED: {hil.Recording(recording).outcome['reason']}")
    assert types["/gyro"] == "sensor_msgs/msg/Imu"
    assert messages["/gyro"][0].orientation_covariance[0] == -1
    assert list(messages["/nozzles"][-1].position) == recordings.fields(recording, "nozzles")[-1]["angle"]


def test_an_imu_comes_back_from_its_bag_unchanged(tmp_path):
    recording = fly(tmp_path, "sphere-sda", 1)
    export(recording, tmp_path / "bag", "--topic", "imu")
    command("import", tmp_path / "bag", "--map", "imu=/imu", "--map", "imu.field=/imu/mag")
    before, after = (hil.Recording(path)["imu"] for path in (recording, tmp_path / "bag.mcap"))
    assert after.t == pytest.approx(before.t - before.t[0])
    for field in ("rate", "acceleration", "field"):
        assert np.array_equal(after[field], before[field])


def test_a_labs_own_messages_get_definitions(tmp_path):
    (tmp_path / "own.py").write_text(OWN_NODE)
    recording = fly(
        tmp_path, "table-hop", 0.5, "release=0", f"observers.talker.type={tmp_path}/own.py:Talker"
    )
    messages, types = export(recording, tmp_path / "bag")
    assert (types["/odd_one"], types["/odd_one_2"]) == ("nav_msgs/msg/Odometry", "hil_msgs/msg/Force")
    assert messages["/odd_one/extra"][0].doubt == 0.25
    odd = messages["/odd_one_2"][0]
    assert (odd.header_2, odd.has_peak_value, odd.mode, bytes(odd.blob)) == (7, False, "b", b"\0\1")
    assert math.isnan(odd.peak_value)
    assert [list(row.data) for row in odd.grid] == [[1, 2], [3, 4]]
    assert [(own.name, list(own.value)) for own in odd.lists] == [("k", [5])]
    assert (odd.parts[0].label, json.loads(odd.parts[0].inner)["label"]) == ("p", "q")
    assert (list(odd.flags), json.loads(odd.anything), odd.gr_e) == ([True, False], [1, "x"], 2.5)


def test_a_folder_is_not_written_into_unasked_and_keeps_its_other_files(recorded, tmp_path):
    (notes := tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        export(recorded[0], tmp_path, "--topic", "gyro")
    assert list(tmp_path.iterdir()) == [notes]
    export(recorded[0], tmp_path, "--topic", "gyro", "--overwrite")
    assert notes.read_text() == "mine"
    (inside := tmp_path / f"{tmp_path.name}.mcap").write_bytes(recorded[0].read_bytes())
    with pytest.raises(InputError, match="also the input"):
        export(inside, tmp_path, "--topic", "gyro", "--overwrite")
    assert inside.read_bytes() == recorded[0].read_bytes()
    assert not list(tmp_path.glob(".*"))


def test_parquet_has_the_rows_of_the_recording(recorded, tmp_path):
    parquet = pytest.importorskip("pyarrow.parquet", reason="make test-long installs the extra `parquet`")

    def table(topic):
        command("export", recorded[0], "--topic", topic, "--out", tmp_path / "t.parquet", "--overwrite")
        return parquet.read_table(tmp_path / "t.parquet").to_pydict()

    truth = hil.Recording(recorded[0])["truth"]
    assert table("truth")["t"] == pytest.approx(truth.t)
    assert table("truth")["position_y"] == list(truth.position[:, 1])
    for topic, field in (("run", "release"), ("run", "state"), ("gyro/rx", "data")):
        assert table(topic)[field] == [own[field] for own in recordings.fields(recorded[0], topic)]
    assert {type(cell) for cell in table("valves")["open_air"]} == {bool}


@pytest.mark.parametrize(("extra", "short", "long"), [("ros", "60", "300"), ("parquet", "330", "1000")])
def test_memory_does_not_grow_with_the_recording(extra, short, long):
    """Even the short one fills a chunk of a bag, or the two groups of Parquet rows that are held at once."""
    pytest.importorskip("pyarrow", reason="make test-long installs the extra `parquet`")
    script = [sys.executable, ROOT / "benchmarks/long_bag.py", "--extra", extra, "--seconds", short, long]
    result = subprocess.run(script, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
