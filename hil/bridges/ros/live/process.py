"""The process of the ROS bridge, and of every node that stands for a ROS node.

A stamp is the wall-clock time at which hil sent the message, and /clock tells the same time. So a ROS node
works with `use_sim_time` and without it.
"""

import asyncio
import functools
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

import msgspec

from hil.bridges.answering import MOST_WARNINGS, message_named
from hil.bridges.ros import types
from hil.bridges.ros.live import carriers
from hil.bridges.ros.live.config import CLOCK_TOPIC, TF_TOPIC
from hil.bridges.ros.live.dds import Participant, Publisher
from hil.bridges.ros.live.intake import FLOOD_PAUSE, Intake
from hil.bridges.ros.live.node import Bridge, Incoming, Outgoing
from hil.bridges.ros.store import RosMessage, make, ros_name, stamp, stamp_of
from hil.bus.frames import Received, pack
from hil.errors import describe_exception
from hil.executors.realtime.protocol import Assignment, ControlChannel
from hil.executors.realtime.worker import Worker
from hil.messages import Bytes, Event, ImuReading, MagneticField, Message, encode
from hil.node import nanoseconds
from hil.plan import registry
from hil.plan.specs import ROS
from hil.transports.base import Rejected

CLOCK = "rosgraph_msgs/msg/Clock"
CLOCK_PERIOD = 0.01  # s
LOOK_PERIOD = 0.05  # s between looks for the ROS nodes, before the start
BEATS_PER_RUN_STATE, BEATS_PER_LOOK = 5, 50
MOST_AHEAD = 0.02  # s by which another computer's stamp may lead this one's clock
LINGER = 0.3  # s for the last messages to arrive


@dataclass
class Stream:
    """Publishes a topic's messages. If they come too quickly, the newest waits for its turn."""

    publisher: Publisher
    convert: Callable[[Any, int], RosMessage]
    period: int
    due: float = -math.inf
    waiting: tuple[Message, int] | None = None

    def offer(self, message: Message, sent: int) -> None:
        self.waiting = (message, sent)
        self.send_if_due(sent)

    def send_if_due(self, now: float) -> None:
        if self.waiting is not None and now >= self.due:
            waiting, self.waiting = self.waiting, None
            self.due = max(self.due + self.period, now + self.period / 2) if self.period else self.due
            if self.publisher.is_matched:
                self.publisher.send(self.convert(*waiting))


