"""The node that stands in the graph for another program."""

from typing import Any

import msgspec

from hil import messages
from hil.bus.frames import unpack
from hil.messages import Bytes, Message
from hil.node import SECOND, Input, Node, Output, inputs, on, outputs
from hil.params import ParamError, Params, param

MOST_WARNINGS = 20


class OutsideParams(Params):
    address: str = param("5600", "", "a port on loopback, or ipc://PATH, to which the program connects")
    reads: tuple[str, ...] = param(doc="the topics that it is sent")
    writes: dict[str, str] = param(doc="the topics that it sends, each with the name of its message")
    period: float = param(
        0.01, "s", "between its messages, from which staleness and expiry follow", at_least=1e-4
    )
    expiry: float = param(
        0.2, "s", "a message that answers one older than this is dropped", above=0, at_most=1e4
    )

    def __post_init__(self) -> None:
        if not (
            self.address.startswith("ipc://") or (self.address.isdecimal() and 0 < int(self.address) < 65536)
        ):
            hint = (
                "Give a port number, which binds loopback, or ipc://PATH. For another computer, add `host:`."
            )
            raise ParamError(
                "address",
                "only programs on this computer can join, as the connection is not authenticated",
                hint,
            )
        for topic, name in self.writes.items():
            kind = getattr(messages, name, None)
            if not (isinstance(kind, type) and issubclass(kind, Message)):
                raise ParamError(
                    f"writes.{topic}", f"there is no message '{name}'", "Name one such as Force."
                )
            if topic in self.reads:
                raise ParamError("reads", f"it writes '{topic}' itself", "Leave that out.")


class Outside(Node):
    """Another program, in any language, which joins over ZeroMQ. It needs the realtime clock."""

    Params = OutsideParams
    params: OutsideParams

    @inputs
    def __inputs(cls, params: OutsideParams) -> list[Input]:
        return [Input(topic, Message, "_pass_over") for topic in params.reads]

    @outputs
    def __outputs(cls, params: OutsideParams) -> dict[str, Output[Any]]:
        return {
            f"to {topic}": Output(getattr(messages, name), topic) for topic, name in params.writes.items()
        }

    def setup(self) -> None:
        self._problems: set[str] = set()

    def _pass_over(self, message: Message) -> None:
        """Do nothing. The node's process forwards these messages unchanged."""

    @on("~/rx")
    def _take(self, frame: Bytes) -> None:
        p = self.params
        try:
            topic, _, answered, payload = unpack(frame.data)
            if topic not in p.writes:
                raise ValueError(f"{topic[:60]!r} is not under `writes`")
            if not 0 <= self.now - answered <= p.expiry * SECOND:
                raise ValueError(f"its time is not that of a message of the last {p.expiry:g} s")
            message = msgspec.msgpack.decode(payload, type=getattr(messages, p.writes[topic]))
            if unknown := msgspec.msgpack.decode(payload).keys() - set(message.__struct_fields__):
                raise ValueError(f"{p.writes[topic]} has no field {min(map(repr, unknown))[:60]}")
        except (ValueError, msgspec.DecodeError, RecursionError) as error:
            if str(error) not in self._problems and len(self._problems) < MOST_WARNINGS:
                self._problems.add(str(error))
                self.warn(f"dropped a frame: {error}")
        else:
            getattr(self, f"to {topic}").send(message)
