"""Imports of bags that rosbags did not write.

mcap-ros2-support encodes the ROS 2 messages, and the SQLite and ROS 1 files follow their specifications.
"""

import bz2
import itertools
import math
import shlex
import sqlite3
import struct
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader
from ruamel.yaml import YAML

import hil
from hil.errors import InputError
from support.commands import command, command_json

REASON = "make test-long installs the extra `ros`"
pytest.importorskip("rosbags", reason=REASON)
Writer = pytest.importorskip("mcap_ros2.writer", reason=REASON).Writer

pytestmark = pytest.mark.long

START, MS = 1_700_000_000 * 10**9, 10**6
IMU, MAG, POSE = "sensor_msgs/msg/Imu", "sensor_msgs/msg/MagneticField", "geometry_msgs/msg/PoseStamped"
ODOMETRY, TF, RANGE = "nav_msgs/msg/Odometry", "tf2_msgs/msg/TFMessage", "lab_msgs/msg/Range"
QUARTER_TURN = {"z": math.sqrt(0.5), "w": math.sqrt(0.5)}
SEPARATOR = "=" * 80


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def header(milliseconds, start=START):
    seconds, rest = divmod(start + milliseconds * MS, 10**9)
    return {"stamp": {"sec": seconds, "nanosec": rest}, "frame_id": "world"}


def xyz(*values):
    return dict(zip("xyz", map(float, values), strict=True))


def imu(milliseconds, rate, start=START):
    readings = {"angular_velocity": xyz(0, 0, rate), "linear_acceleration": xyz(0, 0, 9.8)}
    return {"header": header(milliseconds, start), **readings}


def write_mcap(path, rows):
    """Each row is a topic, its type, when it was received in milliseconds, and the message."""
    from hil.bridges.ros.store import store

    with open(path, "wb") as file, Writer(file) as writer:
        schemas = {RANGE: writer.register_msgdef(RANGE, "uint8 NEAR=1\nfloat32[2] centimetres\nstring note")}
        for topic, name, received, message in sorted(rows, key=lambda row: row[2]):
            if name not in schemas:
                schemas[name] = writer.register_msgdef(name, store().generate_msgdef(name, ros_version=2)[0])
            writer.write_message(topic, schemas[name], message, START + received * MS)
    return Path(path)


def write_folder(storage, rows):
    """A bag as Humble records it. As in real ones, the QoS in metadata.yaml is not that in the file."""
    Path("run.1").mkdir()
    source = write_mcap("run.1/0.mcap" if storage == "mcap" else "source.mcap", rows)
    topics = {topic: name for topic, name, _, _ in rows}
    if storage == "sqlite3":
        with source.open("rb") as file, sqlite3.connect("run.1/0.db3") as database:
            columns = "name TEXT, type TEXT, serialization_format TEXT, offered_qos_profiles TEXT"
            database.execute(f"CREATE TABLE topics (id INTEGER PRIMARY KEY, {columns})")
            columns = "topic_id INTEGER, timestamp INTEGER, data BLOB"
            database.execute(f"CREATE TABLE messages (id INTEGER PRIMARY KEY, {columns})")
            database.executemany("INSERT INTO topics VALUES (NULL, ?, ?, 'cdr', '')", topics.items())
            for _, channel, message in make_reader(file).iter_messages():
                row = (list(topics).index(channel.topic) + 1, message.log_time, message.data)
                database.execute("INSERT INTO messages VALUES (NULL, ?, ?, ?)", row)
    times = ", ".join(
        f"{key}: {{sec: 0, nsec: 0}}" for key in ("deadline", "lifespan", "liveliness_lease_duration")
    )
    qos = "history: 3, depth: 0, reliability: 1, durability: 2, liveliness: 1"
    common = {"serialization_format": "cdr"}
    common["offered_qos_profiles"] = f"- {{{qos}, {times}, avoid_ros_namespace_conventions: false}}"
    listed = [
        {
            "topic_metadata": {"name": topic, "type": name, **common},
            "message_count": sum(row[0] == topic for row in rows),
        }
        for topic, name in topics.items()
    ]
    description = {
        "version": 5,
        "storage_identifier": storage,
        "relative_file_paths": ["0.mcap" if storage == "mcap" else "0.db3"],
        "duration": {"nanoseconds": 0},
        "starting_time": {"nanoseconds_since_epoch": START},
        "message_count": len(rows),
        "topics_with_message_count": listed,
    }
    YAML(typ="safe").dump({"rosbag2_bagfile_information": description}, Path("run.1/metadata.yaml"))
    return Path("run.1")


