"""A driver's `port`: a serial device, `udp://HOST:PORT` to listen on, or `tcp://HOST:PORT` to connect to."""

import re
from dataclasses import dataclass
from typing import Literal

from hil.params import ParamError

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Address:
    transport: Literal["serial", "udp", "tcp"]
    host: str = ""
    number: int = 0


def parse_address(port: str | None) -> Address:
    if port is None or not re.match(r"(?i)(udp|tcp):|\w+://", port):
        return Address("serial")
    match = re.fullmatch(r"(?i)(udp|tcp)://(?:\[([0-9a-f:]+)\]|([\w.-]*)):(\d{1,5})", port)
    if not match or int(match[4]) > 65535:
        hint = "Write a serial device such as /dev/ttyUSB0, udp://127.0.0.1:5005 or tcp://HOST:5005."
        raise ParamError("port", f"'{port}' is not an address", hint)
    transport: Literal["udp", "tcp"] = "udp" if match[1].lower() == "udp" else "tcp"
    return Address(transport, match[2] or match[3] or LOOPBACK, int(match[4]))
