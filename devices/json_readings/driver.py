"""Driver for readings in JSON: one to a datagram or an MQTT message, with the fields of its kind."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

from hil.drivers import KINDS, Device, Driver, DriverParams, LineSplitter, Rejected, parse_address
from hil.messages import Message
from hil.node import Output, outputs
from hil.params import ParamError, param

LONGEST = 4096  # bytes in one reading


class JsonParams(DriverParams):
    port: str | None = param(None, "", "udp://HOST:PORT to listen on")
    topic: str | None = param(None, "", "or an MQTT topic to take them from")

    def __post_init__(self) -> None:
        if self.port is not None and self.topic is not None:
            raise ParamError("topic", "it takes a port or an MQTT topic, not both", "Set one to null.")
        if self.port is not None and not parse_address(self.port).datagrams:
            raise ParamError(
                "port", "each reading must be one datagram", "For example: udp://127.0.0.1:5005."
            )


class JsonDriver(Driver):
    """A sensor of any kind, whose readings come as JSON in SI, over MQTT or UDP."""

    kind = "position"
    Params = JsonParams
    params: JsonParams
    reading: Output[Any]

    @classmethod
    def for_kind(cls, kind: str) -> type[Device]:
        return next((other for other in JsonDriver.__subclasses__() if other.kind == kind), JsonDriver)

    @classmethod
    def mqtt_topic(cls, params: JsonParams) -> str | None:
        return params.topic

    @outputs
    def __outputs(cls, params: Any) -> dict[str, Output[Any]]:
        return {"reading": Output(KINDS[cls.kind].reading, "~")}

    def receive(self, data: bytes) -> None:
        if isinstance(reading := self._read(data), Rejected):
            self.reject(reading.cause)
        else:
            self.heard()
            self.reading.send(reading)

    @classmethod
    def decode(cls, params: JsonParams, capture: Iterable[bytes]) -> Iterator[Message | Rejected]:
        """One to a line."""
        lines = LineSplitter(longest=LONGEST)
        return (cls._read(line) for data in capture for line in lines.feed(data))

    @classmethod
    def _read(cls, data: bytes) -> Message | Rejected:
        if len(data) > LONGEST:
            return Rejected(f"a reading is over {LONGEST} bytes")
        try:
            reading = msgspec.json.decode(data, type=KINDS[cls.kind].reading)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            return Rejected(f"not a reading: {str(error)[:200]}")
        if abs(math.hypot(*(getattr(reading, "attitude", None) or (1,))) - 1) > 0.02:
            return Rejected("the attitude is not a unit quaternion")
        return reading


class JsonGyro(JsonDriver):
    kind = "gyro"


class JsonAccelerometer(JsonDriver):
    kind = "accelerometer"


class JsonMagnetometer(JsonDriver):
    kind = "magnetometer"


class JsonImu(JsonDriver):
    kind = "imu"


class JsonGnss(JsonDriver):
    kind = "gnss"


class JsonAttitude(JsonDriver):
    kind = "attitude"
