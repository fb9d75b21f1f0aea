"""The link between a device's node and the process that calls its adapter."""

import socket

from hil.errors import InputError
from hil.transports.base import Transport

ADDRESS = "adapter://"


class AdapterLink(Transport):
    datagrams = True

    def open(self, baud: int) -> int:
        raise InputError(f"{ADDRESS} is hil's own link to an adapter", "Give this driver a port.")

    def exclusive_name(self) -> None:
        return None


def open_adapter_link() -> tuple[int, int]:
    """Return the node's end of a new link, and the adapter's end."""
    ends = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
    for end in ends:
        end.setblocking(False)
    return ends[0].detach(), ends[1].detach()
