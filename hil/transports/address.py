"""Finds the transport for a driver's `port`, and reads the addresses of hil's own servers."""

import functools
import pkgutil
import re

from hil.errors import InputError, describe_exception
from hil.params import ParamError
from hil.transports.base import Transport
from hil.transports.serial import Serial

LOOPBACK = "127.0.0.1"

_SCHEME = re.compile(r"(?i)(udp|tcp)(?=:)|[\w.+-]+(?=://)")


def parse_address(port: str | None) -> Transport:
    """The transport that the port's URL scheme names. A port with no scheme is a serial device."""
    if port is None or not (scheme := _SCHEME.match(port)):
        return Serial(port or "")
    return _transport_for(scheme[0].lower())(port)


@functools.cache
def _transport_for(scheme: str) -> type[Transport]:
    from importlib.metadata import entry_points  # It is slow, and a serial port has no need of it.

    known = {entry.name.lower(): entry.value for entry in entry_points(group="hil.transports")}
    if scheme not in known:
        hint = f"Write a serial device such as /dev/ttyUSB0, or use one of: {', '.join(sorted(known))}."
        raise ParamError("port", f"no installed package registers the scheme '{scheme}://'", hint)
    try:
        found = pkgutil.resolve_name(known[scheme])
    except Exception as error:
        problem = f"the transport for '{scheme}://' cannot be imported"
        raise ParamError("port", problem, describe_exception(error, None)) from None
    if not (isinstance(found, type) and issubclass(found, Transport)):
        raise ParamError("port", f"{known[scheme]} is no transport", "Derive it from hil.drivers.Transport.")
    return found


def split_host(text: str, default_port: int, ports: int = 1) -> tuple[str, int]:
    """Parse HOST, PORT or HOST:PORT, for a number of consecutive ports. The host is loopback unless given."""
    match = re.fullmatch(
        r"(?:\[([0-9a-fA-F:]+)\]|([\w.-]*))(?::(\d{1,5}))?", f":{text}" if text.isdigit() else text
    )
    if not match or int(match[3] or default_port) + ports > 65536:
        raise InputError(f"{text[:80]!r} is not an address", "Write HOST:PORT, or either by itself.")
    host = match[1] or match[2] or LOOPBACK
    return LOOPBACK if host == "localhost" else host, int(match[3] or default_port)
