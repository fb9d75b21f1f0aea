"""Driver for a device of any kind that speaks JSON: one object in each datagram or MQTT message."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

from hil.drivers import DriverParams, Kind, LineSplitter, MessageDriver, Rejected, parse_address
from hil.messages import Message, PoseFix, PositionFix
from hil.node import every
from hil.params import ParamError, param

LONGEST = 4096  # bytes in one reading
SAFE = b'{"safe":true}'
REPEAT_PERIOD = 0.05  # s


class JsonParams(DriverParams):
    port: str | None = param(None, "", "udp://HOST:PORT: to listen on, or where an actuator listens")
    topic: str | None = param(None, "", "or an MQTT topic to take a sensor's readings from")
    pose: bool = param(False, "", "for the kind position: every reading has an attitude, and is a PoseFix")

    def __post_init__(self) -> None:
        if self.port is not None and self.topic is not None:
            raise ParamError("topic", "it takes a port or an MQTT topic, not both", "Set one to null.")
        if self.port is not None and not parse_address(self.port).datagrams:
            raise ParamError(
                "port", "each reading must be one datagram", "For example: udp://127.0.0.1:5005."
            )


class JsonDriver(MessageDriver, revision=2):
    """A device of any kind, whose readings and commands are JSON in SI, over UDP or MQTT."""

    kind = "position"
    Params = JsonParams
    params: JsonParams
    _order = SAFE

    @classmethod
    def check(cls, params: JsonParams, settings: Any) -> None:
        if params.pose and Kind.of(cls.kind).reading is not PositionFix:
            raise ParamError("pose", "only a device of the kind position gives a pose", "Remove it.")
        if params.topic is not None and cls._is_actuator():
            hint = "Give it a `port`, such as udp://127.0.0.1:5005."
            raise ParamError("topic", "the guardian cannot make an actuator safe over MQTT", hint)

    @classmethod
    def reading_type(cls, params: JsonParams) -> type[Message]:
        return PoseFix if params.pose else Kind.of(cls.kind).reading

    @classmethod
    def address(cls, params: JsonParams) -> str:
        port = params.port or ""
        return f"udp-to:{port.partition(':')[2]}" if port and cls._is_actuator() else port

    @classmethod
    def mqtt_topic(cls, params: JsonParams) -> str | None:
        return params.topic

    @classmethod
    def safe_bytes(cls, params: JsonParams, settings: Any) -> bytes:
        return SAFE if cls._is_actuator() else b""

    def receive(self, data: bytes) -> None:
        if isinstance(reading := self._read(self.params, data), Rejected):
            self.reject(reading.cause, intact=reading.intact)
        else:
            self.accept(reading)

    def apply(self, setpoint: Message) -> None:
        self._order = msgspec.json.encode(setpoint)
        self._repeat()

    def make_safe(self) -> None:
        self._order = SAFE
        self._repeat()

    @every(REPEAT_PERIOD)
    def _repeat(self) -> None:
        """A datagram can be lost. The repeats also let the device time out when they stop."""
        if self._is_actuator():
            self.write(self._order)

    @classmethod
    def decode(cls, params: JsonParams, capture: Iterable[bytes]) -> Iterator[Message | Rejected]:
        """One to a line."""
        lines = LineSplitter(longest=LONGEST)
        return (cls._read(params, line) for data in capture for line in lines.feed(data))

    @classmethod
    def _is_actuator(cls) -> bool:
        return Kind.of(cls.kind).command is not None

    @classmethod
    def _read(cls, params: JsonParams, data: bytes) -> Message | Rejected:
        if len(data) > LONGEST:
            return Rejected(f"a reading is over {LONGEST} bytes")
        kind = cls.reading_type(params)
        try:
            if kind in (PositionFix, PoseFix) and msgspec.json.decode(data, type=dict).get("attitude"):
                kind = PoseFix
            elif params.pose:
                return Rejected("a pose needs an attitude", intact=True)
            reading = msgspec.json.decode(data, type=kind)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            return Rejected(
                f"not a reading: {str(error)[:200]}", intact=isinstance(error, msgspec.ValidationError)
            )
        attitude = getattr(reading, "attitude", None)
        if isinstance(attitude, tuple) and len(attitude) == 4 and abs(math.hypot(*attitude) - 1) > 0.02:
            return Rejected("the attitude is not a unit quaternion", intact=True)
        return reading
