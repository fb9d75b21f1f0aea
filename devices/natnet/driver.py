"""Driver for OptiTrack motion capture."""

import itertools
import re
from collections.abc import Iterable, Iterator

from hil.devices.natnet import codec
from hil.drivers import Driver, DriverParams, Rejected, parse_address
from hil.messages import PoseFix
from hil.node import Output, every
from hil.params import ParamError, param

LONGEST_SILENCE = 0.2  # s, after which a unicast client connects again
# Older frames in a row that are dropped. If more follow, the server has started counting again.
MOST_OLD_FRAMES = 3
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


class NatNetDriver(Driver):
    """One rigid body from OptiTrack's NatNet 2.0 to 4.1, by unicast or multicast."""

    kind = "position"
    Params = NatNetParams
    params: NatNetParams
    reading = Output(PoseFix, "~")

    @classmethod
    def address(cls, params: NatNetParams) -> str:
        port = params.port or ""
        return port if parse_address(port).is_multicast else f"udp-to{port[3:]}"

    def setup(self) -> None:
        self._is_unicast = not parse_address(self.params.port).is_multicast
        self._version, self._body = self.params.given_version(), self.params.body
        self._number: int | None = None
        self._old_frames = self._frames = 0

    @every(LONGEST_SILENCE)
    def _keep_connected(self) -> None:
        if self._is_unicast and not self.stopped:
            is_connected, self._frames = self._frames and self._version, 0
            self.write(
                codec.message(codec.KEEP_ALIVE)
                if is_connected
                else codec.greeting(codec.CONNECT, "hil", self._version or codec.NEWEST)
            )

    def receive(self, data: bytes) -> None:
        for item in codec.split(data):
            if isinstance(item, Rejected):
                self.reject(item.cause)
            elif item[0] == codec.SERVER_INFO:
                self._version = self.params.given_version() or codec.server_version(item[1])
                self.detail = (
                    "" if self.ready else "the server answers, but sends no frames; is it set to unicast?"
                )
            elif item[0] == codec.FRAME:
                frame = codec.read_frame(item[1], self._version)
                fix = frame if isinstance(frame, Rejected) else self._fix_in(frame)
                if isinstance(fix, Rejected):
                    self.reject(fix.cause)
                else:
                    self.heard()
                    self.reading.send(fix)

    def _fix_in(self, frame: codec.Frame) -> PoseFix | Rejected:
        self._frames += 1
        self._old_frames = (
            self._old_frames + 1 if self._number is not None and frame.number <= self._number else 0
        )
        if self._old_frames and (self._old_frames <= MOST_OLD_FRAMES or frame.number == self._number):
            return Rejected("a frame is repeated, or out of order")
        self._number, self._old_frames = frame.number, 0
        bodies = {body.id: body for body in frame.bodies}
        if self._body is None and len(bodies) == 1:  # and no other body may take its place later
            self._body = frame.bodies[0].id
        if self._body is None or self._body not in bodies:
            streamed = ", ".join(map(str, list(bodies)[:20]))
            return Rejected(f"set `body` to one of those streamed: {streamed or 'there are none'}")
        return self.params.fix_of(bodies[self._body], frame.time)

    @classmethod
    def decode(cls, params: NatNetParams, capture: Iterable[bytes]) -> Iterator[PoseFix | Rejected]:
        """Datagrams, end to end. After a bad one, it looks for the next header."""
        version, buffer, in_step = params.given_version(), b"", True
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
                    yield from (
                        params.fix_of(body, frame.time)
                        for body in frame.bodies
                        if params.body in (None, body.id)
                    )
                elif frame is not None and in_step:
                    yield frame
                in_step = isinstance(frame, codec.Frame) or (in_step and frame is None)
                offset += codec.HEADER.size + length if isinstance(frame, codec.Frame) else 1
            else:
                offset = max(offset, len(buffer) - codec.HEADER.size + 1)
            buffer = buffer[offset:]