class RosWorker(Worker):
    def __init__(self, channel: ControlChannel, assignment: Assignment) -> None:
        super().__init__(channel, assignment)
        self._bridge = cast(Bridge, self.runner.engine.nodes[ROS])
        self._params = p = self._bridge.params
        self._dds, self._loop = Participant(p.ros), asyncio.get_running_loop()
        self._offset: int | None = None  # from the run's clock to the wall's, in ns
        self._warned: set[str] = set()
        self._publishers = {route.name: self._dds.publish(route.name, route.ros_type) for route in p.outgoing}
        self._streams: dict[str, list[Stream]] = {}
        for route in p.outgoing:
            self._add_stream(route.topic, self._publishers[route.name], self._carrier(route), route.period)
        if p.ros.tf and p.poses:
            transforms = self._dds.publish(TF_TOPIC, types.TF)
            for vehicle, topic in p.poses.items():
                convert = functools.partial(types.to_tf, frames=p.ros.frames(vehicle))
                self._add_stream(topic, transforms, convert, 1 / p.ros.tf)
        self._clock = self._dds.publish(CLOCK_TOPIC, CLOCK) if self.plan.metrics_source == "truth" else None
        names = dict.fromkeys((route.name, route.ros_type) for route in p.incoming)
        self._sources = [(self._dds.subscribe(*pair), Intake(*pair)) for pair in names]
        self._decoders = {
            topic: msgspec.msgpack.Decoder(registry.load_message(p.watched[topic])) for topic in self._streams
        }
        self.runner.forward = self._take_from_bus
        for topic in (topic for topic in self._streams if self.plan.topics[topic].process == self.name):
            self.runner.engine.outlet(topic).tap(self._send_out)

    async def serve(self) -> None:
        listener = threading.Thread(target=self._listen, daemon=True)
        listener.start()
        await super().serve()
        for stream in self._each_stream():
            stream.send_if_due(time.time_ns() + stream.period)
        end = time.monotonic() + LINGER
        for publisher in self._publishers.values():
            publisher.flush(max(end - time.monotonic(), 0.0))
        listener.join(LINGER)
        self._dds.close()

    async def wait_for_readers(self) -> None:
        await super().wait_for_readers()
        while (cause := self._why_unmatched()) is not None:
            self.say_awaited(cause)
            await asyncio.sleep(LOOK_PERIOD)

    def go(self, epoch: int) -> None:
        self._epoch, self._offset = epoch, time.time_ns() - time.monotonic_ns() + epoch
        super().go(epoch)
        if self._clock is not None:
            self._tell_time()

    def tick(self, count: int) -> None:
        super().tick(count)
        if self._offset is None or self.done.is_set():
            return
        # The state is repeated for a subscriber that comes late.
        for route in self._params.outgoing if count % BEATS_PER_RUN_STATE == 0 else ():
            if route.topic.rpartition("/")[2] == "run" and (latest := self._bridge.latest.get(route.topic)):
                self._send_out(route.topic, 0, self._now(), latest[0])
        for stream in self._each_stream():
            stream.send_if_due(self._now() + self._offset)
        if count % BEATS_PER_LOOK == 0:
            self._warn_of_mismatches()

    def _now(self) -> int:
        return time.monotonic_ns() - self._epoch

    def _each_stream(self) -> list[Stream]:
        return [stream for streams in self._streams.values() for stream in streams]

    def _add_stream(self, topic: str, publisher: Publisher, convert: Any, period: float) -> None:
        self._streams.setdefault(topic, []).append(Stream(publisher, convert, nanoseconds(period)))

    def _carrier(self, route: Outgoing) -> Callable[[Message, int], RosMessage]:
        frames = self._params.ros.frames(route.vehicle)
        joint = ros_name(route.topic.removeprefix(f"{route.vehicle}/").partition("/")[0])

        def convert(message: Message, sent: int) -> RosMessage:
            if isinstance(message, ImuReading) and route.ros_type == types.MAGNETIC_FIELD:
                message = MagneticField(message.field)
            return carriers.carry(message, route.ros_type, sent, frames, joint)

        return convert

    def _take_from_bus(self, received: Received) -> None:
        topic, sequence, sent, payload = received
        if topic in self._streams:
            self._send_out(topic, sequence, sent, self._decoders[topic].decode(payload))

    def _send_out(self, topic: str, sequence: int, sent: int, message: Message) -> None:
        for stream in self._streams[topic]:
            stream.offer(message, sent + (self._offset or 0))

    def _tell_time(self) -> None:
        if self._clock is not None and self._offset is not None and not self.done.is_set():
            self._loop.call_later(CLOCK_PERIOD, self._tell_time)
            if self._clock.is_matched:
                self._clock.send(make(CLOCK, stamp(self._now() + self._offset)))

    def _why_unmatched(self) -> str | None:
        sources = {source.name: source for source, _ in self._sources}
        for incoming in self._params.incoming:
            if not (source := sources[incoming.name]).is_matched:
                return (
                    f"the ROS node of {incoming.node}; likely cause: {self._dds.graph().why_silent(source)}"
                )
        for route in self._params.outgoing:
            if route.node and not (publisher := self._publishers[route.name]).is_matched:
                return (
                    f"the ROS node of {route.node}; likely cause: {self._dds.graph().why_unheard(publisher)}"
                )
        return None

    def _warn_of_mismatches(self) -> None:
        """A viewer with the wrong type or QoS would otherwise show nothing, and not say why."""
        if unheard := [publisher for publisher in self._publishers.values() if not publisher.is_matched]:
            graph = self._dds.graph()
            for publisher in unheard:
                theirs = {own.ros_type for own in graph.subscribers if own.topic == publisher.name}
                if theirs and (publisher.refused_policy or publisher.ros_type not in theirs):
                    self._warn_once(
                        f"a subscriber gets nothing; likely cause: {graph.why_unheard(publisher)}"
                    )

    def _listen(self) -> None:
        """Runs on a thread of its own, since DDS has no descriptor for the event loop to watch."""
        try:
            while self._sources and not self.done.is_set():
                if any(intake.is_flooded(time.monotonic()) for _, intake in self._sources):
                    time.sleep(FLOOD_PAUSE)
                self._dds.wait(LOOK_PERIOD)
                for source, intake in self._sources:
                    for data in source.take():
                        if (message := intake.admit(data, time.monotonic())) is not None:
                            self._loop.call_soon_threadsafe(self._take_from_ros, source.name, message)
        except Exception as error:
            self._loop.call_soon_threadsafe(self.abort, f"{ROS}: failed: {describe_exception(error, None)}")

    def _take_from_ros(self, name: str, message: RosMessage | Rejected) -> None:
        if self._offset is None:
            return
        if isinstance(message, Rejected):
            self._warn_once(message.cause)
            return
        now, stamped = self._now(), stamp_of(message)
        if stamped is None and hasattr(message, "header"):
            self._warn_once(f"{name} has no stamps, so a message that comes late cannot be dropped")
        answered = now if stamped is None else stamped - self._offset
        answered = min(answered, now) if answered <= now + nanoseconds(MOST_AHEAD) else answered
        for route in (route for route in self._params.incoming if route.name == name):
            try:
                frame = pack(route.topic, 0, answered, encode(self._converted(message, route)))
            except types.UnusableError as error:
                self._warn_once(f"dropped a message on {name}: {error}")
            else:
                self.runner.inject(f"{route.node}/rx", Bytes(frame))

    def _converted(self, message: RosMessage, route: Incoming) -> Message:
        pose = self._bridge.latest.get(self._params.poses.get(route.vehicle, ""))
        frames = self._params.ros.frames(route.vehicle)
        return carriers.receive(message, _message_named(route.message), frames, pose and pose[0].attitude)

    def _warn_once(self, text: str) -> None:
        if text not in self._warned and len(self._warned) < MOST_WARNINGS:
            self._warned.add(text)
            self.runner.inject(f"{ROS}/events", Event("warning", text))


_message_named = functools.cache(message_named)
