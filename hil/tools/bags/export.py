"""Writes a recording as a ROS 2 bag in MCAP storage."""

import struct
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Final

import msgspec

from hil.bridges.ros.definitions import Definitions
from hil.bridges.ros.store import new_store
from hil.messages import Event
from hil.recording import OUTCOME_RECORD
from hil.recording.description import as_json, launch_file
from hil.recording.flat import data_topics
from hil.recording.reader import RecordingReader
from hil.recording.writer import outcome_record
from hil.tools.bags import markers
from hil.tools.bags.channels import LOG_TOPIC, MARKERS, Channels, Converter, Outputs, log_message
from hil.tools.bags.scene import VehicleScene

BAG_VERSION: Final = 8  # From version 9 on, the QoS has a form that ROS before Jazzy cannot read.


def write_bag(recording: RecordingReader, topics: Sequence[str], folder: Path) -> list[str]:
    """Write these topics, or all, in a new folder. Returns warnings."""
    from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

    writer = Writer(folder, version=BAG_VERSION, storage_plugin=StoragePlugin.MCAP)
    writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
    with writer:
        left_out = _Export(recording, writer).write(topics or data_topics(recording))
        # The MCAP file often travels without its folder, so its metadata has these too.
        if recording.plan.launch:
            writer.set_custom_data("hil.launch", as_json(recording.plan.launch))
            (folder / "launch.yaml").write_text(launch_file(recording.plan), "utf-8")
        if recording.outcome:
            writer.set_custom_data(OUTCOME_RECORD, outcome := outcome_record(recording.outcome)["outcome"])
            (folder / "outcome.json").write_text(msgspec.json.format(outcome) + "\n", "utf-8")
    return [
        f"{count} of the messages on {topic} do not fit the types that their class declares, and are left out"
        for topic, count in left_out.items()
    ]


class _Export:
    def __init__(self, recording: RecordingReader, writer: Any) -> None:
        self._recording, self._writer, self._store = recording, writer, new_store()
        self._channels = Channels(plan := recording.plan, Definitions(self._store))
        self._scenes = [
            VehicleScene(plan, vehicle, self._channels, markers.COLOURS[index % len(markers.COLOURS)])
            for index, vehicle in enumerate(plan.vehicles or [""])
        ]
        self._connections: dict[str, Any] = {}

    def write(self, topics: Sequence[str]) -> Counter[str]:
        """Returns how many messages of each topic had to be left out."""
        from rosbags.serde import SerdeError

        recording, left_out, present = self._recording, Counter[str](), set()
        last = 0
        for message in recording.messages():
            present.add(message.topic)
            last = max(message.time, last)
            for scene in self._scenes:
                scene.survey(message)
        converters: dict[str, list[Converter]] = {
            topic: [self._channels.converter(topic)] for topic in topics if topic in present
        }
        for scene in self._scenes:
            for topic, converter in scene.converters(present).items():
                converters.setdefault(topic, []).append(converter)
        epoch, has_opened = recording.epoch, False
        for message in recording.in_time_order(converters):
            time = epoch + message.time
            if not has_opened:
                has_opened = True
                self._add(self._opening(time), time, is_latched=True)
            try:
                for convert in converters[message.topic]:
                    self._add(convert(message, time), time)
            except (SerdeError, struct.error, TypeError, ValueError, AttributeError, OverflowError):
                left_out[message.topic] += 1
        if outcome := recording.outcome:
            text = ": ".join(filter(None, (outcome.status.upper(), outcome.reason)))
            verdict, time = Event("info" if outcome.status == "passed" else "fault", text), epoch + last
            self._add([(LOG_TOPIC, log_message(time, "hil", verdict))], time)
        return left_out

    def _opening(self, time: int) -> Outputs:
        outputs = [output for scene in self._scenes for output in scene.opening(time)]
        if edge := next((scene.edge for scene in self._scenes if scene.edge), None):
            outputs.append((self._channels.claim(f"{MARKERS}/table"), markers.table(edge, time)))
        return outputs

    def _add(self, outputs: Outputs, time: int, *, is_latched: bool = False) -> None:
        for topic, message in outputs:
            ros_type = message.__msgtype__
            data = self._store.serialize_cdr(message, ros_type)
            if topic not in self._connections:
                self._connections[topic] = self._writer.add_connection(
                    topic,
                    ros_type,
                    typestore=self._store,
                    offered_qos_profiles=_latched() if is_latched else (),
                )
            self._writer.write(self._connections[topic], time, data)


def _latched() -> list[Any]:
    """With this QoS, `ros2 bag play` gives a topic's last message to a viewer that starts late."""
    from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime

    unset = QosTime(0, 0)
    kept = (QosHistory.KEEP_LAST, 1, QosReliability.RELIABLE, QosDurability.TRANSIENT_LOCAL)
    return [Qos(*kept, unset, unset, QosLiveliness.AUTOMATIC, unset, False)]
