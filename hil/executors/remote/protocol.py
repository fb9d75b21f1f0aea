"""The messages between a launcher and an agent."""

import asyncio
import contextlib
from collections.abc import Callable

import msgspec
import zmq

from hil.executors.realtime.protocol import AnyControlMessage

LARGEST_FRAME = 16 * 2**20  # bytes


class LinkMessage(msgspec.Struct, tag=True):
    pass


class Open(LinkMessage):
    """Open the ports for this run. It and its answer keep their form in every version."""

    version: str
    host: str
    plan: bytes
    files: dict[str, bytes]  # the user's Python, by its path on the launcher's computer


class Answer(LinkMessage):
    problem: str | None = None
    hint: str = ""
    is_busy: bool = False


class Start(LinkMessage):
    recorded: bool


class Started(LinkMessage):
    pids: dict[str, int]
    recording: str | None  # the path of the agent's own


class Ping(LinkMessage):
    sent: int  # on the launcher's monotonic clock
    offset: int | None  # the agent's clock less that, as measured so far


class Pong(LinkMessage):
    sent: int
    answered: int  # on the agent's clock


class Relayed(LinkMessage):
    """A control message to or from one process. With no message, it means "kill it" or "it has ended"."""

    process: str
    content: AnyControlMessage | None


class Aborted(LinkMessage):
    reason: str


class MakeSafe(LinkMessage):
    pass


class Warned(LinkMessage):
    text: str


class WroteSafe(LinkMessage):
    device: str
    data: bytes


class End(LinkMessage):
    """The run is over. From the agent, it means that the run's processes have ended."""


decode = msgspec.msgpack.Decoder(
    Open | Answer | Start | Started | Ping | Pong | Relayed | Aborted | Warned | MakeSafe | WroteSafe | End
).decode


class LinkChannel:
    """Carries messages over a DEALER or a ROUTER socket, on the event loop. It never blocks."""

    def __init__(self, socket: "zmq.Socket[bytes]", handle: Callable[[bytes, LinkMessage], None]) -> None:
        self._socket, self._handle = socket, handle
        self._descriptor = int(socket.getsockopt(zmq.FD))
        asyncio.get_running_loop().add_reader(self._descriptor, self.read)
        asyncio.get_running_loop().call_soon(self.read)

    def send(self, message: LinkMessage, peer: bytes | None = None) -> None:
        if not self._socket.closed:
            with contextlib.suppress(zmq.Again):  # the link's loss is noticed by its silence
                self._socket.send_multipart(
                    [*([peer] if peer else []), msgspec.msgpack.encode(message)], zmq.DONTWAIT
                )
            # A send can use up the edge-triggered descriptor's signal.
            asyncio.get_running_loop().call_soon(self.read)

    def read(self) -> None:
        while not self._socket.closed:
            try:
                frames = self._socket.recv_multipart(zmq.DONTWAIT)
                message = decode(frames[-1])
            except zmq.Again:
                return
            except msgspec.DecodeError:
                continue
            self._handle(frames[0], message)

    def close(self) -> None:
        if not self._socket.closed:
            asyncio.get_running_loop().remove_reader(self._descriptor)
            self._socket.close()