def write_ros1(path, topic, name, definition, messages):
    """One connection, and a bz2 chunk for each message, which is a time in nanoseconds and its bytes."""

    def sized(data):
        return struct.pack("<I", len(data)) + data

    def fields(**values):
        return b"".join(sized(key.encode() + b"=" + value) for key, value in values.items())

    def record(op, data, **values):
        return sized(fields(op=bytes([op]), **values)) + sized(data)

    def bag_header(index):
        counts = {"conn_count": one, "chunk_count": struct.pack("<I", len(messages))}
        return b"#ROSBAG V2.0\n" + record(3, b" " * 4000, index_pos=struct.pack("<Q", index), **counts)

    zero, one = struct.pack("<I", 0), struct.pack("<I", 1)
    about = fields(topic=topic, type=name, md5sum=b"*", message_definition=definition.encode())
    connection, body, infos = record(7, about, conn=zero, topic=topic), b"", b""
    for time, data in messages:
        when, place = struct.pack("<II", *divmod(time, 10**9)), struct.pack("<Q", len(bag_header(0) + body))
        chunk = connection + record(2, data, conn=zero, time=when)
        body += record(5, bz2.compress(chunk), compression=b"bz2", size=struct.pack("<I", len(chunk)))
        body += record(4, when + struct.pack("<I", len(connection)), ver=one, conn=zero, count=one)
        infos += record(6, zero + one, ver=one, chunk_pos=place, start_time=when, end_time=when, count=one)
    Path(path).write_bytes(bag_header(len(bag_header(0) + body)) + body + connection + infos)


def lab_rows():
    """The IMU arrives 2 ms after its stamps, and the tracker 35 ms after."""
    rows = [("/imu/data", IMU, 10 * n + 2, imu(10 * n, n / 8)) for n in range(10)]
    for time, field in ((0, 1e-5), (50, 2e-5)):
        rows.append(("/imu/mag", MAG, time + 2, {"header": header(time), "magnetic_field": xyz(field, 0, 0)}))
    pose = {"position": xyz(1, 2, 3), "orientation": QUARTER_TURN}
    for time, own in ((5, pose), (25, {**pose, "position": xyz(math.nan, 0, 0)}), (45, pose)):
        rows.append(("/vrpn/cart/pose", POSE, time + 35, {"header": header(time), "pose": own}))
    twist = {"twist": {"linear": xyz(0.5, 0, 0), "angular": xyz(0, 0, 0.25)}}
    odometry = {"header": header(20), "child_frame_id": "base_link", "pose": {"pose": pose}, "twist": twist}
    transforms = [
        {
            "header": header(30),
            "child_frame_id": name,
            "transform": {"translation": at, "rotation": {"w": 1.0}},
        }
        for name, at in (("/cart", xyz(4, 5, 6)), ("lamp", xyz(9, 9, 9)))
    ]
    return [
        *rows,
        ("/odom", ODOMETRY, 21, odometry),
        ("/tf", TF, 31, {"transforms": transforms}),
        ("/range", RANGE, 60, {"centimetres": [1.0, 250.0], "note": "far"}),
    ]


def imported(bag, *mappings, options=()):
    words = itertools.chain.from_iterable(("--map", mapping) for mapping in mappings)
    summary = command_json("import", bag, *words, *options, "--overwrite")
    return hil.Recording(summary["recording"]), "\n".join(summary["notes"])


