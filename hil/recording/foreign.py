"""Says what a file is if it is not a hil recording, and what to do with it."""

import itertools
import os
from pathlib import Path
from typing import BinaryIO

from hil.errors import InputError
from hil.recording import ENCODING, LIBRARY, PROFILE, RUN_RECORD, records
from hil.recording.container import Walk

MOST_TOPICS_SHOWN = 5

_GIVE = "Give the .mcap file that hil run wrote."
_IMPORT = "To use its readings, write them to a CSV file with its own tools, and give that to hil import."
_SIGNATURES = {
    b"#ROSBAG": ("a ROS 1 bag", _IMPORT),
    b"SQLite format 3\0": ("an SQLite database, such as a ROS 2 bag's .db3 file", _IMPORT),
    **dict.fromkeys(
        (b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"PK\x03\x04", b"\xfd7zXZ"),
        ("a compressed file", "Unpack it first."),
    ),
    b"version https://git-lfs": ("a Git LFS pointer", "Fetch the file itself with git lfs pull."),
    b"rosbag2_bagfile_information": ("the description of a ROS 2 bag", _IMPORT),
}
_PROFILES = {"ros1": "a ROS 1 bag", "ros2": "a ROS 2 bag"}


def not_a_file(path: Path) -> InputError:
    if os.path.isfile(path / "metadata.yaml") and any([*path.glob("*.db3*"), *path.glob("*.mcap*")]):
        return _refusal(path, "the folder of a ROS 2 bag", _IMPORT)
    return InputError(f"{path} is not a file", _GIVE)


def not_a_recording(path: Path, file: BinaryIO) -> InputError:
    """Return the error for a file that has no description of a run."""
    walk = Walk(file, needs_checksums=True)
    if not walk.is_mcap:
        start = file.read(64)
        for signature, (what, hint) in _SIGNATURES.items():
            if start.startswith(signature):
                return _refusal(path, what, hint)
        hint = "A CSV log becomes one with hil import." if path.suffix.lower() == ".csv" else _GIVE
        return InputError(f"{path} is not a hil recording", hint)
    channels = records.channels_in(walk.summary())
    for item in itertools.islice(walk, 3):
        if isinstance(item, bytes):
            channels |= records.channels_in(item)
    encodings = {channel.encoding for channel in channels.values()}
    is_ours = walk.profile == PROFILE or records.Channel("run", ENCODING) in channels.values()
    if (is_ours or not (walk.library or channels)) and (walk.damaged or not walk.has_closing_magic):
        problem = "is cut short or damaged at its very start, where a recording describes its run"
        return InputError(f"{path} {problem}", "Nothing in it can be read.")
    topics = list(dict.fromkeys(channel.topic[:80] for channel in channels.values()))
    facts = f"profile '{walk.profile[:80]}', library '{walk.library[:80]}', "
    facts += f"topics {', '.join(topics[:MOST_TOPICS_SHOWN])}" if topics else "no topics"
    if len(topics) > MOST_TOPICS_SHOWN:
        facts += f" and {len(topics) - MOST_TOPICS_SHOWN} more"
    if walk.library.startswith(LIBRARY) and encodings <= {"json"} and not is_ours:
        hint = "It is for viewers such as Foxglove. Give the recording that it was exported from."
        return _refusal(path, f"a JSON export that hil export wrote ({facts})", hint)
    if is_ours:
        hint = "Give the original, or copy it again with its metadata records."
        return _refusal(path, f"a copy of one without its metadata '{RUN_RECORD}' ({facts})", hint)
    return _refusal(
        path, f"{_PROFILES.get(walk.profile, 'the MCAP file of another program')} ({facts})", _IMPORT
    )


def _refusal(path: Path, what: str, hint: str) -> InputError:
    return InputError(f"{path} is not a hil recording: it is {what}", hint)
