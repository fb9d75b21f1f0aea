"""What the UDP and TCP transports share."""

import contextlib
import re
import socket
from collections.abc import Iterator

from hil.params import ParamError
from hil.transports.address import LOOPBACK
from hil.transports.base import Transport

_ADDRESS = re.compile(r"(?i)[\w-]+://(?:\[([0-9a-f:]+)\]|([\w.-]*)):(\d{1,5})(?:@(\d+\.\d+\.\d+\.\d+))?")


class SocketTransport(Transport):
    """`SCHEME://HOST:PORT`. A multicast group is followed by `@` and the address of a local interface."""

    def __init__(self, address: str) -> None:
        super().__init__(address)
        match = _ADDRESS.fullmatch(address)
        if not match or int(match[3]) > 65535:
            hint = "Write a serial device such as /dev/ttyUSB0, udp://127.0.0.1:5005 or tcp://HOST:5005."
            raise ParamError("port", f"'{address}' is not an address", hint)
        self.host, self.number, self.interface = match[1] or match[2] or LOOPBACK, int(match[3]), match[4]
        self.is_multicast = self.datagrams and bool(re.fullmatch(r"2(2[4-9]|3\d)(\.\d+){3}", self.host))
        if self.is_multicast != bool(self.interface):
            hint = "Write udp://239.255.42.99:1511@192.168.1.20 with this computer's own address last."
            raise ParamError("port", "a multicast group and an interface go together", hint)

    @property
    def is_local(self) -> bool:
        """Whether the address means another thing on each computer."""
        return self.host in ("localhost", "::1", "::", "0.0.0.0") or self.host.startswith("127.")


def detach(connection: socket.socket) -> int:
    connection.setblocking(False)
    if connection.type == socket.SOCK_STREAM:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection.detach()


@contextlib.contextmanager
def borrowed(descriptor: int) -> Iterator[socket.socket]:
    """A socket object that leaves the descriptor open."""
    connection = socket.socket(fileno=descriptor)
    try:
        yield connection
    finally:
        connection.detach()
