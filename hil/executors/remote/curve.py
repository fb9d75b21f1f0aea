"""The sockets between computers, all under CURVE, and the relays that join the two buses."""

import contextlib
import threading
from collections.abc import Callable, Collection, Iterable

import zmq
from zmq.auth.thread import ThreadAuthenticator
from zmq.utils import z85

from hil.bus.pyzmq import HIGH_WATER_MARK
from hil.errors import InputError
from hil.executors.remote.keys import public_of
from hil.executors.remote.protocol import LARGEST_FRAME

# An agent's three ports, counted from its first.
CONTROL, FROM_AGENT, TO_AGENT = range(3)

DOMAIN = "hil"  # of authentication

Socket = zmq.Socket[bytes]


class Sockets:
    """A ZeroMQ context, with its relays."""

    def __init__(self, address: str, port: int) -> None:
        self._context: zmq.Context[Socket] = zmq.Context()
        self._host, self._port = f"[{address}]" if ":" in address else address, port
        self._unrelayed: list[Socket] = []

    def address(self, which: int) -> str:
        return f"tcp://{self._host}:{self._port + which}"

    def relay(self, inward: Socket, outward: Socket) -> None:
        """Subscriptions go the other way, so the barrier holds across computers too."""

        def forward() -> None:
            with inward, outward, contextlib.suppress(zmq.ContextTerminated):
                zmq.proxy(inward, outward)

        self._unrelayed = [socket for socket in self._unrelayed if socket not in (inward, outward)]
        threading.Thread(target=forward, daemon=True).start()

    def reader_of(self, endpoints: Iterable[str]) -> Socket:
        socket = self._open(zmq.XSUB)
        for endpoint in endpoints:
            socket.connect(endpoint)
        return socket

    def publisher_at(self, endpoint: str) -> Socket:
        socket = self._open(zmq.XPUB)
        socket.bind(endpoint)
        return socket

    def close(self) -> None:
        for socket in self._unrelayed:
            socket.close()
        self._context.term()

    def _open(self, kind: int) -> Socket:
        socket = self._context.socket(kind)
        socket.sndhwm = socket.rcvhwm = HIGH_WATER_MARK
        socket.linger, socket.reconnect_ivl, socket.maxmsgsize = 0, 50, LARGEST_FRAME
        socket.ipv6 = self._host.startswith("[")
        self._unrelayed.append(socket)
        return socket


class Client(Sockets):
    def __init__(self, address: str, port: int, secret: bytes, server: bytes) -> None:
        super().__init__(address, port)
        self._secret, self._server = secret, server

    def socket(self, kind: int) -> Socket:
        socket = self._open(kind)
        socket.curve_secretkey, socket.curve_publickey = self._secret, public_of(self._secret)
        socket.curve_serverkey = self._server
        return socket

    def connect(self, kind: int, which: int) -> Socket:
        socket = self.socket(kind)
        socket.connect(self.address(which))
        return socket


class Server(Sockets):
    """Accepts only the holders of these keys."""

    def __init__(
        self,
        address: str,
        port: int,
        secret: bytes,
        allowed: Collection[bytes],
        refused: Callable[[bytes], None],
    ) -> None:
        super().__init__(address, port)
        self._secret, self._allowed, self._refused = secret, allowed, refused
        self._authenticator = ThreadAuthenticator(self._context)
        self._authenticator.start()
        self._authenticator.configure_curve_callback(DOMAIN, self)

    def callback(self, _domain: str, encoded_key: bytes) -> bool:
        key: bytes = z85.decode(encoded_key)
        if key not in self._allowed:
            self._refused(key)
        return key in self._allowed

    def listen(self, kind: int, which: int) -> Socket:
        socket = self._open(kind)
        socket.curve_secretkey, socket.curve_server, socket.zap_domain = self._secret, True, DOMAIN.encode()
        try:
            socket.bind(self.address(which))
        except zmq.ZMQError as error:
            hint = "An agent needs three ports in a row, on an address of its own computer."
            raise InputError(
                f"cannot listen on {self.address(which)}: {zmq.strerror(error.errno or 0)}", hint
            ) from None
        return socket

    def close(self) -> None:
        self._authenticator.stop()
        super().close()
