"""The node that stands in the graph for another program."""

from typing import Any, ClassVar

import msgspec

from hil.bridges.answering import Answering, deadline_param, message_named, timeout_param
from hil.bus.frames import unpack
from hil.errors import suggest
from hil.messages import Bytes, Message
from hil.node import SECOND, Input, Output, inputs, on, outputs
from hil.params import ParamError, Params, param


class ProgramParams(Params):
    reads: tuple[str, ...] = param(doc="the topics that it is sent")
    writes: dict[str, str] = param(doc="the topics that it sends, each with the name of its message")
    period: float = param(
        0.01, "s", "between its messages, from which staleness and expiry follow", at_least=1e-4
    )
    expiry: float = param(
        0.2, "s", "a message that answers one older than this is dropped", above=0, at_most=1e4
    )
    deadline: float | None = deadline_param()

    def __post_init__(self) -> None:
        for topic, name in self.writes.items():
            message_named(name, f"writes.{topic}")
            if topic in self.reads:
                raise ParamError("reads", f"it writes '{topic}' itself", "Leave that out.")


class OutsideParams(ProgramParams):
    address: str = param("5600", "", "a port on loopback, or ipc://PATH, to which the program connects")
    answers: str | None = param(
        None, "", "lockstep waits for an answer to each message of this topic; by default, `estimate`"
    )
    timeout: float = timeout_param()

    @property
    def answered_topic(self) -> str | None:
        others = [topic for topic in self.reads if topic != "run"]
        return self.answers or (
            "estimate" if "estimate" in others else others[0] if len(others) == 1 else None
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
        if self.answers not in (None, *self.reads):
            raise ParamError("answers", "it is not under `reads`", suggest(self.answers or "", self.reads))
        super().__post_init__()


class Outside(Answering):
    """Another program, in any language, which joins over ZeroMQ."""

    Params: ClassVar[type[ProgramParams]] = OutsideParams
    params: ProgramParams
    _advice_on_time = ""

    @inputs
    def __inputs(cls, params: ProgramParams) -> list[Input]:
        return [Input(topic, Message, "_pass_over") for topic in params.reads]

    @outputs
    def __outputs(cls, params: ProgramParams) -> dict[str, Output[Any]]:
        return {f"to {topic}": Output(message_named(name), topic) for topic, name in params.writes.items()}

    def setup(self) -> None:
        super().setup()
        self._types = {topic: message_named(name) for topic, name in self.params.writes.items()}

    def _pass_over(self, message: Message) -> None:
        """Do nothing. The node's process forwards these messages unchanged."""

    @on("~/rx")
    def _take(self, frame: Bytes) -> None:
        p = self.params
        try:
            topic, _, answered, payload = unpack(frame.data)
            if not topic:  # The program has no more to say to that message.
                return
            if topic not in p.writes:
                raise ValueError(f"{topic[:60]!r} is not under `writes`")
            if self.running and (self.start_time or 0) <= answered <= self.now:
                self._time_answer(answered)
            if not 0 <= self.now - answered <= p.expiry * SECOND:
                problem = f"its time is not that of a message of the last {p.expiry:g} s"
                raise ValueError(problem + self._advice_on_time)
            message = msgspec.msgpack.decode(payload, type=self._types[topic])
            if unknown := msgspec.msgpack.decode(payload).keys() - set(message.__struct_fields__):
                raise ValueError(f"{p.writes[topic]} has no field {min(map(repr, unknown))[:60]}")
        except (ValueError, msgspec.DecodeError, RecursionError) as error:
            self._warn_once(f"dropped a frame: {error}")
        else:
            getattr(self, f"to {topic}").send(message)
