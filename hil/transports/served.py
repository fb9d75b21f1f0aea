"""The device's end of a port, for an emulator that answers someone else's flight computer."""

import contextlib
import os
import re
import socket
import stat
from pathlib import Path

from hil.errors import InputError
from hil.transports.address import LOOPBACK, parse_address
from hil.transports.base import PortBusyError, Transport, open_port
from hil.transports.can import Slcan
from hil.transports.emulated import UdpServer, make_pseudo_terminal
from hil.transports.serial import Serial
from hil.transports.sockets import SocketTransport, borrowed, detach
from hil.transports.tcp import Tcp
from hil.transports.udp import Udp, UdpTo

# A user's path links to a link of this name in the run's folder, which links to the pseudo-terminal. So hil
# can tell its own leftovers from a user's files, and a leftover does not lead to another program's terminal.
_OWN_LINK = re.compile(r"hil-served-(\d+)-\d+")


class TcpServer(SocketTransport):
    def open(self, baud: int) -> int:
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        return socket.create_server((self.host, self.number), family=family).detach()


class UdpSender(SocketTransport):
    """Streams to the address on which the flight computer listens."""

    datagrams = True

    def open(self, baud: int) -> int:
        host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(self.host, self.host)
        family, kind, _, _, peer = socket.getaddrinfo(host, self.number, type=socket.SOCK_DGRAM)[0]
        with socket.socket(family, kind) as sender:
            if self.is_multicast:
                sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(self.interface))
            sender.connect(peer)
            return detach(sender)


def device_end(address: str) -> Transport:
    """The transport for the other end of a driver's address."""
    transport = parse_address(address)
    for driver_end, other in ((UdpTo, UdpServer), (Udp, UdpSender), (Tcp, TcpServer)):
        if isinstance(transport, driver_end):
            return other(address)
    return transport


def accept(listener: int) -> int:
    with borrowed(listener) as server:
        return detach(server.accept()[0])


def terminal_path(transport: Transport) -> Path | None:
    if isinstance(transport, Serial | Slcan):
        return Path(transport.path if isinstance(transport, Serial) else transport.channel).absolute()
    return None


def is_hardware(address: str) -> bool:
    """Whether bytes for this address go out on a real wire, as opposed to a pseudo-terminal or a socket."""
    if (path := terminal_path(transport := parse_address(address))) is None:
        return not isinstance(transport, SocketTransport)
    return _is_device(path) and not os.path.realpath(path).startswith(("/dev/pts/", "/dev/ttys"))


def open_served(address: str, baud: int, folder: Path, index: int) -> tuple[int, Path | None]:
    """Return the descriptor, and the link in `folder` if it is that of a new pseudo-terminal.

    The user's path stays free until `publish`, so that no program finds a port that does not answer yet.
    """
    transport = device_end(address)
    if (path := terminal_path(transport)) is not None:
        _remove_leftover(path)
    if path is None or _is_device(path):
        return open_port(transport, baud), None
    link = folder.absolute() / f"hil-served-{os.getpid()}-{index}"
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and is not a serial port", "Give a new path for a pseudo-terminal.")
    if path.parts[1] == "dev" and path.parts[2:3] != ("shm",):
        hint = "Is the adapter plugged in? For a pseudo-terminal, give a new path outside /dev."
        raise InputError(f"{path} does not exist", hint)
    try:
        publish(path, link)
    except OSError as error:
        problem = f"a pseudo-terminal cannot be put at {path}: {error.strerror}"
        raise InputError(problem, "Give a path in a folder that exists, and that you may write in.") from None
    withdraw(path, link)
    return make_pseudo_terminal(link), link


def publish(path: Path, link: Path) -> None:
    """Raise `OSError` if anything is at the path already."""
    path.symlink_to(link)


def withdraw(path: Path, link: Path) -> None:
    """Remove the path, unless something else has taken its place."""
    with contextlib.suppress(OSError):
        if path.readlink() == link:
            path.unlink()


def _is_device(path: Path) -> bool:
    try:
        return stat.S_ISCHR(path.stat().st_mode)
    except (OSError, ValueError):
        return False


def _remove_leftover(path: Path) -> None:
    """Remove the link of a run that was killed, and refuse that of a live one."""
    if not (os.path.islink(path) and (own := _OWN_LINK.fullmatch((link := path.readlink()).name))):
        return
    try:
        os.kill(int(own[1]), 0)
        is_live = os.path.lexists(link)
    except (ProcessLookupError, OverflowError):
        is_live = False
    except PermissionError:
        is_live = True
    if is_live:
        raise PortBusyError(f"{path} is busy", "Another run serves a device there. Stop that first.")
    withdraw(path, link)
