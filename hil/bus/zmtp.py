"""One connection in ZeroMQ's wire protocol, ZMTP 3.0 (Hintjens, ZeroMQ RFC 23), with the NULL mechanism.

libzmq hands each message to a thread of its own at both ends, so a hop wakes three threads. Here the sender
writes to the socket and the receiver reads it, so a hop wakes one. Either end may still be libzmq's.
"""

import contextlib
import functools
import io
from collections.abc import Callable, Generator

from hil.bus.outbox import Outbox

# The signature, the version, the mechanism, and zeros.
GREETING = (b"\xff" + bytes(8) + b"\x7f" + b"\3\0" + b"NULL").ljust(64, b"\0")
SUBSCRIBE, CANCEL = b"\1", b"\0"  # the first byte of a subscriber's message

READ_AHEAD = 2**16  # bytes

_LONG, _COMMAND = 2, 4  # a frame's flags
_MECHANISM = slice(12, 32)
_SHORT_HEADS = [bytes((0, size)) for size in range(256)]
_PEERS = {b"PUB": (b"SUB", b"XSUB"), b"SUB": (b"PUB", b"XPUB")}
# Version 3.1 has these as commands.
_AS_MESSAGES = {b"SUBSCRIBE": SUBSCRIBE, b"CANCEL": CANCEL}


def frame(message: bytes) -> bytes:
    size = len(message)
    return (_SHORT_HEADS[size] if size < 256 else bytes((_LONG,)) + size.to_bytes(8)) + message


def _command(name: bytes, data: bytes) -> bytes:
    return bytes((_COMMAND, 1 + len(name) + len(data), len(name))) + name + data


def _split_name(data: bytes) -> tuple[bytes, bytes]:
    end = 1 + int.from_bytes(data[:1])
    return data[1:end], data[end:]


def _socket_type(properties: bytes) -> bytes | None:
    while properties:
        name, rest = _split_name(properties)
        end = 4 + int.from_bytes(rest[:4])
        if name.lower() == b"socket-type":
            return rest[4:end]
        properties = rest[end:]
    return None


class Connection:
    """One ZMTP connection. It owns the descriptor, which must be non-blocking.

    `receive` gives the next message, or None. Unless it is told to read ahead, whatever is left to do keeps
    the descriptor readable. A peer that leaves, breaks the protocol or sends too large a frame is `lost`.
    """

    def __init__(
        self,
        descriptor: int,
        socket_type: bytes,
        *,
        largest_frame: int,
        ready: Callable[["Connection"], None],
        lost: Callable[["Connection"], None],
    ) -> None:
        self.descriptor, self._socket_type, self._largest_frame = descriptor, socket_type, largest_frame
        self._ready, self._lost = ready, lost
        self._stream: io.FileIO | io.BufferedReader = io.FileIO(descriptor, closefd=False)
        self.outbox = Outbox(descriptor)
        self.outbox.put(GREETING)
        self.receive: Callable[[], bytes | None] = functools.partial(next, self._messages(), None)

    def read_ahead(self) -> None:
        """From now on, take many messages from the system in one call."""
        if isinstance(self._stream, io.FileIO):
            self._stream = io.BufferedReader(self._stream, READ_AHEAD)

    def _messages(self) -> Generator[bytes | None, None, None]:
        with contextlib.suppress(OSError):
            self._answer((yield from self._read(len(GREETING))))
            is_ready = False
            while True:
                # Most reads are whole, and for those a generator would cost more than the system's call.
                if len(head := self._stream.read(2) or b"") < 2:
                    head += yield from self._read(2 - len(head))
                flags, size = head
                if flags & _LONG:
                    size = int.from_bytes(head[1:] + (yield from self._read(7)))
                if size > self._largest_frame:
                    break
                if len(body := self._stream.read(size) or b"") < size:
                    body += yield from self._read(size - len(body))
                if is_ready:
                    yield self._obey(*_split_name(body)) if flags & _COMMAND else body
                    continue
                name, properties = _split_name(body)
                if not flags & _COMMAND or name != b"READY":
                    break
                if _socket_type(properties) not in _PEERS[self._socket_type]:
                    break
                is_ready = True
                self._ready(self)
                yield None
        self._lost(self)

    def _answer(self, greeting: bytes) -> None:
        is_signed = greeting[0] == 0xFF and greeting[9] == 0x7F
        if not is_signed or greeting[10] < 3 or greeting[_MECHANISM] != GREETING[_MECHANISM]:
            raise ConnectionError
        own = self._socket_type
        self.outbox.put(_command(b"READY", b"\x0bSocket-Type" + len(own).to_bytes(4) + own))

    def _obey(self, name: bytes, data: bytes) -> bytes | None:
        if name == b"PING":
            self.outbox.put(_command(b"PONG", data[2:18]))  # its context, which follows its time to live
        return _AS_MESSAGES[name] + data if name in _AS_MESSAGES else None

    def _read(self, size: int) -> Generator[None, None, bytes]:
        pieces = []
        while size:
            piece: bytes | None = self._stream.read(size)
            if piece is None:
                yield None
            elif not piece:
                raise ConnectionError
            else:
                pieces.append(piece)
                size -= len(piece)
        return b"".join(pieces)
