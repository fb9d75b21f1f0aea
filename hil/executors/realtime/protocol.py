"""The control channel between the launcher and each process that it starts.

It closes when either one dies.
"""

import asyncio
import contextlib
from collections.abc import Callable
from multiprocessing.connection import Connection

import msgspec

from hil.messages import Fault
from hil.plan.outcome import Outcome
from hil.plan.specs import Plan

# In the ports of an adapter and of its standby, this is the key of the pipe between them.
LIFELINE = "/lifeline"


class ControlMessage(msgspec.Struct, tag=True):
    pass


class OpenPort(msgspec.Struct):
    """A descriptor that the launcher opened and passed on."""

    descriptor: int
    address: str
    settings: bytes = b""  # of a serial line, as it was opened
    safe_writes: list[bytes] = []  # an actuator's safe bytes, as its transport puts them on the descriptor
    peer: tuple[str | int, ...] | None = None  # where they go, if it is a socket that is not connected


class Assignment(ControlMessage):
    plan: Plan
    process: str
    launcher: int  # its process id
    folder: str
    heartbeats: int  # a descriptor
    recorded: bool
    recording: int | None  # the file's descriptor, valid only in the recorder
    alive_pipe: int  # a pipe that all the others hold open, and whose closing the guardian waits for
    ports: dict[str, OpenPort]  # by device
    spools: list[int]  # a recorded process's writing end; for the recorder, all the reading ends
    child_pids: list[int] = []  # for the guardian: the other children's process ids
    description: dict[str, str] | None = None  # for an agent's recorder: that of its part of the run


class Built(ControlMessage):
    """The process has set up its nodes and subscribed."""


class Ready(ControlMessage):
    """All the process's readers have subscribed too."""


class Go(ControlMessage):
    epoch: int  # zero of the run's clock, on the system's monotonic clock


class Abort(ControlMessage):
    reason: str


class Warn(ControlMessage):
    text: str


class Halt(ControlMessage):
    """Make the devices safe. It is sent when the supervisor may be unable to publish the stop."""


class InjectFault(ControlMessage):
    """Carry out an injected exception, crash or hang."""

    fault: Fault


class Finish(ControlMessage):
    published: dict[str, int] = {}  # for the recorder: how many messages each topic had


class Report(ControlMessage):
    lost_messages: int = 0
    missed_deadlines: int = 0
    metrics: dict[str, float] = {}
    published: dict[str, int] = {}
    skipped_inputs: dict[str, int] = {}


class Close(ControlMessage):
    outcome: Outcome


class Abandon(ControlMessage):
    """For an agent's recorder: no outcome will come from the launcher, so end the file with this reason."""

    reason: str


AnyControlMessage = (
    Assignment | Built | Ready | Go | Abort | Warn | Halt | InjectFault | Finish | Report | Close | Abandon
)

_decode = msgspec.msgpack.Decoder(AnyControlMessage).decode


class ControlChannel:
    def __init__(self, descriptor: int) -> None:
        self._connection = Connection(descriptor)

    def send(self, message: ControlMessage) -> None:
        with contextlib.suppress(OSError):  # the other side's death is noticed by reading
            self._connection.send_bytes(msgspec.msgpack.encode(message))

    def receive(self) -> ControlMessage | None:
        """Return the next message, or None if the other side has gone."""
        try:
            message: ControlMessage = _decode(self._connection.recv_bytes())
        except (EOFError, OSError):
            return None
        return message

    def listen(self, handle: Callable[[ControlMessage | None], None]) -> None:
        loop = asyncio.get_running_loop()

        def read() -> None:
            if (message := self.receive()) is None:
                loop.remove_reader(self._connection.fileno())
            handle(message)

        loop.add_reader(self._connection.fileno(), read)
