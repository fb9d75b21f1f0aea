"""Chooses the ROS topics and types that carry each topic of a recording."""

from collections.abc import Callable
from typing import Any

import msgspec

from hil import messages as m
from hil.bridges.ros.definitions import Definitions, distinct, properties_of
from hil.bridges.ros.store import Frames, RosMessage, make, ros_name, stamp
from hil.bridges.ros.types import standard_type, to_ros
from hil.plan.specs import Plan, TopicSpec
from hil.plan.vehicles import vehicle_of
from hil.recording.reader import Recorded

LOG_TOPIC = "/rosout"
TF_TOPIC = "/tf"
MARKERS = "markers"

_LOG_LEVELS = {"info": 20, "warning": 30, "fault": 40}

Outputs = list[tuple[str, RosMessage]]  # each with its ROS topic
Converter = Callable[[Recorded, int], Outputs]  # It takes the stamp too, in nanoseconds.


def log_message(time: int, name: str, event: m.Event) -> RosMessage:
    return make("rcl_interfaces/msg/Log", stamp(time), _LOG_LEVELS[event.level], name, event.text, "", "", 0)


def bundled_class(topic: TopicSpec) -> type[m.Message] | None:
    """The class of hil's own that can read a topic. A lab's class may share a name with one, or extend it."""

    def shapes(schema: dict[str, Any]) -> dict[str, Any]:
        return {name: {**own, "default": None} for name, own in properties_of(schema).items()}

    recorded, named = shapes(topic.schema), getattr(m, topic.message_type, None)
    if isinstance(named, type) and issubclass(named, m.Message):
        # An older recording lacks the fields that have been added since.
        required = {field.name for field in msgspec.structs.fields(named) if field.required}
        own = shapes(msgspec.json.schema(named))
        if recorded and required <= recorded.keys() and all(own.get(n) == s for n, s in recorded.items()):
            return named
    is_state = all(recorded.get(n) == s for n, s in shapes(msgspec.json.schema(m.State)).items())
    return m.State if is_state else None


class Channels:
    def __init__(self, plan: Plan, definitions: Definitions) -> None:
        self._plan, self._definitions = plan, definitions
        self._taken = {LOG_TOPIC, TF_TOPIC, "/tf_static", "/clock"}
        # A name that ROS allows as it is keeps that name.
        in_turn = sorted(plan.topics, key=lambda topic: ros_name(topic) != topic)
        self._names = {topic: self.claim(topic) for topic in in_turn}

    def claim(self, name: str) -> str:
        """A ROS topic that nothing else uses."""
        self._taken.add(own := distinct(f"/{ros_name(name)}", self._taken))
        return own

    def converter(self, topic: str) -> Converter:
        spec, name = self._plan.topics[topic], self._names[topic]
        vehicle, local = vehicle_of(topic, self._plan.vehicles)
        own, frames, joint = bundled_class(spec), Frames.of(vehicle), ros_name(local.partition("/")[0])
        if own is m.Event:
            node, read = topic.removesuffix("/events"), msgspec.msgpack.Decoder(m.Event).decode
            return lambda message, time: [(LOG_TOPIC, log_message(time, node, read(message.payload)))]
        if own is None or standard_type(own) is None:
            convert = self._definitions.define(spec.message_type, spec.schema).convert
            return lambda message, time: [(name, convert(message.fields(), time, ""))]
        decode, rest = msgspec.msgpack.Decoder(own).decode, self._rest(topic, own, frames)
        return lambda message, time: [
            (name, to_ros(decode(message.payload), time, frames, joint)),
            *rest(message, time),
        ]

    def _rest(self, topic: str, own: type[m.Message], frames: Frames) -> Converter:
        """Converts the fields for which the standard type has no place."""
        spec, standard = self._plan.topics[topic], m.State.__struct_fields__
        if own is m.ImuReading:
            name, decode = self.claim(f"{topic}/mag"), msgspec.msgpack.Decoder(m.MagneticField).decode
            return lambda message, time: [(name, to_ros(decode(message.payload), time, frames))]
        if issubclass(own, m.State) and properties_of(spec.schema).keys() - standard:
            name = self.claim(f"{topic}/extra")
            convert = self._definitions.define(f"{spec.message_type}Extra", spec.schema, standard).convert
            return lambda message, time: [(name, convert(message.fields(), time, ""))]
        return lambda message, time: []
