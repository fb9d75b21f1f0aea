"""The base of every driver: bytes in, messages out, and the reverse. The runtime owns the port."""

from collections.abc import Collection, Iterable, Iterator
from typing import Any, ClassVar

from hil.device_api import silence
from hil.device_api.kinds import Device, Kind
from hil.messages import Bytes, DeviceStatus, LinkState, Message
from hil.node import SECOND, Output, every, on
from hil.params import Params, param
from hil.transports.address import parse_address
from hil.transports.base import Rejected as Rejected
from hil.transports.serial import Serial

NO_WATCHDOG = (
    "it has no watchdog, so it stays as it was if its cable or the computer fails: fit a hardware cut-off"
)
WARNING_PERIOD = 5 * SECOND  # between warnings of a problem that continues
TRUST_TIME = SECOND  # for which one good frame shows that the port and the model are right


class DriverParams(Params):
    port: str | None = param(None, "", "a serial device, or a URL such as udp://HOST:PORT or tcp://HOST:PORT")
    baud: int = param(38400, "", "speed of a serial port, which is 8N1", at_least=300, at_most=12_000_000)

    def __post_init__(self) -> None:
        parse_address(self.port)


class Driver(Device):
    """Subclasses implement `receive` and `decode`, and call `heard` for each good reading."""

    params: DriverParams
    __tx = Output(Bytes, "~/tx")
    __status = Output(DeviceStatus, "~/status")

    # What to tell a user who gives no `mounting`, if the device's own axes are likely to surprise them.
    mounting_advice: ClassVar[str | None] = None

    ready = False
    connected = True
    safe: bool | None = None  # an actuator's driver that calls `confirm_safe` starts with False
    detail = "no bytes have arrived"
    __heard_at = 0
    __readings = 0
    __rejected = 0
    __reported_detail = ""
    __next_warning = 0
    __understood_at: int | None = None
    __unread = b""  # the newest bytes since the last frame that was understood

    def receive(self, data: bytes) -> None:
        """Handle one read from the port."""
        raise NotImplementedError

    @classmethod
    def decode(cls, params: Any, capture: Iterable[bytes]) -> Iterator[Message | Rejected]:
        """Decode captured bytes, with no handshake."""
        raise NotImplementedError

    @classmethod
    def address(cls, params: Any) -> str:
        """Return the address that the runtime opens."""
        return str(params.port or "")

    @classmethod
    def can_identifiers(cls, params: Any) -> Collection[int] | None:
        """Return the identifiers of the CAN frames that the driver and its device send, or None if it does
        not speak CAN.
        """
        return None

    @classmethod
    def bus_ids(cls, params: Any) -> Collection[int] | None:
        """Return the device's ids on a serial bus, or None if it cannot share a port.

        The driver must ignore all other ids.
        """
        return None

    @classmethod
    def followed_body(cls, params: Any) -> str | None:
        """Return the body that a sensor picks out of a stream of several, or "" if none was chosen.

        Drivers that follow different bodies can share one UDP port. None means that the stream has no bodies.
        """
        return None

    @staticmethod
    def reply_length(data: bytes) -> int:
        """Return the length of the reply to this write.

        On a shared serial bus, the next write waits for the reply.
        """
        return 0

    @classmethod
    def mqtt_topic(cls, params: Any) -> str | None:
        """Return the MQTT topic that carries the data of a sensor that has no port."""
        return None

    @classmethod
    def safe_bytes(cls, params: Any, settings: Any) -> bytes:
        """Return bytes that make the device safe from any state.

        Another process writes them if the driver dies.
        """
        return b""

    @classmethod
    def cautions(cls, params: Any) -> list[str]:
        """Return warnings of what software cannot guarantee, such as an actuator's safe state or a sensor's
        settings.
        """
        return [] if Kind.of(cls.kind).command is None else [NO_WATCHDOG]

    @classmethod
    def probing_hazard(cls, params: Any, settings: Any) -> str | None:
        """Return why `hil probe` could move an actuator. Return None only if the driver honours `passive`."""
        return "its driver has no mode that only reads"

    def reconnected(self) -> None:
        """Called when a sensor's port is back, or has lost bytes.

        Discard any partial frame, and repeat the handshake.
        """
        self.setup()

    def write(self, data: bytes) -> None:
        self.__tx.send(Bytes(data))

    def heard(self) -> None:
        """Note a good reading. The first one makes the device ready."""
        self.__heard_at = self.__understood_at = self.now
        self.__unread = b""
        self.__readings += 1
        if not self.ready:
            self.ready, self.detail = True, ""
            self.__report_status()

    def confirm_safe(self) -> None:
        """Call this after the stop, when the device itself has shown that it is in its safe state."""
        if not self.safe:
            self.safe = True
            self.__report_status()

    def understood(self) -> None:
        """Note a good frame that is no reading, so that the baud rate and the model are not blamed."""
        self.__understood_at, self.__unread = self.now, b""

    def reject(self, cause: str, *, intact: bool = False) -> None:
        """Note a frame that was thrown away. In a run, those before the device is ready do not count.

        An `intact` one was well formed, and so counts as understood.
        """
        self.__rejected += self.ready or self.passive
        self.detail = cause
        if intact:
            self.__understood_at, self.__unread = self.now, b""

    def silent_for(self) -> float:
        """Seconds since the last good reading."""
        return (self.now - self.__heard_at) / SECOND

    @on("~/rx")
    def __receive(self, read: Bytes) -> None:
        self.__unread = (self.__unread + read.data)[-silence.SAMPLE_BYTES :]
        self.receive(read.data)

    @on("~/link", optional=True)
    def __follow_link(self, link: LinkState) -> None:
        self.connected = link.connected
        if self.stopped:
            return
        if link.connected and link.cause:
            self.__note_lost_bytes(link.cause)
            return
        if link.connected:
            self.detail = "its port is open again"
            self.warn(self.detail)
            self.reconnected()
            return
        self.detail = f"its port was lost: {link.cause}"
        if Kind.of(self.kind).command is None:
            self.warn(self.detail)
        else:
            self.abort(self.detail)

    def __note_lost_bytes(self, cause: str) -> None:
        """After lost bytes, an actuator may have missed or misread a command. A sensor keeps reading."""
        if Kind.of(self.kind).command is not None:
            self.abort(cause)
            return
        if self.now >= self.__next_warning:
            self.__next_warning = self.now + WARNING_PERIOD
            self.warn(cause)
        if not parse_address(self.params.port).datagrams:  # a datagram is lost whole
            self.reconnected()
        self.reject(cause)

    @every(0.05)
    def __report_news(self) -> None:
        if self.detail != self.__reported_detail:
            self.__report_status()

    @every(0.5)
    def __report_status(self) -> None:
        self.__reported_detail = self.detail
        counts = (self.__readings, self.__rejected)
        self.__status.send(DeviceStatus(self.ready, *counts, self.detail, self.safe, self.likely_cause()))

    def likely_cause(self) -> str | None:
        """Why nothing readable comes, or None while it does. A driver that knows more can extend this."""
        if self.__understood_at is not None:
            # A few bytes may only be the head of a slow device's next frame.
            is_garbled = len(self.__unread) == silence.SAMPLE_BYTES
            if not is_garbled or self.now - self.__understood_at < TRUST_TIME:
                return None
        if not self.connected or not isinstance(self.params, DriverParams) or self.mqtt_topic(self.params):
            return None
        transport, baud = parse_address(self.params.port), self.params.baud
        if not self.__unread:
            return silence.cause_of_no_bytes(transport, baud)
        return silence.cause_of_unreadable(self.__unread, baud, is_serial=isinstance(transport, Serial))
