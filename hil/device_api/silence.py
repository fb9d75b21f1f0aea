"""The likely cause when a device gives nothing that its driver can read."""

from hil.transports.base import Transport
from hil.transports.serial import Serial

SAMPLE_BYTES = 256  # the newest bytes that a diagnosis looks at
_TEXT = frozenset(b"\t\r\n" + bytes(range(32, 127)))
_SHORTEST_TEXT = 12  # Fewer bytes of noise can pass for text.


def cause_of_no_bytes(transport: Transport, baud: int) -> str:
    if isinstance(transport, Serial):
        return f"no power, a wrong port or cable, or a wrong baud rate (the port is at {baud})"
    if transport.carries_can:
        return "no power, a wrong id, or a wrong bit rate"
    return "a wrong address, a firewall, or a sender that is not streaming"


def cause_of_unreadable(sample: bytes, baud: int | None, *, is_serial: bool) -> str:
    """A wrong baud rate turns text into noise, so clean text rules it out. `baud` is the port's, if known."""
    if len(sample) >= _SHORTEST_TEXT and sum(byte in _TEXT for byte in sample) >= 0.97 * len(sample):
        line = max(sample.splitlines(), key=len)[:60].decode("ascii", "replace")
        return f"another model of device, or another output format, since it sends text such as {line!r}"
    if not is_serial:
        return "another model of device, or another version of its protocol"
    setting = "" if baud is None else f" (the port is at {baud})"
    return f"a wrong baud rate{setting}, or another model of device"
