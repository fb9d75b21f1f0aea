"""The `ros:` section, and the routes between the run's topics and ROS's."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

from hil.bridges.ros import types
from hil.bridges.ros.live.carriers import outgoing_type
from hil.bridges.ros.live.node import Bridge, BridgeParams, Incoming, Outgoing, RosNodeParams
from hil.bridges.ros.live.settings import Ros, default_name, domain_of_environment, short
from hil.config.conditions import message_references
from hil.config.convert import Converter, placed
from hil.config.devices import DeviceSetup
from hil.config.parts import Part, plain, runtime_part
from hil.config.tree import Entry
from hil.config.wiring import Source
from hil.errors import InputError, Where, suggest
from hil.messages import Bytes, ImuReading, Message, PoseFix, RunState, State
from hil.params import ParamError
from hil.plan.specs import ROS, ROS_ADAPTER, BridgeName, Clock, Mode
from hil.plan.vehicles import vehicle_of

TF_TOPIC, CLOCK_TOPIC = "/tf", "/clock"


def cautions_of(part: Part) -> list[str]:
    """What a ROS node must do, which hil cannot do for it."""
    p = part.params
    assert isinstance(p, RosNodeParams)
    writes = ", ".join(f"{topic} ({short(p.ros_type(topic))})" for topic in p.writes)
    found = [
        f"its ROS node must publish {writes} every {p.period:g} s from t = 0, stamped within the last "
        f"{p.expiry:g} s: best with the stamp of the message that it answers",
        "any ROS node that publishes on those topics is obeyed, within the actuators' limits",
    ]
    return found if p.writes else []


class RosSetup:
    def __init__(
        self,
        section: Entry,
        nodes: Mapping[str, list[Part]],
        devices: Mapping[str, DeviceSetup],
        modes: Mapping[str, Mode],
        clock: Clock,
    ) -> None:
        """`nodes` has the ROS nodes of each vehicle. The name "" is for those that belong to no vehicle."""
        self._section, self._nodes, self.notes = section, nodes, list[str]()
        self._devices = [d for name, d in devices.items() if modes[name] == "real" and _is_on_ros(d)]
        self._ros = ros = Converter().params(Ros, section, "ros")
        is_bridged = bool(ros.publish or any(nodes.values()))
        self.processes: dict[str, BridgeName] = {ROS: "ros"} if is_bridged and clock == "realtime" else {}
        if is_bridged and not self.processes:
            self.notes.append("the ROS bridge is left out: it needs --clock realtime")
        is_joined = bool(self.processes or self._devices)
        if is_joined and ros.domain is None:
            try:
                self._ros = dataclasses.replace(ros, domain=domain_of_environment())
            except ParamError as error:
                raise placed(error, section, "ros") from None
        if is_joined and ros.interface is not None:
            self.notes.append(
                f"DDS has no authentication: every computer on {ros.interface} can join this run"
            )
        self.resolved: dict[str, Any] | None = (
            plain(self._ros) if is_joined or section.value is not None else None
        )

    def parts(self, sources: Mapping[str, Source]) -> list[Part]:
        kinds = {
            t: own.message_type for t, own in sources.items() if own.part and own.message_type is not Bytes
        }
        kinds["run"] = RunState  # Its publisher has not been planned yet.
        self._claims = {TF_TOPIC: "hil's transforms", CLOCK_TOPIC: "hil's clock"}
        self._claim_for_devices()
        incoming = list(self._incoming())
        outgoing = list(self._outgoing(kinds, incoming))
        if not self.processes:
            return []
        poses = {vehicle: topic for vehicle in self._nodes if (topic := self._pose_topic(vehicle, kinds))}
        topics = {*(route.topic for route in outgoing), *poses.values()} - {"run"}
        params = BridgeParams(
            watched={**message_references(sorted(topics), sources), "run": "RunState"},
            ros=self._ros,
            outgoing=tuple(outgoing),
            incoming=tuple(incoming),
            poses=poses,
        )
        return [runtime_part(ROS, Bridge, params, self._section.where, ROS)]

    def _claim(self, name: str, use: str, where: Where, key: str) -> None:
        """A ROS topic has one use. Otherwise hil could take its own message for a reading or a command."""
        if (other := self._claims.setdefault(name, use)) != use:
            problem = f"the ROS topic {name} would carry both {other} and {use}"
            raise InputError(problem, "Give one of them another ROS name.", where, key)

    def _claim_for_devices(self) -> None:
        for device in self._devices:
            driver, given = device.entry.child("driver"), device.resolved["driver"]
            for key in (key for key in ("topic", "field_topic", "command") if given[key]):
                use = f"the commands of {device.full_name}" if key == "command" else "a device's readings"
                self._claim(given[key], use, driver.child(key).where, f"{device.full_key}.driver.{key}")

    def _each_node(self) -> Iterator[tuple[str, str, str, Part, RosNodeParams]]:
        """Each node's vehicle, its name in the run, its key, and the node with its parameters."""
        for vehicle, parts in self._nodes.items():
            for part in parts:
                assert isinstance(part.params, RosNodeParams)
                key = f"vehicles.{vehicle}.{part.key}" if vehicle else part.key
                yield vehicle, self._in_run(vehicle, part.name), key, part, part.params

    def _in_run(self, vehicle: str, name: str) -> str:
        return f"{vehicle}/{name}" if vehicle and not vehicle_of(name, self._nodes)[0] else name

    def _incoming(self) -> Iterator[Incoming]:
        for vehicle, node, key, part, params in self._each_node():
            for topic, message in params.writes.items():
                name = params.names.get(topic) or default_name(self._in_run(vehicle, topic))
                ros_type = params.ros_type(topic)
                self._claim(name, f"the {short(ros_type)} from {node}", part.where, key)
                yield Incoming(
                    name=name, ros_type=ros_type, topic=topic, message=message, vehicle=vehicle, node=node
                )

    def _outgoing(self, kinds: Mapping[str, type[Message]], incoming: list[Incoming]) -> Iterator[Outgoing]:
        routes: dict[str, Outgoing] = {}
        # What came from ROS is there already, so it is not sent back under the same name.
        written = {(own.name, self._in_run(own.vehicle, own.topic)) for own in incoming}
        for name, topic, where, key, details in self._wanted(kinds):
            if (name, topic) in written:
                continue
            pairs = [(name, outgoing_type(kinds[topic]), details)]
            if issubclass(kinds[topic], ImuReading):
                pairs.append((f"{name}/mag", types.MAGNETIC_FIELD, {**details, "node": None}))
            for own, ros_type, more in pairs:
                self._claim(own, f"'{topic}'", where, key)
                vehicle = vehicle_of(topic, self._nodes)[0]
                routes.setdefault(
                    own, Outgoing(name=own, ros_type=ros_type, topic=topic, vehicle=vehicle, **more)
                )
        return iter(routes.values())

    def _wanted(
        self, kinds: Mapping[str, type[Message]]
    ) -> Iterator[tuple[str, str, Where, str, dict[str, Any]]]:
        """The nodes' topics come first, since a node gets every message whatever rate `publish` gives."""
        for vehicle, node, key, part, params in self._each_node():
            for read in params.reads:
                if (topic := self._in_run(vehicle, part.topic(read))) not in kinds:
                    raise InputError(f"'{read}' cannot go out to ROS", suggest(read, kinds), part.where, key)
                name = params.names.get(read) or default_name(self._in_run(vehicle, read))
                yield name, topic, part.where, key, {"node": node}
        for topic, rate in self._ros.publish.items():
            where, key = self._section.child("publish").child(topic).where, f"ros.publish.{topic}"
            if topic not in kinds:
                raise InputError("there is no such topic to publish", suggest(topic, kinds), where, key)
            yield self._ros.names.get(topic) or default_name(topic), topic, where, key, {"period": 1 / rate}

    def _pose_topic(self, vehicle: str, kinds: Mapping[str, type[Message]]) -> str | None:
        """The estimate, or else a sensor's pose, or else the truth."""
        own = {vehicle_of(t, self._nodes)[1]: t for t in kinds if vehicle_of(t, self._nodes)[0] == vehicle}
        sensors = [local for local, topic in own.items() if "/" not in local and kinds[topic] is PoseFix]
        topics = (own[local] for local in ("estimate", *sensors, "truth") if local in own)
        return next((topic for topic in topics if issubclass(kinds[topic], State | PoseFix)), None)


def _is_on_ros(device: DeviceSetup) -> bool:
    return getattr(device.sections["driver"].params, "adapter", None) == ROS_ADAPTER
