"""No single damaged spot loses a recording's description or its outcome, or changes anything unnoticed."""

import itertools
import zlib
from pathlib import Path

import pytest
from mcap.reader import make_reader

from hil.errors import InputError
from hil.plan.outcome import Outcome
from hil.plan.specs import Plan, TopicSpec
from hil.recording.files import RecordingFile
from hil.recording.reader import RecordingReader
from hil.recording.repair import seal
from hil.recording.writer import RecordingWriter
from support import recordings
from support.commands import command, command_json

OUTCOME = Outcome("failed", "too far", None, 1.0, 2.0, {"error": 0.125}, "truth", 0, 0, {})
MESSAGES = [("a", n, n, b"\x81\xa1n" + bytes([n])) for n in range(9)]
SPOT = 200  # bytes, which is less than this small file has between any record and its copy


def written(*, is_finished=True):
    """Three chunks of three messages."""
    with open("small.mcap", "wb") as file:
        writer = RecordingWriter(file, Plan(name="small", topics={"a": TopicSpec(None, "p", "N", {})}))
        for message in MESSAGES:
            writer.add(*message)
            if message[1] % 3 == 2:
                writer._flushed_at = 0.0
                writer.flush_if_due()
        if is_finished:
            writer.finish(OUTCOME)
    return Path("small.mcap").read_bytes()


def read(data):
    Path("hurt.mcap").write_bytes(data)
    reader = RecordingReader(Path("hurt.mcap"))
    return reader, list(reader.messages())


def damaged(data):
    for offset, byte in enumerate(data):
        yield data[:offset] + bytes([byte ^ (1 << offset % 8)]) + data[offset + 1 :]
    for offset in range(0, len(data), 23):
        for filling in (bytes(SPOT), b"\xff" * SPOT, b""):
            yield data[:offset] + filling + data[offset + SPOT :]


@pytest.mark.parametrize("ending", ["finished", "sealed", "killed"])
@pytest.mark.parametrize("stride", [13, pytest.param(1, marks=pytest.mark.long)])
def test_damage_to_any_region(ending, stride):
    data = written(is_finished=ending == "finished")
    if ending == "sealed":
        with open("small.mcap", "rb") as file:
            seal(RecordingFile(Path("small.mcap"), file), OUTCOME)
            data = file.read()
    whole, _ = read(data)
    assert whole.outcome == (None if ending == "killed" else OUTCOME)
    for hurt in itertools.islice(damaged(data), 0, None, stride):
        reader, messages = read(hurt)
        assert (reader.description, reader.outcome) == (whole.description, whole.outcome)
        assert messages == MESSAGES or (reader.warning and set(messages) < set(MESSAGES))
        assert len(messages) >= 3


def test_an_altered_verdict_is_noticed_and_the_true_one_is_given():
    Path("a.mcap").write_bytes(written().replace(b'"failed"', b'"passed"'))
    info = command_json("info", "a.mcap")
    assert (info["outcome"]["status"], info["complete"]) == ("failed", False)
    command("recover", "a.mcap")
    assert '"failed"' in recordings.metadata("a-recovered.mcap")["hil.outcome"]["outcome"]


def test_a_file_with_no_whole_description_is_refused():
    data = written().replace(b'"small"', b'"SMALL"').replace(b"packed", b"PACKED")
    with pytest.raises(InputError, match="damaged"):
        read(data)


def test_the_checksum_is_as_the_manual_gives_it():
    written()
    with open("small.mcap", "rb") as file:
        records = list(make_reader(file).iter_metadata())
    assert len({record.name for record in records}) == 6
    for record in records:
        stored = record.metadata.pop("hil.crc32")
        texts = [text.encode() for text in (record.name, *sum(sorted(record.metadata.items()), ()))]
        assert int(stored, 16) == zlib.crc32(b"".join(len(t).to_bytes(4, "little") + t for t in texts))
