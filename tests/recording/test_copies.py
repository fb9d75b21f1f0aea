"""Files that other programs wrote: copies of a recording, and files that are no recording at all."""

import itertools
import sqlite3
from pathlib import Path

import msgpack
import pytest
from mcap.reader import make_reader
from mcap.writer import CompressionType, IndexType, Writer

import hil as api
from hil.errors import InputError
from hil.recording.reader import RecordingReader
from support import recordings
from support.commands import command, command_json
from support.graphs import write

NO_SUMMARY = {
    "index_types": IndexType.NONE,
    "repeat_channels": False,
    "repeat_schemas": False,
    "use_statistics": False,
    "use_summary_offsets": False,
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("copies") / "hop.mcap"
    api.run("table-hop", {"duration": 0.2, "release": 0, "expect": None}, out=path)
    return path


def copy(source, change=list, metadata_last=False, **options):
    """The stock writer's copy. It numbers the channels backwards, and adds one of its own."""
    with open(source, "rb") as file, open("copy.mcap", "wb") as out:
        reader, writer = make_reader(file), Writer(out, **options)
        writer.start()
        writer.add_attachment(0, 0, "notes.txt", "text/plain", b"flown on Tuesday")
        channels = {"photos": writer.register_channel("photos", "jpeg", 0)}
        for channel in reversed(reader.get_summary().channels.values()):
            channels[channel.topic] = writer.register_channel(channel.topic, channel.message_encoding, 0)
        metadata = list(reader.iter_metadata())
        for record in () if metadata_last else metadata:
            writer.add_metadata(record.name, record.metadata)
        writer.add_message(channels["photos"], 0, b"\xff\xd8", 0)
        for topic, m in change([(c.topic, m) for _, c, m in reader.iter_messages(log_time_order=False)]):
            writer.add_message(channels[topic], m.log_time, m.data, m.publish_time, m.sequence)
        for record in metadata if metadata_last else ():
            writer.add_metadata(record.name, record.metadata)
        writer.finish()
    return Path("copy.mcap")


def by_topic(messages):
    return sorted(messages, key=lambda pair: pair[0])


def unnumbered(messages):
    for _, message in messages:
        message.sequence = 0
    return messages


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"compression": CompressionType.LZ4, "chunk_size": 2000},
        {"compression": CompressionType.NONE, "enable_crcs": False, **NO_SUMMARY},
        {"use_chunking": False},
        {"use_chunking": False, "metadata_last": True, "enable_data_crcs": True, **NO_SUMMARY},
        {"change": by_topic, "metadata_last": True},
        {"change": reversed},
        {"change": unnumbered},
    ],
    ids=lambda options: "-".join(options) or "defaults",
)
def test_a_stock_copy_gives_what_the_original_gives(original, options):
    reader = RecordingReader(copy(original, **options))
    found = itertools.groupby(by_topic(reader.messages()), lambda message: message.topic)
    assert {
        topic: [(m.time, m.sequence, msgpack.unpackb(m.payload)) for m in messages]
        for topic, messages in found
    } == recordings.read(original)
    assert (reader.warning, reader.outcome.status) == (None, "passed")
    result = command_json("replay", reader.path)
    assert (result["identical"], result["complete"]) == (True, True)


def test_a_copy_without_a_topic_is_not_complete(original):
    path = copy(original, lambda messages: [pair for pair in messages if pair[0] != "torque"])
    assert "lacks messages of 'torque'" in command_json("info", path)["warning"]
    result = command_json("replay", path)
    assert (result["first_difference"], result["complete"]) == (None, False)


def test_an_event_that_is_not_text_reads_as_text(original):
    """The first release recorded `self.log(0.25)` as a number."""
    write("mine.py", "import hil\nclass Talker(hil.Node):\n  def start(self): self.log(0.25); self.log('b')")
    api.run(write("a.yaml", "duration: 0.1\nnodes: {talker: {type: mine.py:Talker}}"), out="a.mcap")

    def as_released(messages):
        first = next(message for topic, message in messages if topic == "talker/events")
        first.data = msgpack.packb({"level": "info", "text": 0.25})
        return messages

    path = copy("a.mcap", as_released)
    assert "0.25" in command("info", path).stdout
    assert "0.25" in [event["text"] for event in command_json("info", path)["events"]]
    assert command_json("replay", path, "--allow-code")["identical"]


def foreign_mcap(path, profile, encoding):
    with open(path, "wb") as file:
        writer = Writer(file)
        writer.start(profile, "libmcap 1.4")
        writer.add_message(writer.register_channel("/imu/data", encoding, 0), 0, bytes(8), 0)
        writer.finish()


def test_a_foreign_file_is_called_what_it_is(original):
    write("bag/metadata.yaml", "rosbag2_bagfile_information: {}")
    foreign_mcap("bag/bag_0.mcap", "ros2", "cdr")
    foreign_mcap("other.mcap", "", "protobuf")
    write("old.bag", "#ROSBAG V2.0\n")
    database = sqlite3.connect("bag_0.db3")
    database.execute("create table topics (name text)")
    database.close()
    command("export", original, "--topic", "truth", "--out", "viewer.mcap")
    for path, what in {
        "bag/bag_0.mcap": "is a ROS 2 bag .*/imu/data",
        "bag": "the folder of a ROS 2 bag",
        "other.mcap": "the MCAP file of another program .*libmcap 1.4",
        "old.bag": "a ROS 1 bag",
        "bag_0.db3": "an SQLite database",
        "viewer.mcap": "a JSON export",
    }.items():
        with pytest.raises(InputError, match=what) as refusal:
            command("info", path)
        assert "damaged" not in str(refusal.value)