@pytest.mark.parametrize("storage", ["mcap", "sqlite3", "file"])
def test_the_proposed_mapping_gives_the_right_values_at_their_stamps(storage):
    bag = write_mcap("lab.mcap", lab_rows()) if storage == "file" else write_folder(storage, lab_rows())
    with pytest.raises(InputError, match=r"/imu/data +sensor_msgs/msg/Imu +10 messages") as error:
        command("import", bag)
    summary = command_json(*shlex.split(error.value.hint.splitlines()[-1])[1:])
    assert summary["recording"] == ("lab-imported.mcap" if storage == "file" else "run.1.mcap")
    assert summary["unused"] == ["/range", "/tf"]
    assert "1 of the messages on /vrpn/cart/pose are left out" in summary["notes"][0]
    run = hil.Recording(summary["recording"])
    assert list(run["imu"].t) == [n / 100 for n in range(10)]
    assert list(run["imu"].rate[:, 2]) == [n / 8 for n in range(10)]
    assert list(run["imu"].field[:, 0]) == [1e-5] * 5 + [2e-5] * 5
    assert list(run["mocap"].t) == [0.005, 0.045]
    assert run["mocap"].position.tolist() == [[1, 2, 3]] * 2
    assert run["mocap"].attitude[0] == pytest.approx([0, 0, *QUARTER_TURN.values()])
    # The vehicle faces along y, and moves forward.
    assert run["estimate"].velocity[0] == pytest.approx([0, 0.5, 0])


