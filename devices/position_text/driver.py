"""Driver for the text position feed."""

from collections.abc import Iterable, Iterator

from hil.devices.position_text import codec
from hil.drivers import Driver, DriverParams, Rejected, parse_address
from hil.messages import PositionFix
from hil.node import Output


class PositionTextParams(DriverParams, codec.Layout):
    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_columns()


class PositionTextDriver(Driver):
    """Lines of text with a position, over UDP, TCP or a serial port."""

    kind = "position"
    Params = PositionTextParams
    params: PositionTextParams
    reading = Output(PositionFix, "~")

    @classmethod
    def followed_body(cls, params: PositionTextParams) -> str:
        return params.body or ""

    def setup(self) -> None:
        self._datagrams = parse_address(self.params.port).datagrams
        self._parser = codec.Parser(self.params, joined_midway=not self._datagrams)

    def receive(self, data: bytes) -> None:
        # A datagram's end also ends its last record.
        for item in self._parser.feed(data + b"\n" if self._datagrams else data):
            if isinstance(item, Rejected):
                self.reject(item.cause, intact=item.intact)
            else:
                self.heard()
                self.reading.send(item)

    def likely_cause(self) -> str | None:
        return self._parser.absence or super().likely_cause()

    @classmethod
    def decode(cls, params: PositionTextParams, capture: Iterable[bytes]) -> Iterator[PositionFix | Rejected]:
        parser, last = codec.Parser(params), b"\n"
        for last in capture:
            yield from parser.feed(last)
        if parser.absence:
            yield Rejected(parser.absence, intact=True)
        if last.rpartition(b"\n")[2].strip():
            yield Rejected("the last line has no line feed, so it may be cut")
