"""The private line between the launcher and each process that it starts. Its closing reports a death."""

import asyncio
import contextlib
from collections.abc import Callable
from multiprocessing.connection import Connection

import msgspec

from hil.messages import Fault
from hil.outcome import Outcome
from hil.plan import Plan

LIFELINE = "/lifeline"  # Among the ports of an adapter and its standby: the pipe between them.


class Note(msgspec.Struct, tag=True):
    pass


class OpenPort(msgspec.Struct):
    """A descriptor that the launcher opened and passed on."""

    descriptor: int
    address: str
    settings: bytes = b""  # of a serial line, as it was opened
    safe_writes: list[bytes] = []  # an actuator's safe bytes, as its transport puts them on the descriptor
    peer: tuple[str | int, ...] | None = None  # where they go, if it is a socket that is not connected


class Assignment(Note):
    plan: Plan
    process: str
    launcher: int  # its process id
    folder: str
    heartbeats: int  # a descriptor
    recorded: bool
    recording: int | None  # the file's descriptor, valid only in the recorder
    company: int  # a pipe that all the others hold open, and whose closing the guardian waits for
    ports: dict[str, OpenPort]  # by device
    spools: list[int]  # a recorded process's writing end; for the recorder, all the reading ends
    wards: list[int] = []  # for the guardian: the other children's process ids


class Built(Note):
    """The process has set up its nodes and subscribed."""


class Ready(Note):
    """All its readers have subscribed too."""


class Go(Note):
    epoch: int  # zero of the run's clock, on the system's monotonic clock


class Trouble(Note):
    reason: str


class Halt(Note):
    """Go safe. Sent where the supervisor itself may be unable to say so."""


class Sabotage(Note):
    """Carry out an injected exception, crash or hang."""

    fault: Fault


class Finish(Note):
    published: dict[str, int] = {}  # for the recorder: how many messages each topic had


class Report(Note):
    lost_messages: int = 0
    missed_deadlines: int = 0
    metrics: dict[str, float] = {}
    published: dict[str, int] = {}
    skipped_inputs: dict[str, int] = {}


class Close(Note):
    outcome: Outcome


AnyNote = Assignment | Built | Ready | Go | Trouble | Halt | Sabotage | Finish | Report | Close

_decode = msgspec.msgpack.Decoder(AnyNote).decode


class Line:
    def __init__(self, descriptor: int) -> None:
        self._connection = Connection(descriptor)

    def send(self, note: Note) -> None:
        with contextlib.suppress(OSError):  # the other side's death is noticed by reading
            self._connection.send_bytes(msgspec.msgpack.encode(note))

    def receive(self) -> Note | None:
        """The next note, or None if the other side has gone."""
        try:
            note: Note = _decode(self._connection.recv_bytes())
        except (EOFError, OSError):
            return None
        return note

    def listen(self, handle: Callable[[Note | None], None]) -> None:
        loop = asyncio.get_running_loop()

        def read() -> None:
            if (note := self.receive()) is None:
                loop.remove_reader(self._connection.fileno())
            handle(note)

        loop.add_reader(self._connection.fileno(), read)
