"""The driver `ros`: a ROS topic as a sensor's readings, or as an actuator's commands.

It is an adapter, so an actuator gets the guardian, a standby and --arm, and a replay needs no ROS.
"""

import math
import threading
import time
from collections import deque
from typing import TYPE_CHECKING, Any

import msgspec

from hil import messages as m
from hil.bridges.ros import types
from hil.bridges.ros.live import carriers
from hil.bridges.ros.live.device import (
    REPEAT_PERIOD,
    Commands,
    RosDeviceParams,
    cautions_of,
    check_device,
    named_joints,
    reading_of,
    topic_type,
)
from hil.bridges.ros.live.intake import FLOOD_PAUSE, Intake, Stamps
from hil.bridges.ros.live.settings import Ros
from hil.bridges.ros.store import RosMessage, stamp_of
from hil.device_api.adapter import Adapter, Silence
from hil.device_api.kinds import Kind
from hil.geometry import ZERO
from hil.node import SECOND
from hil.plan.vehicles import vehicle_of
from hil.transports.base import Rejected

if TYPE_CHECKING:
    from hil.bridges.ros.live.dds import Subscription

DIAGNOSIS_PERIOD = 0.5  # s of silence between looks for its cause
OLDEST_FIELD = 1.0  # s for which an IMU's magnetic field is used
FLUSH_LIMIT = 0.5  # s


class RosAdapter(Adapter):
    """A device of any kind, whose readings and commands are ROS 2 topics."""

    kind = "position"
    Params = RosDeviceParams
    params: RosDeviceParams
    _hil_read_period = 0.0

    @classmethod
    def _hil_for_kind(cls, kind: Kind) -> type[Adapter]:
        return type(cls.__name__, (cls,), {"kind": kind, "__module__": cls.__module__})

    @classmethod
    def _hil_check(cls, params: Any, settings: Any) -> None:
        check_device(Kind.of(cls.kind), params, settings)

    @classmethod
    def _hil_reading(cls, params: Any) -> type[m.Message]:
        return reading_of(Kind.of(cls.kind), params)

    @classmethod
    def _hil_cautions(cls, params: Any, settings: Any) -> list[str]:
        return cautions_of(Kind.of(cls.kind), params, settings)

    def open(self) -> None:
        from hil.bridges.ros.live.dds import Participant

        p, kind, plan = self.params, Kind.of(self.kind), self._hil_plan
        ros, (vehicle, device) = (
            msgspec.convert(plan.launch["ros"], Ros),
            vehicle_of(self.name, plan.vehicles),
        )
        self._dds, self._frames, self._wanted = Participant(ros), ros.frames(vehicle), reading_of(kind, p)
        topics = {p.topic: topic_type(kind, p), p.field_topic: types.MAGNETIC_FIELD}
        self._sources = [(self._dds.subscribe(n, t), Intake(n, t), Stamps()) for n, t in topics.items() if n]
        self._results: deque[m.Message | Rejected] = deque()
        self._field, self._field_at = ZERO, -math.inf
        self._heard_at = self._sent_at = time.monotonic()
        self._lock, self._has_sent = threading.Lock(), False
        self._setpoint: m.Message | None = None  # None stands for the safe state.
        if p.command is None:
            return
        self._commands = Commands(kind, p, self.settings, self._frames, device)
        self._publisher = self._dds.publish(p.command, self._commands.ros_type)
        while not self._publisher.is_matched:
            self._hil_awaited = (
                f"a subscriber; likely cause: {self._dds.graph().why_unheard(self._publisher)}"
            )
            time.sleep(REPEAT_PERIOD)
        self._hil_awaited = None

    def read(self) -> Any:
        if not self._results:
            if any(intake.is_flooded(time.monotonic()) for _, intake, _ in self._sources):
                time.sleep(FLOOD_PAUSE)
            self._dds.wait(REPEAT_PERIOD / 2)
            self._take_messages()
        now = time.monotonic()
        with self._lock:
            if self._has_sent and now - self._sent_at >= REPEAT_PERIOD:
                self._send()
        if self._results:
            self._heard_at = now
            return self._results.popleft()
        if self._sources and now - self._heard_at > DIAGNOSIS_PERIOD:
            self._heard_at = now
            return Silence(self._dds.graph().why_silent(self._sources[0][0]))
        return None

    def write(self, command: m.Message) -> None:
        self._give(command)

    def make_safe(self) -> None:
        self._give(None)

    def close(self) -> None:
        with self._lock:
            had_sent, self._has_sent = self._has_sent, False
        if had_sent:
            self._publisher.flush(FLUSH_LIMIT)
        self._dds.close()

    def _give(self, setpoint: m.Message | None) -> None:
        with self._lock:
            self._setpoint = setpoint
            self._send()
        if not self._publisher.is_matched:
            raise ConnectionError(f"{self._publisher.name} has lost its subscriber")

    def _send(self) -> None:
        self._has_sent, self._sent_at = True, time.monotonic()
        self._publisher.send(self._commands.carry(self._setpoint, time.time_ns()))
        # With no topic of its own to read, a device reports what it was last told.
        if not self._sources and self._wanted is not m.ValveState and self._publisher.is_matched:
            self._results.append(self._setpoint or self._commands.at_rest)

    def _take_messages(self) -> None:
        for source, intake, stamps in reversed(self._sources):  # An IMU's field comes first.
            for data in source.take():
                now = time.monotonic()
                result = intake.admit(data, now)
                if result is not None and not isinstance(result, Rejected):
                    try:
                        result = self._convert(source, result, stamps, now)
                    except types.UnusableError as error:
                        result = Rejected(f"dropped a message on {source.name}: {error}", intact=True)
                if result is not None:
                    self._results.append(result)

    def _convert(
        self, source: "Subscription", message: RosMessage, stamps: Stamps, now: float
    ) -> m.Message | None:
        is_field = source.name == self.params.field_topic
        if self.params.joints and message.__msgtype__ == types.JOINT_STATE:
            message = named_joints(message, self.params.joints)
        reading = carriers.receive(message, m.MagneticField if is_field else self._wanted, self._frames)
        if (stamp := stamp_of(message)) is not None and (objection := stamps.objection(stamp / SECOND, now)):
            raise types.UnusableError(objection)
        if isinstance(reading, m.MagneticField) and is_field:
            self._field, self._field_at = reading.field, now
            return None
        return reading if self.params.field_topic is None else self._with_field(reading, now)

    def _with_field(self, reading: m.Message, now: float) -> m.Message:
        if now - self._field_at > OLDEST_FIELD:
            cause = self._dds.graph().why_silent(self._sources[1][0])
            raise types.UnusableError(f"no magnetic field goes with it; likely cause: {cause}")
        return msgspec.structs.replace(reading, field=self._field)
