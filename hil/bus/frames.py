"""A message on the wire.

It is the topic, a zero byte, the sequence number and the time (little-endian, 64 bits each), and the payload.
"""

import struct

HEADER = struct.Struct("<Qq")

Received = tuple[str, int, int, bytes]  # topic, sequence number, time, payload


def prefix_of(topic: str) -> bytes:
    return topic.encode() + b"\0"


def pack(topic: str, sequence: int, time: int, payload: bytes) -> bytes:
    return prefix_of(topic) + HEADER.pack(sequence, time) + payload


def unpack(frame: bytes) -> Received:
    """Raises ValueError if the frame is malformed."""
    topic, _, rest = frame.partition(b"\0")
    if len(rest) < HEADER.size:
        raise ValueError("it lacks a topic, a zero byte and 16 bytes of header")
    sequence, time = HEADER.unpack_from(rest)
    return topic.decode(), sequence, time, rest[HEADER.size :]
