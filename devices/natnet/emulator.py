"""Emulator of a Motive server."""

from hil.devices.mocap.emulator import ELSEWHERE, CameraParams, PoseEmulator
from hil.devices.natnet import codec
from hil.drivers import parse_address
from hil.geometry import IDENTITY, ZERO
from hil.messages import PositionFix
from hil.node import SECOND, on
from hil.params import param

CLIENT_TIMEOUT = 5 * SECOND  # the real server's is not known


class NatNetEmulatorParams(CameraParams, codec.Installation):
    other_bodies: tuple[int, ...] = param((), "", "the ids of further bodies, which stand still", at_least=0)

    def __post_init__(self) -> None:
        self.given_version()


class NatNetEmulator(PoseEmulator):
    """Streams a frame for each fix of the model: in unicast only to a client that keeps connected."""

    Params = NatNetEmulatorParams
    params: NatNetEmulatorParams

    def power_on(self) -> None:
        self._version = self.params.given_version() or codec.SIZED
        self._is_unicast = not parse_address(self.params.port).is_multicast
        self._frames, self._switched_on, self._client_until = 0, self.now, 0

    def receive(self, data: bytes) -> None:
        for kind, _ in (item for item in codec.split(data) if isinstance(item, tuple)):
            if kind == codec.CONNECT:
                self.transmit(codec.greeting(codec.SERVER_INFO, "Motive", self._version))
            if kind == codec.CONNECT or (kind == codec.KEEP_ALIVE and self.now < self._client_until):
                self._client_until = self.now + CLIENT_TIMEOUT

    @on("~/model")
    def _stream(self, fix: PositionFix) -> None:
        p = self.params
        self._frames += 1
        if self._is_unicast and self.now >= self._client_until:
            return
        pose = self.seen(fix, p)
        # A lost body's pose means nothing, and before 2.6 only its zeros show that.
        position, attitude = pose or (ZERO, IDENTITY)
        bodies = [codec.Body(number, ELSEWHERE, IDENTITY, True) for number in p.other_bodies]
        bodies.append(codec.Body(1 if p.body is None else p.body, position, attitude, pose is not None))
        frame = codec.Frame(self._frames, bodies, (self.now - self._switched_on) / SECOND)
        self.transmit(codec.write_frame(frame, self._version), p.latency)
