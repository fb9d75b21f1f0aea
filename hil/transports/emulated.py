"""Private links between a driver and its emulator in a realtime run.

UDP and TCP run on loopback. Any other transport, such as CAN, is replaced by a pseudo-terminal, or by UDP if
it has datagrams, so that an emulated run needs none of its libraries.
"""

import asyncio
import os
import select
import socket
import tty
from pathlib import Path

from hil.transports.address import LOOPBACK, parse_address
from hil.transports.base import LARGEST_READ, Transport, open_port
from hil.transports.serial import Serial
from hil.transports.sockets import SocketTransport, borrowed, detach
from hil.transports.tcp import Tcp
from hil.transports.udp import Udp, UdpTo


class UdpServer(Udp):
    """The emulator's end of a `udp-to://` link. It answers whoever wrote last."""

    def read(self, descriptor: int) -> bytes:
        with borrowed(descriptor) as connection:
            data, self.peer = connection.recvfrom(LARGEST_READ)
        return data

    def write(self, descriptor: int, data: bytes) -> int:
        with borrowed(descriptor) as connection:
            return len(data) if self.peer is None else connection.sendto(data, self.peer)


def far_end(address: str) -> Transport:
    """The emulator's transport, for an address that `open_emulated` gave."""
    transport = parse_address(address)
    return UdpServer(address) if isinstance(transport, UdpTo) else transport


def open_emulated(real: Transport, baud: int, terminal_name: Path) -> tuple[int, int, str]:
    """Open a link that replaces `real`. Return the driver's end, the emulator's end, and the address."""
    if isinstance(real, Tcp):
        with socket.create_server((LOOPBACK, 0)) as listener:
            address = f"tcp://{LOOPBACK}:{listener.getsockname()[1]}"
            return open_port(Tcp(address), baud), detach(listener.accept()[0]), address
    if real.carries_can or not real.datagrams:
        master = make_pseudo_terminal(terminal_name)
        return open_port(Serial(str(terminal_name)), baud), master, str(terminal_name)
    with socket.socket(type=socket.SOCK_DGRAM) as bound:
        bound.bind((LOOPBACK, 0))
        place = f"{LOOPBACK}:{bound.getsockname()[1]}"
        if type(real) is Udp:
            sender = _udp_sender(*bound.getsockname())
            return detach(bound), sender, f"udp://{place}"
        transport = UdpTo(f"udp-to://{place}")
        descriptor = open_port(transport, baud)
        if not isinstance(real, UdpTo):  # Its device may speak first, so its emulator must know the driver.
            transport.attach(descriptor)
            transport.write(descriptor, b"")
        return descriptor, detach(bound), transport.address


def unplug_emulated(transport: Transport) -> None:
    """Remove the link, since the system may give a closed pseudo-terminal's name to another program."""
    if isinstance(transport, Serial):
        Path(transport.path).unlink(missing_ok=True)


async def replug_emulated(transport: Transport) -> int:
    """A new emulator's end, for a transport that `far_end` gave."""
    if not isinstance(transport, SocketTransport):
        with open(make_pseudo_terminal(Path(transport.address)), "rb", buffering=0) as master:
            hang_up = select.poll()
            hang_up.register(master, select.POLLHUP)
            while hang_up.poll(0):  # until the driver has opened its end, reading this one fails
                await asyncio.sleep(0.005)
            return os.dup(master.fileno())
    if isinstance(transport, UdpServer):
        return transport.open(0)
    if isinstance(transport, Udp):
        return _udp_sender(transport.host, transport.number)
    with socket.create_server((transport.host, transport.number)) as listener:
        listener.setblocking(False)
        return detach((await asyncio.get_running_loop().sock_accept(listener))[0])


def _udp_sender(host: str, number: int) -> int:
    sender = socket.socket(type=socket.SOCK_DGRAM)
    sender.connect((host, number))
    return detach(sender)


def make_pseudo_terminal(name: Path) -> int:
    """The emulator's end of a new pseudo-terminal. The driver's end is linked from `name`."""
    master, slave = os.openpty()
    tty.setraw(slave)
    name.unlink(missing_ok=True)
    name.symlink_to(os.ttyname(slave))
    os.close(slave)
    os.set_blocking(master, False)
    return master
