"""Driver for OptiTrack motion capture."""

import itertools
import re
from collections.abc import Iterable, Iterator

from hil.devices.mocap.follower import Follower, PoseDriver
from hil.devices.natnet import codec
from hil.drivers import DriverParams, Rejected, parse_address
from hil.messages import PoseFix
from hil.node import every
from hil.params import ParamError, param

LONGEST_SILENCE = 0.2  # s, after which a unicast client connects again
_HEADER = re.compile(rb"[\x01\x07]\x00..", re.DOTALL)


class NatNetParams(DriverParams, codec.Installation):
    port: str | None = param(
        "udp://127.0.0.1:1510",
        "",
        "udp://SERVER:1510 for unicast, or udp://239.255.42.99:1511@LOCAL_ADDRESS for multicast",
    )

    def __post_init__(self) -> None:
        address = parse_address(self.port)
        if not (self.port or "").lower().startswith("udp"):
            raise ParamError("port", "NatNet goes over UDP", "For example: udp://192.168.1.10:1510.")
        if self.given_version() is None and address.is_multicast:
            raise ParamError(
                "version", "multicast frames do not state their version", "Give Motive's, such as 3.1."
            )


class NatNetDriver(PoseDriver, revision=2):
    """One rigid body from OptiTrack's NatNet 2.0 to 4.5, by unicast or multicast."""

    Params = NatNetParams
    params: NatNetParams

    @classmethod
    def address(cls, params: NatNetParams) -> str:
        port = params.port or ""
        return port if parse_address(port).is_multicast else f"udp-to:{port.partition(':')[2]}"

    def setup(self) -> None:
        self._is_unicast = not parse_address(self.params.port).is_multicast
        self._follower = Follower(self.params, self.params.body)
        self._has_server = False
        self._has_frames = False  # since the server last answered, readable or not
        self.reconnected()

    def reconnected(self) -> None:
        """The server may be another version now, but the same body is followed."""
        self._version, self._frames = self.params.given_version(), 0

    @every(LONGEST_SILENCE)
    def _keep_connected(self) -> None:
        if self._is_unicast and not self.stopped:
            is_connected, self._frames = self._frames and self._version, 0
            self.write(
                codec.message(codec.KEEP_ALIVE)
                if is_connected
                else codec.greeting(codec.CONNECT, "hil", self.params.given_version() or codec.SIZED)
            )

    def receive(self, data: bytes) -> None:
        for item in codec.split(data):
            if isinstance(item, Rejected):
                self.reject(item.cause)
            elif item[0] == codec.SERVER_INFO:
                self._take_server_version(codec.server_version(item[1]))
            elif item[0] == codec.FRAME:
                self._has_frames, frame = True, codec.read_frame(item[1], self._version)
                if isinstance(frame, Rejected):
                    self.publish(frame)
                else:
                    self._frames += 1
                    self.publish(self._follower.next_fix(frame))

    def _take_server_version(self, version: codec.Version | None) -> None:
        """While no frame can be read the client connects again, and so a lost request is repeated."""
        given, is_first = self.params.given_version(), not self._has_server
        self._version, self._has_server = given or version, True
        self.understood()
        if not self._has_frames:
            self.detail = "the server answers, but sends no frames; is it set to unicast?"
        self._has_frames = False
        if version is not None and version > codec.NEWEST and self._is_unicast and not self.stopped:
            wanted = given or codec.SIZED
            self.write(codec.version_request(wanted))
            if is_first:
                self.warn(
                    "the server speaks NatNet {}.{}, so it is asked for {}.{}".format(*version, *wanted)
                )

    @classmethod
    def decode(cls, params: NatNetParams, capture: Iterable[bytes]) -> Iterator[PoseFix | Rejected]:
        """Datagrams, end to end. After a bad one, it looks for the next header."""
        version, buffer, in_step = params.given_version(), b"", True
        follower = Follower(params, params.body)
        for data in itertools.chain(capture, [b""]):
            buffer, offset = buffer + data, 0
            while header := _HEADER.search(buffer, offset):
                (kind, length), offset = codec.HEADER.unpack(header[0]), header.start()
                if data and len(buffer) < header.end() + length:
                    break
                payload = buffer[header.end() : header.end() + length]
                if kind == codec.SERVER_INFO and 264 <= length == len(payload) < 300:
                    version, offset = (
                        params.given_version() or codec.server_version(payload),
                        header.end() + length,
                    )
                    continue
                frame = codec.read_frame(payload, version) if kind == codec.FRAME else None
                if isinstance(frame, codec.Frame):
                    yield from follower.all_fixes(frame)
                elif frame is not None and in_step:
                    yield frame
                in_step = isinstance(frame, codec.Frame) or (in_step and frame is None)
                offset += codec.HEADER.size + length if isinstance(frame, codec.Frame) else 1
            else:
                offset = max(offset, len(buffer) - codec.HEADER.size + 1)
            buffer = buffer[offset:]
