"""`udp://HOST:PORT` to listen on, and `udp-to://HOST:PORT` for a device that the driver writes to."""

import errno
import socket

from hil.errors import InputError
from hil.transports.base import LARGEST_READ
from hil.transports.sockets import SocketTransport, borrowed, detach


class Udp(SocketTransport):
    """Listens on a port. If the host is a multicast group, it joins the group."""

    datagrams = True
    actuator_hazard: str | None = "a udp:// port only listens (udp-to:// also writes)"

    def open(self, baud: int) -> int:
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        with socket.socket(family, socket.SOCK_DGRAM) as listener:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, self.is_multicast)
            listener.bind(self._local_address(family))
            if self.is_multicast:
                self._join_group(listener)
            return detach(listener)

    def _local_address(self, family: int) -> tuple[str, int]:
        return self.host, self.number

    def _join_group(self, listener: socket.socket) -> None:
        membership = socket.inet_aton(self.host) + socket.inet_aton(self.interface)
        try:
            listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        except OSError as error:
            if error.errno != errno.ENODEV:
                raise
            hint = "After the @, give its address on that network."
            raise InputError(f"{self.address} names no interface of this computer", hint) from None


class UdpTo(Udp):
    """The socket is not connected, because a server may stream from another port than it listens on."""

    actuator_hazard = None

    def attach(self, descriptor: int) -> None:
        with borrowed(descriptor) as connection:
            self.peer = socket.getaddrinfo(self.host, self.number, connection.family)[0][4]

    def read(self, descriptor: int) -> bytes:
        with borrowed(descriptor) as connection:
            data, sender = connection.recvfrom(LARGEST_READ)
        return data if sender[0] == self.peer[0] else b""

    def write(self, descriptor: int, data: bytes) -> int:
        with borrowed(descriptor) as connection:
            return connection.sendto(data, self.peer)

    def exclusive_name(self) -> None:
        return None

    def _local_address(self, family: int) -> tuple[str, int]:
        """Listen only on the interface that leads to the device. Connecting sends nothing."""
        with socket.socket(family, socket.SOCK_DGRAM) as route:
            route.connect((self.host, self.number))
            return route.getsockname()[0], 0
