"""Opens serial ports and sockets, and the stand-ins that emulators use. Each is a plain descriptor."""

import asyncio
import contextlib
import errno
import os
import select
import socket
import termios
import time
import tty
from pathlib import Path

import serial

from hil.errors import InputError
from hil.hardware.address import LOOPBACK, Address, parse_address
from hil.realtime import serial_line

CONNECT_LIMIT = 2.0  # s
BUSY_LIMIT = 3.0

_BUSY = ("is busy", "Another program, or another run, is using it. Close that first.")
_EXPLANATIONS = {
    errno.ENOENT: ("does not exist", "Is the device plugged in? See ls /dev/serial/by-id/."),
    errno.EACCES: (
        "may not be opened by this user",
        "Join the group that owns it (often dialout), then log in again.",
    ),
    errno.EBUSY: _BUSY,
    errno.EAGAIN: _BUSY,
    errno.EADDRINUSE: _BUSY,
    errno.EADDRNOTAVAIL: ("is not an address of this computer", "Give the local address to listen on."),
    errno.ENODEV: ("names no interface of this computer", "After the @, give its address on that network."),
    errno.ECONNREFUSED: ("refused the connection", "Start the sender first."),
}


def open_port(port: str, baud: int) -> int:
    """Open a port for this run alone. A run whose launcher was killed holds its ports a little longer."""
    give_up = time.monotonic() + BUSY_LIMIT
    while True:
        try:
            return _open_once(port, baud)
        except InputError as error:
            if error.hint != _BUSY[1] or time.monotonic() > give_up:
                raise
        time.sleep(0.05)


def _open_once(port: str, baud: int) -> int:
    address = parse_address(port)
    try:
        if address.transport == "serial":
            return _open_serial(port, baud)
        if address.transport == "tcp":
            return _detach(socket.create_connection((address.host, address.number), CONNECT_LIMIT))
        return _open_udp(address)
    except (OSError, termios.error, ValueError) as error:
        unexplained = (f"cannot be opened: {error}", f"Check that it is a working {address.transport} port.")
        problem, hint = _EXPLANATIONS.get(getattr(error, "errno", 0), unexplained)
        raise InputError(f"{port} {problem}", hint) from None


def _open_udp(address: Address) -> int:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    local = (address.host, address.number)
    if address.is_peer:  # listen only on the interface that leads to it; connecting sends nothing
        with socket.socket(family, socket.SOCK_DGRAM) as route:
            route.connect(local)
            local = (route.getsockname()[0], 0)
    with socket.socket(family, socket.SOCK_DGRAM) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, address.is_multicast)
        listener.bind(local)
        if address.is_multicast:
            membership = socket.inet_aton(address.host) + socket.inet_aton(address.interface)
            listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        return _detach(listener)


def _open_serial(path: str, baud: int) -> int:
    with serial.Serial(path, baud, exclusive=True) as port:
        # USB adapters otherwise hold bytes for up to 16 ms. Not every port has the setting.
        with contextlib.suppress(ValueError, OSError, NotImplementedError):
            port.set_low_latency_mode(True)
        # With this, an empty read means that the port has gone, not that it is quiet.
        attributes = termios.tcgetattr(port.fileno())
        attributes[6][termios.VMIN] = 1
        termios.tcsetattr(port.fileno(), termios.TCSANOW, attributes)
        descriptor = os.dup(port.fileno())
        serial_line.lock(descriptor)  # pyserial's own lock stops only those programs that ask for it
        return descriptor


def _detach(connection: socket.socket) -> int:
    connection.setblocking(False)
    if connection.type == socket.SOCK_STREAM:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection.detach()


def make_pseudo_terminal(name: Path) -> int:
    """The emulator's end of a new pseudo-terminal. The driver's end is linked from `name`."""
    master, slave = os.openpty()
    tty.setraw(slave)
    name.unlink(missing_ok=True)
    name.symlink_to(os.ttyname(slave))
    os.close(slave)
    os.set_blocking(master, False)
    return master


def open_emulated(port: str, baud: int, terminal_name: Path) -> tuple[int, int, str]:
    """A private link of the same transport as `port`: the driver's end, the emulator's, and its address."""
    transport = parse_address(port).transport
    if transport == "serial":
        master = make_pseudo_terminal(terminal_name)
        return open_port(str(terminal_name), baud), master, str(terminal_name)
    with socket.socket(type=socket.SOCK_DGRAM if transport == "udp" else socket.SOCK_STREAM) as bound:
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, transport == "tcp")  # for a replug
        bound.bind((LOOPBACK, 0))
        address = f"{transport}://{LOOPBACK}:{bound.getsockname()[1]}"
        if parse_address(port).is_peer:
            address = address.replace("udp", "udp-to")
            return open_port(address, baud), _detach(bound), address
        if transport == "tcp":
            bound.listen(1)
            return open_port(address, baud), _detach(bound.accept()[0]), address
        sender = socket.socket(type=socket.SOCK_DGRAM)
        sender.connect(bound.getsockname())
        return _detach(bound), _detach(sender), address


def unplug_emulated(port: str) -> None:
    """The system may give a closed pseudo-terminal's name to another program, so the link must go."""
    if parse_address(port).transport == "serial":
        Path(port).unlink(missing_ok=True)


async def replug_emulated(port: str) -> int:
    """A new emulator's end for an address that `open_emulated` gave."""
    address = parse_address(port)
    if address.transport == "serial":
        with open(make_pseudo_terminal(Path(port)), "rb", buffering=0) as master:
            hang_up = select.poll()
            hang_up.register(master, select.POLLHUP)
            while hang_up.poll(0):  # until the driver has opened its end, reading this one fails
                await asyncio.sleep(0.005)
            return os.dup(master.fileno())
    if address.is_peer:
        return _open_udp(Address("udp", address.host, address.number))
    if address.transport == "udp":
        sender = socket.socket(type=socket.SOCK_DGRAM)
        sender.connect((address.host, address.number))
        return _detach(sender)
    with socket.create_server((address.host, address.number)) as listener:
        listener.setblocking(False)
        return _detach((await asyncio.get_running_loop().sock_accept(listener))[0])
