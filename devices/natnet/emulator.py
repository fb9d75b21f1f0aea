"""Emulator of a Motive server."""

from hil.devices.natnet import codec
from hil.drivers import Emulator, EmulatorParams, parse_address
from hil.geometry import IDENTITY, ZERO
from hil.messages import PoseFix, PositionFix, Truth
from hil.node import SECOND, on
from hil.params import param

CLIENT_TIMEOUT = 5 * SECOND  # the real server's is not known


class NatNetEmulatorParams(EmulatorParams, codec.Installation):
    other_bodies: tuple[int, ...] = param((), "", "the ids of further bodies, which stand still", at_least=0)
    untracked: float = param(0.01, "", "chance that a frame has lost the body", at_least=0, at_most=1)
    latency: float = param(0.004, "s", "from the exposure to the datagram", at_least=0, at_most=1)

    def __post_init__(self) -> None:
        self.given_version()


class NatNetEmulator(Emulator):
    """Streams a frame for each fix of the model: in unicast only to a client that keeps connected."""

    kind = "position"
    Params = NatNetEmulatorParams
    params: NatNetEmulatorParams
    _attitude = IDENTITY

    def power_on(self) -> None:
        self._version = self.params.given_version() or codec.NEWEST
        self._is_unicast = not parse_address(self.params.port).is_multicast
        self._frames, self._switched_on, self._client_until = 0, self.now, 0

    def receive(self, data: bytes) -> None:
        for kind, _ in (item for item in codec.split(data) if isinstance(item, tuple)):
            if kind == codec.CONNECT:
                self.transmit(codec.greeting(codec.SERVER_INFO, "Motive", self._version))
            if kind == codec.CONNECT or (kind == codec.KEEP_ALIVE and self.now < self._client_until):
                self._client_until = self.now + CLIENT_TIMEOUT

    @on("truth", optional=True)
    def _follow_attitude(self, truth: Truth) -> None:
        self._attitude = truth.attitude

    @on("~/model")
    def _stream(self, fix: PositionFix) -> None:
        p, turned = self.params, fix.attitude if isinstance(fix, PoseFix) else self._attitude
        self._frames += 1
        if self._is_unicast and self.now >= self._client_until:
            return
        tracked = self.random.random() >= p.untracked
        # A lost body's pose means nothing, and before 2.6 only its zeros show that.
        position, attitude = p.as_streamed(fix.position, turned) if tracked else (ZERO, IDENTITY)
        bodies = [codec.Body(number, (1.0, 1.0, 1.0), IDENTITY, True) for number in p.other_bodies]
        bodies.append(codec.Body(1 if p.body is None else p.body, position, attitude, tracked))
        frame = codec.Frame(self._frames, bodies, (self.now - self._switched_on) / SECOND)
        self.transmit(codec.write_frame(frame, self._version), p.latency)
