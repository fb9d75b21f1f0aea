"""A driver's `port`: a serial device, `udp://HOST:PORT` to listen on, or `tcp://HOST:PORT` to connect to.

A UDP host that is a multicast group is joined, on the interface whose address follows an `@`.
A driver that must speak first turns its port into `udp-to://HOST:PORT`.
"""

import re
from dataclasses import dataclass
from typing import Literal

from hil.errors import InputError
from hil.params import ParamError

LOOPBACK = "127.0.0.1"

_ADDRESS = re.compile(
    r"(?i)(udp|udp-to|tcp)://(?:\[([0-9a-f:]+)\]|([\w.-]*)):(\d{1,5})(?:@(\d+\.\d+\.\d+\.\d+))?"
)


@dataclass(frozen=True)
class Address:
    transport: Literal["serial", "udp", "tcp"]
    host: str = ""
    number: int = 0
    is_peer: bool = False  # over UDP: whom to write to, and not where to listen
    interface: str = ""

    @property
    def is_multicast(self) -> bool:
        return self.transport == "udp" and bool(re.fullmatch(r"2(2[4-9]|3\d)(\.\d+){3}", self.host))


def parse_address(port: str | None) -> Address:
    if port is None or not re.match(r"(?i)(udp|tcp):|[\w-]+://", port):
        return Address("serial")
    match = _ADDRESS.fullmatch(port)
    if not match or int(match[4]) > 65535:
        hint = "Write a serial device such as /dev/ttyUSB0, udp://127.0.0.1:5005 or tcp://HOST:5005."
        raise ParamError("port", f"'{port}' is not an address", hint)
    scheme, host = match[1].lower(), match[2] or match[3] or LOOPBACK
    address = Address(
        "tcp" if scheme == "tcp" else "udp", host, int(match[4]), scheme == "udp-to", match[5] or ""
    )
    if address.is_multicast != bool(address.interface):
        hint = "Write udp://239.255.42.99:1511@192.168.1.20 with this computer's own address last."
        raise ParamError("port", "a multicast group and an interface go together", hint)
    return address


def split_host(text: str, default_port: int, ports: int = 1) -> tuple[str, int]:
    """HOST, PORT or HOST:PORT, for so many ports in a row. The host is loopback unless given."""
    match = re.fullmatch(
        r"(?:\[([0-9a-fA-F:]+)\]|([\w.-]*))(?::(\d{1,5}))?", f":{text}" if text.isdigit() else text
    )
    if not match or int(match[3] or default_port) + ports > 65536:
        raise InputError(f"{text[:80]!r} is not an address", "Write HOST:PORT, or either by itself.")
    host = match[1] or match[2] or LOOPBACK
    return LOOPBACK if host == "localhost" else host, int(match[3] or default_port)
