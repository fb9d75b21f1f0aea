"""The interface that every transport has."""

import errno
import os
import time
from dataclasses import dataclass
from typing import Any, ClassVar

from hil.errors import InputError

LARGEST_READ = 65536
BUSY_LIMIT = 3.0  # s

_BUSY = (errno.EBUSY, errno.EAGAIN, errno.EADDRINUSE)
_EXPLANATIONS = {
    errno.ENOENT: ("does not exist", "Is the device plugged in? See ls /dev/serial/by-id/."),
    errno.EACCES: (
        "may not be opened by this user",
        "Join the group that owns it (often dialout), then log in again.",
    ),
    errno.EADDRNOTAVAIL: ("is not an address of this computer", "Give the local address to listen on."),
    errno.ECONNREFUSED: ("refused the connection", "Start the sender first."),
}


@dataclass(frozen=True)
class Rejected:
    """Bytes that a parser threw away, and why. An `intact` frame was well formed, but held no reading."""

    cause: str
    intact: bool = False


class PortBusyError(InputError):
    """Another program, or another run, has the port."""


class Transport:
    """A port of one URL scheme. A subclass implements `open`, and is registered in `hil.transports`.

    An open port is a file descriptor. That lets the guardian hold it, and write to it with no code of the
    transport's. Each process makes its own object from the address, so `open` cannot leave state in it.
    """

    datagrams: ClassVar[bool] = False  # whether each read is whole, where a stream may be cut anywhere
    carries_can: ClassVar[bool] = False  # whether its bytes are encoded CAN frames

    is_multicast = False
    bitrate: int | None = None  # of a CAN bus, if the address gives it
    peer: Any = None  # for a socket that is not connected: the socket address to which it writes
    # This says why the guardian could not make an actuator safe through this port. None means that it can.
    actuator_hazard: str | None = None

    def __init__(self, address: str) -> None:
        """Raise `ParamError` if the address is malformed. Open nothing."""
        self.address = address

    def open(self, baud: int) -> int:
        """Return a descriptor that can be polled, or raise `OSError` or `InputError`."""
        raise NotImplementedError

    def attach(self, descriptor: int) -> None:
        """Called before this object first reads or writes an open port."""

    def read(self, descriptor: int) -> bytes:
        """Return the bytes for the driver. In a stream, an empty result means that the other end has gone."""
        return os.read(descriptor, LARGEST_READ)

    def write(self, descriptor: int, data: bytes) -> int:
        """Send the driver's bytes without waiting, and return how many of them were taken."""
        return os.write(descriptor, data)

    def safe_writes(self, safe_bytes: bytes) -> list[bytes]:
        """Return what the guardian must write to the descriptor, so that the device gets these bytes."""
        return [safe_bytes]

    def check_installation(self) -> None:
        """Raise `InputError` if a library is missing. Called when a run with the real device is planned."""

    def byte_time(self, baud: int) -> float:
        """The nanoseconds that one byte takes on the wire."""
        return 0.0

    def exclusive_name(self) -> str | None:
        """Return a name that is the same for all addresses of one port, or None if each device gets its own
        port.
        """
        return self.address


def open_port(transport: Transport, baud: int) -> int:
    """Open a port for this run alone. A run whose launcher was killed holds its ports a little longer."""
    give_up = time.monotonic() + BUSY_LIMIT
    while True:
        try:
            return _open_once(transport, baud)
        except PortBusyError:
            if time.monotonic() > give_up:
                raise
        time.sleep(0.05)


def _open_once(transport: Transport, baud: int) -> int:
    try:
        os.set_blocking(descriptor := transport.open(baud), False)
    except InputError:
        raise
    except Exception as error:  # A transport's library may have errors of its own.
        if (number := getattr(error, "errno", 0)) in _BUSY:
            hint = "Another program, or another run, is using it. Close that first."
            raise PortBusyError(f"{transport.address} is busy", hint) from None
        unexplained = (f"cannot be opened: {error}", "Check that it is a working port.")
        problem, hint = _EXPLANATIONS.get(number, unexplained)
        raise InputError(f"{transport.address} {problem}", hint) from None
    return descriptor
