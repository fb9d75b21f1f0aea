"""For a log that has no mapping: its columns, and a command to start from."""

import re
import shlex

from hil.errors import InputError
from hil.tools.importing.headings import listed, plain_name, time_columns
from hil.tools.importing.log import Log

# How the names of a vector's columns often start, with its field, its sensor and a likely unit.
_GUESSES = (
    (r"(imu_?)?(g|w|gyr.*|omega|rate|angular_vel.*)", "rate", "gyro", "deg/s"),
    (r"(imu_?)?(a|acc.*|linear_acc.*)", "acceleration", "accelerometer", "m/s^2"),
    (r"(imu_?)?(m|b|mag.*|field)", "field", "magnetometer", "uT"),
    (r"p|.*pos.*", "position", "position", "m"),
)


def ask_for_mapping(log: Log, time: str | None, *, has_rate: bool) -> InputError:
    words = ["hil", "import", str(log.file.path)]
    clocks = [index for index, _ in time_columns(log.headings)]
    if log.streams:
        words += ["--rate", "100Hz"] if log.counts_frames and log.rate is None else []
        names = ", ".join(stream.name for stream in log.streams[:20])
        command = shlex.join([*words, "--map", f"igps={log.streams[0].name}"])
        hint = f"It has: {names}. Export the rigid bodies, or take one of these:\n  {command}"
        return InputError(f"this {log.format} export has no rigid body", hint, log.place())
    if time is not None:
        words += ["--time", time]
    if has_rate or (time is None and not clocks and log.time is None):
        words += ["--rate", "100Hz"]
    for mapping in _guess(log, clocks):
        words += ["--map", mapping]
    hint = (
        f"{listed(log.headings)}\n  Start from this, and correct the fields, the units and any rate:"
        f"\n  {shlex.join(words)}"
    )
    return InputError("say with --map what the columns hold", hint, log.place())


def _guess(log: Log, clocks: list[int]) -> list[str]:
    names = [plain_name(heading.name) for heading in log.headings]

    def columns(indices: list[int], unit: str) -> str:
        own = [log.headings[index] for index in indices]
        is_plain = [bool(h.name) and "," not in h.name and names.count(plain_name(h.name)) == 1 for h in own]
        texts = [h.name if plain else f"#{i + 1}" for h, i, plain in zip(own, indices, is_plain, strict=True)]
        return ",".join(texts) + ("" if own[-1].unit else f" [{unit}]")

    found = {}
    for index, name in enumerate(names[:-2]):
        if match := re.fullmatch(r"(.*?)(_?)[x0](_.*)?", name):
            for pattern, field, sensor, unit in _GUESSES:
                if re.fullmatch(pattern, match[1]) and field not in found:
                    found[field] = (sensor, columns([index, index + 1, index + 2], unit))
    if {"rate", "acceleration"} <= found.keys():
        found = {f: ("position" if f == "position" else "imu", text) for f, (_, text) in found.items()}
    if found:
        return [f"{sensor}.{field}={text}" for field, (sensor, text) in found.items()]
    others = [index for index in range(len(names)) if index not in clocks] or [0]
    if len(others) >= 3:
        return [f"magnetometer.field={columns(others[:3], 'uT')}"]
    return [f"gyro.rate.z={columns(others[:1], 'deg/s')}"]
