"""Says what a file is if it is not a hil recording, and what to do with it."""

import itertools
import os
from pathlib import Path
from typing import BinaryIO

from hil.errors import InputError
from hil.recording import ENCODING, LIBRARY, PROFILE, RUN_RECORD, records
from hil.recording.container import Walk

MOST_TOPICS_SHOWN = 5
ROS1_SIGNATURE = b"#ROSBAG"

_SQLITE_SIGNATURE = b"SQLite format 3\0"
_GIVE = "Give the .mcap file that hil run wrote."
_IMPORT = "To use its readings, give it to hil import."
_CONVERT = "To use its readings, write them to a CSV file with its own tools, and give that to hil import."
_SIGNATURES = {
    ROS1_SIGNATURE: ("a ROS 1 bag", _IMPORT),
    _SQLITE_SIGNATURE: ("an SQLite database, such as a ROS 2 bag's .db3 file", _IMPORT),
    **dict.fromkeys(
        (b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"PK\x03\x04", b"\xfd7zXZ"),
        ("a compressed file", "Unpack it first."),
    ),
    b"version https://git-lfs": ("a Git LFS pointer", "Fetch the file itself with git lfs pull."),
    b"rosbag2_bagfile_information": ("the description of a ROS 2 bag", "Give its folder to hil import."),
}
_PROFILES = {"ros1": "a ROS 1 bag", "ros2": "a ROS 2 bag"}


def may_be_bag(path: Path) -> bool:
    """Whether this is a folder, or starts as the files of ROS bags do. A hil recording is refused."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return os.path.isdir(path)
    with path.open("rb") as file:
        if file.read(64).startswith((ROS1_SIGNATURE, _SQLITE_SIGNATURE)):
            return True
        walk = Walk(file)
        next(iter(walk) if walk.is_mcap else iter(()), None)  # This reads the header.
        if walk.profile == PROFILE:
            raise InputError(f"{path} is a hil recording already", "Give it to hil info, report or replay.")
        return walk.is_mcap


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
    what = _PROFILES.get(walk.profile, "the MCAP file of another program")
    return _refusal(path, f"{what} ({facts})", _IMPORT if walk.profile == "ros2" else _CONVERT)


def _refusal(path: Path, what: str, hint: str) -> InputError:
    return InputError(f"{path} is not a hil recording: it is {what}", hint)
