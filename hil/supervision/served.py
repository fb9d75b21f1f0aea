"""The nodes that watch a served device, which has no driver in this run."""

from typing import Any

from msgspec.structs import replace

from hil.messages import Bytes, Gauges, GimbalState, LinkState, Message
from hil.node import SECOND, Input, Node, Output, inputs, nanoseconds, on, outputs
from hil.params import Params
from hil.plan import registry
from hil.transports.address import parse_address
from hil.transports.can_frames import CanFrame, CanParser

QUIET_TIME = nanoseconds(0.3)  # without a byte, after which a flight computer is taken to have ended


class ServedState(Message, frozen=True):
    """How far the flight computer has come with a served device. No flag is ever cleared."""

    opened: bool  # It has opened the port, or written to it.
    heard: bool  # It has written to it.
    finished: bool  # The experiment is over, and it has fallen silent or has had its time.


class ListenerParams(Params):
    address: str
    is_actuator: bool
    linger: float  # s after the experiment, for which a flight computer that goes on writing is waited for


class Listener(Node):
    """Tells the procedure and the operator what the flight computer is doing on one device's port."""

    Params = ListenerParams
    params: ListenerParams
    state = Output(ServedState, "~/served")
    _last = ServedState(False, False, False)
    _heard_at = _gives_up_at = 0

    def setup(self) -> None:
        self._frames = CanParser() if parse_address(self.params.address).carries_can else None
        self.state.send(self._last)

    @on("~/emulator/rx")
    def _note_bytes(self, read: Bytes) -> None:
        self._heard_at = self.now
        if self._last.heard:
            return
        # The commands that set up a CAN adapter are not for the device, and come long before its first frame.
        if self._frames is None or any(isinstance(item, CanFrame) for item in self._frames.feed(read.data)):
            self._report(opened=True, heard=True)

    @on("~/emulator/link")
    def _note_link(self, link: LinkState) -> None:
        self.log(f"{self.params.address} was {'opened' if link.connected else 'closed'}")
        self._report(opened=True)

    def _report(self, **flags: bool) -> None:
        self._last = replace(self._last, **flags)
        self.state.send(self._last)

    def _hil_shut_down(self) -> None:
        if not self._gives_up_at:
            self._gives_up_at = self.now + nanoseconds(self.params.linger)
            if self.params.is_actuator and not self._last.heard:
                self.warn(f"no flight computer wrote to {self.params.address}")
            self._await_silence()

    def _await_silence(self) -> None:
        if self._last.heard and self.now < (due := min(self._heard_at + QUIET_TIME, self._gives_up_at)):
            self.call_at(due, self._await_silence)
        else:
            self._report(finished=True)


class ReadoutParams(Params):
    source: str  # the model's topic
    message: str
    period: float | None = None  # at which to repeat a state that the model publishes only when it changes
    has_gauges: bool = False


class Readout(Node):
    """Publishes a served actuator's readings from its model, for the limits and the estimator."""

    Params = ReadoutParams
    params: ReadoutParams
    reading: Output[Any]
    gauges = Output(Gauges, "~/gauges", when="has_gauges")
    _last: tuple[Message, int] | None = None

    @inputs
    def __inputs(cls, params: ReadoutParams) -> list[Input]:
        return [Input(params.source, registry.load_message(params.message), "_note_reading")]

    @outputs
    def __outputs(cls, params: ReadoutParams) -> dict[str, Output[Any]]:
        return {"reading": Output(registry.load_message(params.message), "~")}

    def _note_reading(self, reading: Message) -> None:
        self._last = (reading, self.sent)
        self._repeat()

    def _repeat(self) -> None:
        assert self._last is not None
        reading, since = self._last
        if isinstance(reading, GimbalState):
            reading = GimbalState(reading.angles_after((self.now - since) / SECOND), reading.rate)
        self.reading.send(reading)
        if self.params.period is not None:
            self.call_at(self.now + nanoseconds(self.params.period), self._repeat)

    @on("~/model", when="has_gauges")
    def _note_gauges(self, gauges: Gauges) -> None:
        self.gauges.send(gauges)

    def _hil_shut_down(self) -> None:
        """The limits need its readings until the run stops."""
