"""The host's side of a B3M bus, which is half duplex and has no sync byte: one request at a time."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from hil.devices.kondo_b3m import codec
from hil.drivers import Driver, DriverParams, Rejected
from hil.node import nanoseconds
from hil.params import param


class BusParams(DriverParams):
    baud: int = param(1_500_000, "", "the bus's speed", at_least=115200, at_most=3_000_000)
    reply_time: float = param(0.03, "s", "a request is given up after this long", above=0, at_most=1)


@dataclass(frozen=True)
class Request:
    frame: codec.Frame
    answered: Callable[[int, bytes], None] | None = None  # takes the servo and its data

    @property
    def reply_length(self) -> int | None:
        """Of the data. None if no reply comes."""
        frame = self.frame
        return frame.data[1] if frame.command == codec.READ else 0 if frame.data[-1] == 1 else None


class BusDriver(Driver):
    """Subclasses add to `requests`, or set `urgent`, and then call `send_next`."""

    params: BusParams

    def unanswered(self, request: Request) -> None:
        raise NotImplementedError

    def faulted(self, servo: int, status: int) -> None:
        raise NotImplementedError

    def open_bus(self) -> None:
        self.requests: deque[Request] = deque()
        self.urgent: Request | None = None
        self.awaited: Request | None = None
        self._parser, self._free_at = codec.Parser(), 0

    def send_next(self) -> None:
        if self.awaited is not None or not (self.urgent or self.requests):
            return
        if self.now < self._free_at:
            self.call_at(self._free_at, self.send_next)
            return
        request, self.urgent = self.urgent or self.requests.popleft(), None
        self.write(data := request.frame.encode())
        self._parser = codec.Parser()
        if request.reply_length is None:
            self._leave_gap(10 * len(data) / self.params.baud)
        else:
            self.awaited = request
            self.call_at(self.now + nanoseconds(self.params.reply_time), self._give_up)

    def receive(self, data: bytes) -> None:
        for item in self._parser.feed(data):
            request = self.awaited
            if isinstance(item, Rejected):
                self.reject(item.cause)
            elif not item.command & codec.REPLY:  # an adapter's echo of our own frame
                continue
            elif request is None or (item.command - codec.REPLY, item.id, len(item.data)) != (
                request.frame.command,
                request.frame.id,
                request.reply_length,
            ):
                self.reject(f"a late reply from servo {item.id}")
            else:
                self.understood()
                self.awaited = None
                if item.status:
                    self.faulted(item.id, item.status)
                if request.answered is not None:
                    request.answered(item.id, item.data)
                self._leave_gap(0.0)

    def _leave_gap(self, still_sending: float) -> None:
        self._free_at = self.now + nanoseconds(still_sending + codec.frame_gap(self.params.baud))
        self.send_next()

    def _give_up(self) -> None:
        if (request := self.awaited) is not None:
            self.awaited = None
            self.reject(f"no reply from servo {request.frame.id}; check its id, baud and power")
            self.unanswered(request)
            self.send_next()