def test_a_ros1_bag_is_imported_in_the_order_of_its_stamps():
    parts = ["Header header\ngeometry_msgs/Vector3 magnetic_field\nfloat64[9] magnetic_field_covariance"]
    parts += ["MSG: std_msgs/Header\nuint32 seq\ntime stamp\nstring frame_id"]
    parts += ["MSG: geometry_msgs/Vector3\nfloat64 x\nfloat64 y\nfloat64 z"]
    messages = [
        (START + n * 100 * MS, struct.pack("<4I12d", n, START // 10**9, time * MS, 0, time, 2, 3, *[0] * 9))
        for n, time in enumerate((10, 50, 30))
    ]
    write_ros1("old.bag", b"/mag", b"sensor_msgs/MagneticField", f"\n{SEPARATOR}\n".join(parts), messages)
    run, notes = imported("old.bag", "magnetometer=/mag")
    assert "What is the unit?" in notes
    assert list(run["magnetometer"].t) == [0, 0.02, 0.04]
    assert run["magnetometer"].field.tolist() == [[10, 2, 3], [30, 2, 3], [50, 2, 3]]
    run, notes = imported("old.bag", "magnetometer=/mag [uT]")
    assert (notes, run["magnetometer"].field[0]) == ("", pytest.approx([10e-6, 2e-6, 3e-6]))


def test_frames_fields_and_axes_can_be_chosen():
    bag = write_mcap("lab.mcap", lab_rows())
    mappings = ("gyro=imu/data", "igps=/tf:cart", "gnss.position.y=-/range.centimetres[1] [cm]")
    run, notes = imported(bag, *mappings)
    assert (list(run["igps"].t), run["igps"].position.tolist()) == ([0.03], [[4, 5, 6]])
    assert (list(run["gnss"].t), run["gnss"].position.tolist()) == ([0.06], [[0, -2.5, 0]])
    assert "/range has no stamps" in notes
    run, _ = imported(bag, *mappings, options=("--up", "-z", "--time", "received"))
    assert (list(run["igps"].t), run["igps"].position.tolist()) == ([0.029], [[4, -5, -6]])
    assert run["gyro"].rate[1].tolist() == [0, 0, -1 / 8]


def test_joints_are_taken_by_name_and_a_pose_can_be_the_truth():
    def joints(time, **angles):
        message = {"header": header(time), "name": list(angles), "position": list(angles.values())}
        return ("/joints", "sensor_msgs/msg/JointState", time, message)

    rows = [joints(0, a=1.0, b=2.0), joints(10, arm=9.0), joints(20, b=4.0, arm=9.0, a=3.0)]
    bag = write_mcap("lab.mcap", rows + lab_rows())
    run, notes = imported(bag, "nozzles=/joints", "cmg=/joints:arm", "truth=/vrpn/cart/pose")
    assert (list(run["nozzles"].t), run["nozzles"].angle.tolist()) == ([0, 0.02], [[1, 2], [3, 4]])
    assert (list(run["cmg"].t), run["cmg"].angle.tolist()) == ([0.01, 0.02], [[9], [9]])
    assert run["truth"].position.tolist() == [[1, 2, 3]] * 2
    assert "nozzles has the joints a, b" in notes


def test_stamps_of_different_clocks_are_not_mixed():
    rows = [("/a", IMU, n, imu(10 * n, n, start=0)) for n in range(3)] + [("/b", IMU, 5, imu(5, 0))]
    bag = write_mcap("lab.mcap", rows)
    assert list(imported(bag, "gyro=/a")[0]["gyro"].t) == [0, 0.01, 0.02]
    run, notes = imported(bag, "gyro=/a", "imu=/b")
    assert (list(run["gyro"].t), list(run["imu"].t)) == ([0, 0.001, 0.002], [0.005])
    assert "clocks differ" in notes


def test_a_gyro_is_calibrated_and_replayed_from_a_bag():
    rates = 0.02 + np.random.default_rng(0).normal(0, 1e-4, 1000)
    rows = [("/imu", IMU, 20 * n, imu(20 * n, rate)) for n, rate in enumerate(rates)]
    pose = {"position": xyz(2, 2, 0), "orientation": {"w": 1.0}}
    field = {"magnetic_field": xyz(2e-5, 0, -4e-5)}
    for time in range(0, 20_000, 100):
        rows += [("/pose", POSE, time, {"header": header(time), "pose": pose})]
        rows += [("/mag", MAG, time, {"header": header(time), **field})]
    bag, mappings = write_mcap("lab.mcap", rows), ("gyro=/imu", "igps=/pose", "magnetometer=/mag")
    imported(bag, *mappings)
    command("calibrate", "gyro", "lab-imported.mcap", "--out", "gyro.yaml")
    run, _ = imported(bag, *mappings, options=("--calibration", "gyro.yaml"))
    assert abs(run["gyro"].rate[:, 2].mean()) < 2e-5
    graph = ("--launch", "graphs/floater-precise", "--node", "navigation")
    command("replay", "lab-imported.mcap", *graph, "--out", "estimated.mcap")
    assert hil.Recording("estimated.mcap")["estimate"].position[-1] == pytest.approx([2, 2, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ("--map imu=/imu/dta", "Did you mean '/imu/data'"),
        ("--map gyro=/odom", "is a nav_msgs/msg/Odometry, which is no gyro"),
        ("--map ranger=/range", r"one by one: ranger.FIELD=/range.centimetres\[0\]"),
        ("--map mocap=/tf", "name a frame"),
        ("--map mocap=/tf:carts", "Did you mean 'cart'"),
        ("--map gyro.rate.z=/range.note", "is text"),
        ("--map gyro.rate=/range.centimetres[0],/odom.twist.twist.angular.z", "several topics"),
        ("--map imu=/imu/data --map imu=/imu/data", "given twice"),
        ("--map imu=/imu/data --kind cart=pose", "no topic is mapped to cart"),
        ("--map imu=/imu/data[g]", "one unit does not fit"),
        ("--map imu=/imu/data --rate 10Hz", "not for a bag"),
        ("--map imu=/imu/data --time t", "Write stamp"),
        ("--map gyro=/restarting", "goes back by 5 s at message 2"),
        ("--map tracker=/imu/data", "it has no orientation"),
        ("--map imu=/imu/data --out lab.mcap --overwrite", "also the input"),
    ],
)
def test_bad_input_is_explained_and_leaves_nothing(options, problem):
    restarting = [("/restarting", IMU, 1, imu(0, 0)), ("/restarting", IMU, 2, imu(-5000, 0))]
    bag = write_mcap("lab.mcap", lab_rows() + restarting)
    with pytest.raises(InputError, match=problem):
        command("import", bag, *options.split())
    assert list(Path().iterdir()) == [bag]


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_bag_that_is_cut_short_is_explained(storage):
    (file,) = write_folder(storage, lab_rows()).glob("0.*")
    file.write_bytes(file.read_bytes()[:1500])
    with pytest.raises(InputError, match=r"(?s)cannot read run\.1 as a ROS bag.*reindex"):
        command("import", "run.1", "--map", "imu=/imu/data")
