"""Adapters, for devices that are reached through a library, and the node that represents one in a graph.

The node and the adapter exchange datagrams, which are recorded like a port's bytes. The first byte gives the
type.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import msgspec

from hil.device_api.actuators import Actuator
from hil.device_api.any_kind import MessageDriver
from hil.device_api.driver import NO_WATCHDOG, WARNING_PERIOD, DriverParams
from hil.device_api.kinds import Kind
from hil.messages import Message, encode
from hil.node import every
from hil.params import Params, param
from hil.plan import registry
from hil.plan.specs import Plan

# These go to an adapter. It answers each of the last two with the same byte, once `make_safe` has returned.
WRITE, MAKE_SAFE, LATCH = b"W", b"M", b"L"
# These come from an adapter.
READING, WARNING, REJECTION, SILENCE = b"R", b"!", b"X", b"?"


@dataclass(frozen=True)
class Silence:
    """A bundled adapter's `read` may return this, or a `Rejected`, in place of a reading."""

    likely_cause: str


class AdapterParams(Params):
    rate: float | None = param(
        None, "Hz", "calls of read() a second; by default up to 1000", at_least=1e-3, at_most=10_000
    )
    hang: float = param(0.2, "s", "the longest call of write() or make_safe()", at_least=0.1, at_most=60)


class Adapter:
    """The one place for a user's I/O. It runs in a process of its own, and replay does not call it.

    `read` has a thread to itself, so it may block. An actuator's other methods are called on a second thread.
    """

    kind: ClassVar[str | Kind]
    Params: ClassVar[type[Any]] = AdapterParams

    name: str  # the device's name
    params: Any
    settings: Any  # the device's keys that hold in every mode

    # These, and the class methods below, are for the bundled adapters.
    _hil_plan: Plan
    _hil_read_period = 0.001  # s between calls of `read` at the least, unless `rate` is given
    _hil_awaited: str | None = None  # what `open` is waiting for

    @classmethod
    def _hil_for_kind(cls, kind: Kind) -> "type[Adapter]":
        """An adapter that serves several kinds returns the class for this one."""
        return cls

    @classmethod
    def _hil_check(cls, params: Any, settings: Any) -> None:
        """Raise `ParamError` if the parameters do not suit the device's settings."""

    @classmethod
    def _hil_reading(cls, params: Any) -> type[Message] | None:
        """What `read` returns, if that depends on the parameters."""
        return None

    @classmethod
    def _hil_cautions(cls, params: Any, settings: Any) -> list[str] | None:
        """The cautions that replace those of any adapter."""
        return None

    def open(self) -> None:
        """Connect to the device, moving nothing. An actuator's standby process calls this too."""

    def read(self) -> Message | None:
        """Return the next reading in SI, or None if there is none yet."""
        raise NotImplementedError

    def write(self, command: Any) -> None:
        """Give an actuator its newest command. For valves, that is a `ValveState`."""
        raise NotImplementedError

    def make_safe(self) -> None:
        """Put an actuator in its safe state, whatever state it is in."""
        raise NotImplementedError

    def close(self) -> None:
        """Called last, when an actuator is safe."""


class AdapterDriverParams(DriverParams):
    adapter: str  # the reference of its class
    values: dict[str, Any]  # its parameters
    reading: str | None  # the name of what it reads, if that derives from its kind's reading
    period: float | None
    hang: float


class AdapterDriver(MessageDriver):
    """Applies an actuator's limits, expiry and latch, so that the adapter does not have to."""

    Params = AdapterDriverParams
    params: AdapterDriverParams
    detail = "its adapter has given no reading"
    safe: bool | None = False
    _cause: str | None = None  # of its silence
    _next_warning = 0

    @classmethod
    def reading_type(cls, params: AdapterDriverParams) -> type[Message]:
        return registry.load_message(params.reading) if params.reading else Kind.of(cls.kind).reading

    @classmethod
    def safe_bytes(cls, params: Any, settings: Any) -> bytes:
        return LATCH if issubclass(cls, Actuator) else b""

    @classmethod
    def cautions(cls, params: Any) -> list[str]:
        if not issubclass(cls, Actuator):
            return []
        return ["it counts as safe once make_safe() returns", f"as far as hil knows, {NO_WATCHDOG}"]

    @classmethod
    def probing_hazard(cls, params: Any, settings: Any) -> str | None:
        return "an adapter has no mode that only reads"

    def setup(self) -> None:
        super().setup()
        self.understood()  # An adapter has no port whose settings could be wrong.
        self._decode = msgspec.msgpack.Decoder(self.reading_type(self.params)).decode
        if not isinstance(self, Actuator):
            self.safe = None

    def receive(self, data: bytes) -> None:
        what, payload = data[:1], data[1:]
        self.understood()
        if what == READING:
            self._cause = None
            self.accept(self._decode(payload))
        elif what == SILENCE:
            self._cause = payload.decode(errors="replace")
        elif what == REJECTION:
            self._cause = None
            self.reject(payload.decode(errors="replace"), intact=True)
            if self.ready and self.now >= self._next_warning:
                self._next_warning = self.now + WARNING_PERIOD
                self.warn(self.detail)
        elif what == WARNING:
            self.warn(payload.decode(errors="replace"))
        elif what == LATCH and self.stopped:
            self.confirm_safe()
        elif what == MAKE_SAFE and not self.ready:
            self.heard()

    def likely_cause(self) -> str | None:
        return self._cause

    def apply(self, setpoint: Message) -> None:
        self.write(WRITE + encode(setpoint))

    def make_safe(self) -> None:
        self.write(LATCH if self.stopped else MAKE_SAFE)

    @every(0.1)
    def _ask_until_answered(self) -> None:
        if isinstance(self, Actuator) and not (self.safe if self.stopped else self.ready):
            self.make_safe()
