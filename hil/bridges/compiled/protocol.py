"""The requests and answers that pass between hil and flight code, and their frames on a serial line."""

import binascii
import re
import struct
from collections.abc import Sequence

from hil.device_api.framing import Framer

HELLO, PARAMETERS, STEP = b"H", b"P", b"S"  # An answer begins with the same letter in lower case.
LARGEST_PAYLOAD = 4096  # bytes
FRAME_OVERHEAD = 5
STEP_HEAD = 3  # the letter, and the step's number

_SYNC = b"\xa5"


def pack_numbers(numbers: Sequence[float], real: str) -> bytes:
    return struct.pack(f"<{len(numbers)}{real[0]}", *numbers)


def unpack_numbers(data: bytes, real: str) -> tuple[float, ...]:
    return struct.unpack(f"<{len(data) // size_of(real)}{real[0]}", data)


def size_of(real: str) -> int:
    return struct.calcsize(real[0])


def answers(answer: bytes, request: bytes) -> bool:
    """Whether this is the answer to that step."""
    return answer[:1] == STEP.lower() and answer[1:STEP_HEAD] == request[1:STEP_HEAD]


def framed(payload: bytes) -> bytes:
    body = struct.pack("<H", len(payload)) + payload
    return _SYNC + body + struct.pack("<H", binascii.crc_hqx(body, 0xFFFF))


class Frames(Framer[bytes]):
    START = re.compile(_SYNC)

    def length_at(self, buffer: bytes, offset: int) -> int | None:
        if len(buffer) < offset + 3:
            return None
        (size,) = struct.unpack_from("<H", buffer, offset + 1)
        if not 0 < size <= LARGEST_PAYLOAD:
            return 0
        frame = buffer[offset : offset + size + FRAME_OVERHEAD]
        if len(frame) < size + FRAME_OVERHEAD:
            return None
        return len(frame) if framed(self.unpack(frame)) == frame else 0

    def unpack(self, frame: bytes) -> bytes:
        return frame[3:-2]
