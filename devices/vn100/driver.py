"""Driver for the VectorNav VN-100."""

from collections.abc import Iterable, Iterator
from typing import Literal

from hil.devices.vn100 import codec
from hil.devices.vn100.installation import Vn100Installation
from hil.drivers import DriverParams, ImuDriver, ImuRecord, Rejected
from hil.node import nanoseconds
from hil.params import ParamError, param

REPLY_TIME = nanoseconds(0.1)
MASK = sum(1 << bit for bit in (codec.TIME, codec.QUATERNION, codec.UNCORRECTED, codec.FIELD))
FRAME_BYTES = {"binary": 74, "ascii": 142}


class Vn100Params(DriverParams, Vn100Installation):
    baud: int = param(
        115200, "", "the unit's own; the driver does not change it", at_least=9600, at_most=921600
    )
    format: Literal["binary", "ascii"] = param(
        "binary", "", "in ASCII the unit takes its own bias off the rate"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        rates = (
            codec.ASCII_RATES
            if self.format == "ascii"
            else [r for r in range(1, 801) if codec.BASE_RATE % r == 0]
        )
        if self.rate not in rates:
            raise ParamError(
                "rate", "the unit has no such rate", f"Choose from: {', '.join(map(str, rates))} Hz."
            )
        if (needed := 10 * FRAME_BYTES[self.format] * self.rate) > 0.9 * self.baud:
            raise ParamError(
                "baud", f"this output needs more than {needed:.0f} baud", "Raise the unit's, or lower `rate`."
            )


class Vn100Driver(ImuDriver, revision=2):
    """VectorNav VN-100, streaming in binary or ASCII. It saves nothing to the unit's flash."""

    Params = Vn100Params
    params: Vn100Params
    mounting_advice = (
        "a VN-100's z axis points down, so with no `mounting` a level unit reads 180 deg of roll: "
        "give `mounting: {roll: 180 deg}` if its label faces up, or `mounting: {roll: 0}` if it faces down"
    )

    def begin_handshake(self) -> None:
        """Each stream is stopped before the other starts, so that the line is never asked for both."""
        p, self._parser = self.params, codec.Parser()
        is_binary = p.format == "binary"
        output = (p.serial_port * is_binary, round(codec.BASE_RATE / p.rate) or 1, "01", f"{MASK:04X}")
        self._requests: list[tuple[object, ...]] = [
            ("VNWRG", f"{codec.ASCII_TYPE:02}", codec.OFF),
            ("VNWRG", codec.BINARY_OUTPUT, *output),
        ]
        if not is_binary:
            self._requests.append(("VNWRG", f"{codec.ASCII_RATE:02}", round(p.rate)))
            self._requests.append(("VNWRG", f"{codec.ASCII_TYPE:02}", codec.QMR))
        self._requests.append(("VNASY", 1))
        self._ask()

    def _ask(self) -> None:
        if self._requests and not self.stopped:
            self.write(codec.sentence(*self._requests[0]))
            self.call_at(self.now + REPLY_TIME, self._ask)

    def receive(self, data: bytes) -> None:
        for item in self._parser.feed(data):
            if not isinstance(item, Rejected):
                self.understood()
            if isinstance(item, codec.Sentence) and self._answers_request(item):
                del self._requests[0]
                self.streaming = not self._requests
                self.detail = "" if self.ready else "it answers, but does not stream; check `serial_port`"
                self._ask()
                continue
            record = item if isinstance(item, Rejected) else codec.record_of(item)
            if isinstance(record, Rejected):
                self.reject(record.cause)
            elif record is not None and self.streaming and self._is_asked_for(item):
                self.publish(record, self.params)

    def _answers_request(self, reply: codec.Sentence) -> bool:
        """A reply repeats the register and its values, perhaps padded with zeros."""
        asked = [str(field).lstrip("0").upper() for field in self._requests[0]] if self._requests else None
        return (
            asked == [field.lstrip("0").upper() for field in (reply.name, *reply.fields)][: len(asked or ())]
        )

    def _is_asked_for(self, item: object) -> bool:
        if self.params.format == "binary":
            return isinstance(item, codec.Packet) and (0, codec.UNCORRECTED) in item.fields
        return isinstance(item, codec.Sentence) and item.name == "VNQMR"

    @classmethod
    def decode(cls, params: Vn100Params, capture: Iterable[bytes]) -> Iterator[ImuRecord | Rejected]:
        parser = codec.Parser()
        for item in (item for data in capture for item in parser.feed(data)):
            record = item if isinstance(item, Rejected) else codec.record_of(item)
            if isinstance(item, codec.Sentence) and item.name in codec.OTHER_MODELS:
                yield Rejected(
                    f"{item.name} comes from another model, such as a VN-200, and is not read", intact=True
                )
            elif isinstance(item, codec.Sentence) and item.name == "VNDCM":
                yield Rejected("VNDCM is not read: have the unit send a quaternion", intact=True)
            elif isinstance(record, Rejected):
                yield record
            elif record is not None and not (
                record.rate or record.acceleration or record.field or record.attitude
            ):
                yield Rejected("a frame holds no attitude, rate, acceleration or field", intact=True)
            elif record is not None:
                yield params.to_body(record)
