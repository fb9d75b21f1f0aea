"""A message on the wire.

It is the topic, a zero byte, the sequence number and the time (little-endian, 64 bits each), and the payload.
"""

import struct

_HEADER = struct.Struct("<Qq")

Received = tuple[str, int, int, bytes]  # topic, sequence number, time, payload


def pack(topic: str, sequence: int, time: int, payload: bytes) -> bytes:
    return b"".join((topic.encode(), b"\0", _HEADER.pack(sequence, time), payload))


def unpack(frame: bytes) -> Received:
    """Raises ValueError if it is not one."""
    topic, _, rest = frame.partition(b"\0")
    if len(rest) < _HEADER.size:
        raise ValueError("it lacks a topic, a zero byte and 16 bytes of header")
    sequence, time = _HEADER.unpack_from(rest)
    return topic.decode(), sequence, time, rest[_HEADER.size :]
