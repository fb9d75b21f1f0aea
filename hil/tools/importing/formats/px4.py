"""The files that PX4's `ulog2csv` writes, one for each of its topics.

Times are in microseconds, quaternions have w first, and z points down in both the body and the world.
"""

import re

from hil.tools.importing.fields import choose_type, name_of
from hil.tools.importing.headings import plain_name
from hil.tools.importing.log import PX4, Log, Stream

_XYZ = ("x", "y", "z")


def _indexed(name: str, count: int = 3) -> tuple[str, ...]:
    """The plain names of `name[0]` and on."""
    return tuple(f"{name}_{index}" for index in range(count))


# The field, its columns and their unit. Plain names mean different things in different topics, so those
# also need the topic, which is in the file's name.
_COLUMNS = (
    ("rate", _indexed("gyro_rad"), "rad/s", ""),
    ("acceleration", _indexed("accelerometer_m_s2"), "m/s^2", ""),
    ("field", _indexed("magnetometer_ga"), "gauss", ""),
    ("attitude", _indexed("q", 4), None, ""),
    ("rate", ("rollspeed", "pitchspeed", "yawspeed"), "rad/s", "vehicle_attitude|odometry"),
    ("rate", _indexed("xyz"), "rad/s", "vehicle_angular_velocity"),
    ("acceleration", _indexed("xyz"), "m/s^2", "vehicle_acceleration"),
    ("rate", _XYZ, "rad/s", "sensor_gyro"),
    ("acceleration", _XYZ, "m/s^2", "sensor_accel"),
    ("field", _XYZ, "gauss", "sensor_mag"),
    ("position", _XYZ, "m", "local_position|odometry"),
    ("position", _indexed("position"), "m", "odometry"),
    ("velocity", ("vx", "vy", "vz"), "m/s", "local_position"),
)


def recognise_px4(log: Log) -> None:
    """If this table is PX4's, give it its units, its clock and its sensor."""
    names = {plain_name(heading.name): index for index, heading in enumerate(log.headings)}
    if "timestamp" not in names:
        return
    columns = {}
    for field, own, unit, topic in _COLUMNS:
        is_in_topic = not topic or re.search(rf"_({topic})(_groundtruth)?_\d+$", log.file.path.stem)
        if is_in_topic and all(name in names for name in own):
            for part, name in zip("wxyz" if field == "attitude" else "xyz", own, strict=True):
                columns[field, part] = index = names[name]
                log.headings[index] = log.headings[index].with_unit(unit)
    if columns:
        fields = {field for field, _ in columns}
        message_type = choose_type("imu" if "acceleration" in fields or "field" in fields else "", fields)
        log.format, log.up, log.time = PX4, "-z", names["timestamp"]
        log.headings[log.time] = log.headings[log.time].with_unit("us")
        log.streams = [Stream(name_of(message_type), message_type, columns)]
