"""Driver for Qualisys motion capture."""

from collections.abc import Iterable, Iterator

from hil.devices.mocap.follower import Follower, PoseDriver
from hil.devices.qualisys import codec
from hil.drivers import DriverParams, Rejected, parse_address
from hil.messages import PoseFix
from hil.node import every
from hil.params import ParamError, param

LONGEST_SILENCE = 0.25  # s, after which the handshake is repeated
NOT_MEASURING = "QTM answers, but sends no frames: start a preview, a capture or real-time playback"


class QualisysParams(DriverParams, codec.Installation):
    port: str | None = param("tcp://127.0.0.1:22223", "", "tcp://SERVER:22223, QTM's little-endian port")

    def __post_init__(self) -> None:
        parse_address(self.port)
        if not (self.port or "").lower().startswith("tcp:"):
            raise ParamError("port", "QTM is reached over TCP", "For example: tcp://192.168.1.10:22223.")


class QualisysDriver(PoseDriver):
    """One rigid body from Qualisys Track Manager (QTM). It only reads, and never takes control of QTM."""

    Params = QualisysParams
    params: QualisysParams

    def setup(self) -> None:
        self._follower = Follower(self.params, self.params.body)
        self.reconnected()

    def reconnected(self) -> None:
        self._parser = codec.Parser()
        self._begin_handshake()

    def _begin_handshake(self) -> None:
        """A frame does not name its bodies, so none is read until QTM has listed them."""
        self._names: list[str] | None = None
        self._has_read = False
        self._command(f"Version {codec.VERSION}")
        self._command("GetParameters 6D")

    def _command(self, text: str) -> None:
        if not self.stopped:
            self.write(codec.text_packet(codec.COMMAND, text))

    @every(LONGEST_SILENCE)
    def _keep_streaming(self) -> None:
        """QTM ends a stream with its measurement, and its list of bodies may change during one."""
        if self._has_read:
            self._has_read = False
        elif self.connected:
            self._begin_handshake()

    def receive(self, data: bytes) -> None:
        for item in self._parser.feed(data):
            if isinstance(item, Rejected):
                self.reject(item.cause)
                continue
            self.understood()
            if item.type == codec.DATA and self._names is not None:
                frame = codec.read_frame(item, self._names)
                self._has_read = not isinstance(frame, Rejected)
                self.publish(frame if isinstance(frame, Rejected) else self._follower.next_fix(frame))
            elif item.type == codec.XML:
                self._take_names(codec.read_names(item))
            elif item.type == codec.EVENT and item.payload in codec.NEW_BODIES:
                self._begin_handshake()
            elif item.type == codec.NO_MORE_DATA:
                self.detail = NOT_MEASURING
            elif item.type == codec.ERROR:
                self.publish(_refusal(item))

    def _take_names(self, names: list[str] | None) -> None:
        if names is None:
            self.reject("QTM lists no rigid bodies: define one in its 6DOF settings", intact=True)
            return
        if not self.ready:
            self.detail = NOT_MEASURING
        self._names, self._has_read = names, True
        self._command("StreamFrames AllFrames 6D")

    @classmethod
    def decode(cls, params: QualisysParams, capture: Iterable[bytes]) -> Iterator[PoseFix | Rejected]:
        """What the server sent. If that lacks the list of bodies, their names are 1, 2 and so on."""
        parser, follower, names = codec.Parser(), Follower(params, params.body), None
        for item in (item for data in capture for item in parser.feed(data)):
            if isinstance(item, Rejected):
                yield item
            elif item.type == codec.XML:
                names = codec.read_names(item) or names
            elif item.type == codec.ERROR:
                yield _refusal(item)
            elif item.type == codec.DATA:
                frame = codec.read_frame(item, names)
                yield from [frame] if isinstance(frame, Rejected) else follower.all_fixes(frame)


def _refusal(error: codec.Packet) -> Rejected:
    return Rejected(f"QTM reports {error.text[:200]!r}", intact=True)
