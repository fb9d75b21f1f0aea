"""Follows a vehicle through a recording, and gives its transforms and its markers."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import msgspec

from hil import messages as m
from hil.bridges.ros.store import Frames
from hil.bridges.ros.types import to_tf
from hil.geometry import Vector3, turn_about
from hil.node import SECOND
from hil.plan.specs import Plan
from hil.plan.views import view_of
from hil.recording.reader import Recorded
from hil.tools.bags import markers
from hil.tools.bags.channels import MARKERS, TF_TOPIC, Channels, Converter, Outputs, bundled_class

TF_PERIOD = SECOND // 100  # at most one transform in each
JET_PERIOD = SECOND // 10  # likewise for throttles and gimbals, which change all the time
MOST_PATH_POINTS = 4000


class ReferencePath:
    """Keeps a path's points evenly spaced, and spaces them more widely whenever there are too many."""

    def __init__(self) -> None:
        self._kept: list[Vector3] = []
        self._last: list[Vector3] = []
        self._spacing = 0.001  # m

    def add(self, position: Vector3) -> None:
        if not all(map(math.isfinite, position)):
            return
        self._last = [position]
        if not self._kept or math.dist(position, self._kept[-1]) >= self._spacing:
            self._kept.append(position)
        if len(self._kept) >= MOST_PATH_POINTS:
            self._kept, self._spacing = self._kept[::2], 2 * self._spacing

    def points(self) -> list[Vector3]:
        return self._kept + [last for last in self._last if last != self._kept[-1]]


class VehicleScene:
    """First `survey` is given the whole recording. After that, `converters` and `opening` can be used."""

    def __init__(self, plan: Plan, vehicle: str, channels: Channels, colour: markers.Colour) -> None:
        view = view_of(plan, vehicle)
        self._prefix, self._frames, self._colour = vehicle and f"{vehicle}/", Frames.of(vehicle), colour
        self._classes = {name: bundled_class(topic) for name, topic in view.topics.items()}
        self._plant = view.launch.get("plant") or {}
        self._thrusters: Mapping[str, Mapping[str, Any]] = self._plant.get("thrusters") or {}
        self.edge = (view.launch.get("limits") or {}).get("edge")
        self._topics = {
            part: channels.claim(f"{self._prefix}{MARKERS}/{part}")
            for part in ("vehicle", "thrusters", "path")
        }
        # A plant beside a real vehicle is not that vehicle. An import has no nodes, and its truth is real.
        is_truthful = view.metrics_source == "truth" or not view.nodes
        poses = [name for name, own in self._classes.items() if own is m.PoseFix]
        states = ["truth", "estimate"] if is_truthful else ["estimate"]
        self._placers = [name for name in states if self._is_state(name)] + poses
        self._reference = self._prefix + "reference" if self._is_state("reference") else None
        self._path, self._read_state = ReferencePath(), msgspec.msgpack.Decoder(m.State).decode
        self._is_placed = False
        self._tf_slot = self._jet_slot = -1
        self._readings: dict[str, dict[str, Any]] = {}  # the latest of each device that works a thruster
        self._shown: object = None

    def survey(self, message: Recorded) -> None:
        if message.topic == self._reference:
            try:
                self._path.add(self._read_state(message.payload).position)
            except msgspec.DecodeError:  # The export of the topic itself reports it.
                return

    def converters(self, present: Collection[str]) -> dict[str, Converter]:
        """By each topic that moves the vehicle or its thrusters."""
        placer = next((name for name in self._placers if self._prefix + name in present), None)
        if placer is None:
            return {}
        self._is_placed = True
        keys = ("valve", "throttle", "gimbal", "swivel")
        devices = {
            own[key].partition(".")[0] for own in self._thrusters.values() for key in keys if own.get(key)
        }
        return {self._prefix + placer: self._place} | {self._prefix + name: self._fire for name in devices}

    def opening(self, time: int) -> Outputs:
        """The markers that never change."""
        outputs = []
        if points := self._path.points():
            outputs.append((self._topics["path"], markers.path(points, time, self._colour)))
        if self._is_placed:
            hull = markers.vehicle(self._plant, self._frames.body, time, self._colour)
            outputs += [(self._topics["vehicle"], hull), *self._jets(time)]
        return outputs

    def _is_state(self, name: str) -> bool:
        return issubclass(self._classes.get(name) or m.Message, m.State)

    def _place(self, message: Recorded, time: int) -> Outputs:
        if time // TF_PERIOD == self._tf_slot:
            return []
        self._tf_slot, state = time // TF_PERIOD, self._read_state(message.payload)
        is_finite = math.isfinite(sum(state.position) + sum(state.attitude))
        return [(TF_TOPIC, to_tf(state, time, self._frames))] if is_finite else []

    def _fire(self, message: Recorded, time: int) -> Outputs:
        device, fields = message.topic.removeprefix(self._prefix), message.fields()
        if fields == self._readings.get(device) and "open" in fields:
            return []
        self._readings[device] = fields
        if "open" not in fields:
            if time // JET_PERIOD == self._jet_slot:
                return []
            self._jet_slot = time // JET_PERIOD
        return self._jets(time)

    def _jets(self, time: int) -> Outputs:
        jets = {}
        for name, own in self._thrusters.items():
            level = self._value(own.get("valve"), "open") or self._value(own.get("throttle"), "level")
            direction = own["direction"]
            if own.get("gimbal"):
                direction = turn_about(direction, own["gimbal_axis"], self._value(own["gimbal"], "angle"))
                direction = turn_about(direction, own["direction"], self._value(own.get("swivel"), "angle"))
            jets[name] = (own["position"], direction, level)
        if not jets or jets == self._shown:
            return []
        self._shown = jets
        arrows = markers.thrusters(jets, markers.radius_of(self._plant), self._frames.body, time)
        return [(self._topics["thrusters"], arrows)]

    def _value(self, channel: str | None, field: str) -> float:
        """A channel is DEVICE.NAME or DEVICE.INDEX. It is zero until the device has given it."""
        device, _, key = (channel or "").partition(".")
        values = self._readings.get(device, {}).get(field, {})
        value = (values if isinstance(values, dict) else {str(i): v for i, v in enumerate(values)}).get(
            key, 0
        )
        return float(value) if math.isfinite(value) else 0.0
