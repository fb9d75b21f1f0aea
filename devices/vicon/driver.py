"""Driver for Vicon motion capture."""

from collections.abc import Iterable, Iterator

from hil.devices.mocap.follower import Follower, PoseDriver
from hil.devices.mocap.volume import Frame
from hil.devices.vicon import codec
from hil.drivers import DriverParams, Rejected, parse_address
from hil.messages import PoseFix
from hil.node import nanoseconds
from hil.params import ParamError, param

LONGEST_GAP = nanoseconds(0.2)  # between the datagrams of a live stream


class ViconParams(DriverParams, codec.Installation):
    port: str | None = param(
        "udp://127.0.0.1:51001", "", "udp://ADDRESS:51001, this computer's address to which Tracker sends"
    )

    def __post_init__(self) -> None:
        parse_address(self.port)
        self.check_name()
        if not (self.port or "").lower().startswith("udp:"):
            hint = "Turn on Tracker's UDP object stream, and give for example udp://192.168.1.20:51001."
            raise ParamError("port", "this driver listens for UDP, and does not speak DataStream", hint)


class _Joiner:
    """A frame may span several datagrams, so a body is missing only once the next frame has begun."""

    def __init__(self, body: str | None) -> None:
        self._body = body
        self._waiting: Frame | None = None
        self._passed: int | None = None  # the number of the last frame that had the body

    def feed(self, part: Frame) -> list[Frame]:
        """The frames that are now complete, or that already hold the body."""
        frames = []
        if self._waiting is not None and self._waiting.number == part.number:
            known = {body.label: body for body in (*self._waiting.bodies, *part.bodies)}
            part = Frame(part.number, list(known.values())[: codec.MOST_OBJECTS], part.time)
            self._waiting = None
        else:
            frames = self.flush()
        if any(body.label == self._body for body in part.bodies):
            frames.append(part)
            self._passed = part.number
        elif part.number != self._passed:
            self._waiting = part
        return frames

    def flush(self) -> list[Frame]:
        waiting, self._waiting = self._waiting, None
        if waiting is None:
            return []
        if self._body is None and len(waiting.bodies) == 1:  # From now on, its frames need not wait.
            self._body = waiting.bodies[0].label
        return [waiting]


class ViconDriver(PoseDriver):
    """One object from the UDP object stream of Vicon Tracker."""

    Params = ViconParams
    params: ViconParams

    def setup(self) -> None:
        self._reader, self._joiner = codec.Reader(self.params), _Joiner(self.params.body)
        self._follower = Follower(self.params, self.params.body)
        self._last_read = 0

    def reconnected(self) -> None:
        """Datagrams come whole, and the same object is followed as before."""

    def likely_cause(self) -> str | None:
        """With no object in view, Tracker may send nothing at all."""
        if self.ready and self.connected and self.now - self._last_read > LONGEST_GAP:
            return "no datagrams come: every object has vanished, or Tracker has stopped streaming"
        return super().likely_cause()

    def receive(self, data: bytes) -> None:
        self._last_read = self.now
        if isinstance(part := self._reader.datagram(data), Rejected):
            self.publish(part)
            return
        self.understood()
        for frame in self._joiner.feed(part):
            self.publish(self._follower.next_fix(frame))

    @classmethod
    def decode(cls, params: ViconParams, capture: Iterable[bytes]) -> Iterator[PoseFix | Rejected]:
        follower, joiner = Follower(params, params.body), _Joiner(params.body)
        for part in codec.Reader(params).capture(capture):
            if isinstance(part, Rejected):
                yield part
                continue
            for frame in [part] if params.body is None else joiner.feed(part):
                yield from follower.all_fixes(frame)
        for frame in joiner.flush():
            yield from follower.all_fixes(frame)
