"""Driver for the YEI 3-Space sensor."""

import itertools
import struct
from collections.abc import Iterable, Iterator

from hil.devices.yei_3space import codec
from hil.drivers import DriverParams, ImuDriver, ImuRecord, Rejected
from hil.node import every, nanoseconds
from hil.params import ParamError, param

QUIET_TIME = nanoseconds(0.05)  # for a stream left by an earlier run to end
REPLY_TIME = nanoseconds(0.2)
FRAME_BYTES = 60
AXES_PERIOD = 0.5  # s
MOST_UNANSWERED = 6  # questions about the axes, before the handshake is repeated


class YeiParams(DriverParams, codec.YeiInstallation):
    baud: int = param(115200, "", "the unit's own", at_least=1200, at_most=921600)
    checksum: bool = param(True, "", "require the header's checksum to be the data's sum")

    def __post_init__(self) -> None:
        super().__post_init__()
        if (needed := 10 * FRAME_BYTES * self.rate) > 0.9 * self.baud:
            raise ParamError(
                "baud", f"this rate needs more than {needed:.0f} baud", "Raise the unit's, or lower `rate`."
            )


class YeiDriver(ImuDriver, revision=2):
    """YEI 3-Space sensor before version 3, streaming its untared attitude and corrected vectors."""

    Params = YeiParams
    params: YeiParams

    def stop(self) -> None:
        self.write(codec.command(codec.PLAIN, codec.STOP))

    def begin_handshake(self) -> None:
        if self.streaming or self.stopped:
            return
        self._parser: codec.Parser | None = None  # all input is discarded until the line is quiet
        self._unanswered, self._doubts_axes = 0, False
        self._requests = [
            (codec.AXES, bytes([codec.RIGHT_HANDED])),
            (codec.GET_AXES, b""),
            (codec.SLOTS, bytes([codec.UNTARED, codec.VECTORS, *[codec.UNUSED] * 6])),
            (codec.TIMING, struct.pack(">3I", round(1e6 / self.params.rate), codec.ENDLESS, 0)),
            (codec.START, b""),
        ]
        self.write(codec.command(codec.PLAIN, codec.STOP))
        self.call_at(self.now + QUIET_TIME, self._choose_header)

    def _choose_header(self) -> None:
        self._parser = codec.Parser(checked=self.params.checksum)
        self.write(codec.command(codec.PLAIN, codec.HEADER, codec.HEADER_BITS.to_bytes(4)))
        self._ask()

    def _ask(self) -> None:
        self.write(codec.command(codec.WITH_HEADER, *self._requests[0]))
        self.call_at(self.now + REPLY_TIME, self.begin_handshake)

    @every(AXES_PERIOD)
    def _ask_for_axes(self) -> None:
        """No frame says which axes it is in."""
        if not self.streaming or self.stopped:
            return
        self._unanswered += 1
        if self._unanswered > MOST_UNANSWERED:
            self.reject("the unit no longer reports its axis directions")
            self.setup()
        else:
            self.write(codec.command(codec.WITH_HEADER, codec.GET_AXES))

    def _take_axes(self, axes: int) -> None:
        """One wrong answer may be line noise, so the readings are held back until a second one comes."""
        was_in_doubt, self._doubts_axes, self._unanswered = self._doubts_axes, axes != codec.RIGHT_HANDED, 0
        problem = f"its axis directions are {axes:02X}, where they should be {codec.RIGHT_HANDED:02X}"
        if self._doubts_axes and was_in_doubt:
            self.abort(problem)
        elif self._doubts_axes:
            self.reject(problem)
            self.write(codec.command(codec.WITH_HEADER, codec.GET_AXES))

    def receive(self, data: bytes) -> None:
        for item in () if self._parser is None or self.stopped else self._parser.feed(data):
            if isinstance(item, Rejected):
                self.reject(item.cause)
                continue
            self.understood()
            if item.failed:
                self.reject(f"the unit reports that command {item.echo:02X} failed")
            elif item.echo == codec.GET_AXES and (self.streaming or item.data[0] != codec.RIGHT_HANDED):
                self._take_axes(item.data[0])
            elif self.streaming and item.echo == codec.STREAMED:
                if not self._doubts_axes:
                    self.publish(codec.record_of(item.data, item.microseconds / 1e6), self.params)
            elif self._requests and item.echo == self._requests[0][0]:
                del self._requests[0]
                self._doubts_axes = False
                self.streaming = not self._requests
                self.detail = "" if self.ready else "it answers, but does not stream"
                if self._requests:
                    self._ask()

    @classmethod
    def decode(cls, params: YeiParams, capture: Iterable[bytes]) -> Iterator[ImuRecord | Rejected]:
        """A capture of the stream, or of bare replies to command 25, which have no framing to recover by."""
        reads = iter(capture)
        first = next(reads, b"")
        if _is_bare(first):
            pending = b""
            for data in itertools.chain([first], reads):
                pending += data
                while len(pending) >= codec.VECTORS_BYTES:
                    bare, pending = pending[: codec.VECTORS_BYTES], pending[codec.VECTORS_BYTES :]
                    yield (
                        params.to_body(codec.record_of(bare))
                        if codec.is_plausible(bare)
                        else Rejected("a byte was lost")
                    )
            return
        parser, microseconds = codec.Parser(checked=params.checksum), 0
        for item in (item for data in itertools.chain([first], reads) for item in parser.feed(data)):
            if isinstance(item, Rejected):
                yield item
            elif len(item.data) >= codec.VECTORS_BYTES and not item.failed:
                step = (item.microseconds - microseconds + 2**31) % 2**32 - 2**31
                microseconds = microseconds + step if microseconds else item.microseconds
                yield params.to_body(codec.record_of(item.data, microseconds / 1e6))


def _is_bare(head: bytes) -> bool:
    has_frames = any(isinstance(item, codec.Reply) for item in codec.Parser().feed(head[:1024]))
    return (
        len(head) >= codec.VECTORS_BYTES
        and not has_frames
        and codec.is_plausible(head[: codec.VECTORS_BYTES])
    )
