"""`tcp://HOST:PORT`, a server to connect to."""

import socket

from hil.transports.sockets import SocketTransport, detach

CONNECT_LIMIT = 2.0  # s


class Tcp(SocketTransport):
    def open(self, baud: int) -> int:
        return detach(socket.create_connection((self.host, self.number), CONNECT_LIMIT))
