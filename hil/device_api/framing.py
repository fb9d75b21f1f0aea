"""Finds checksummed frames in a byte stream, in bounded memory."""

import re
from typing import ClassVar, Generic, TypeVar

from hil.device_api.driver import Rejected

Item = TypeVar("Item")


class Framer(Generic[Item]):
    """Finds frames.

    After a bad frame it moves on by one byte, and a false header cannot delay a complete frame behind it.
    """

    START: ClassVar[re.Pattern[bytes]]  # matches any byte that can begin a frame

    def __init__(self) -> None:
        self.__buffer = b""
        self.__in_step = True

    def length_at(self, buffer: bytes, offset: int) -> int | None:
        """Return the length of the valid frame there, zero if there is none, or None if more bytes are
        needed.
        """
        raise NotImplementedError

    def unpack(self, frame: bytes) -> Item | Rejected:
        raise NotImplementedError

    def feed(self, data: bytes) -> list[Item | Rejected]:
        buffer, items = self.__buffer + data, list[Item | Rejected]()
        used = offset = 0
        undecided: int | None = None
        while start := self.START.search(buffer, offset):
            offset = start.start()
            if length := self.length_at(buffer, offset):
                items += self.__skip(offset > used)
                items.append(self.unpack(buffer[offset : offset + length]))
                used = offset = offset + length
                undecided, self.__in_step = None, True
                continue
            if length is None and undecided is None:
                undecided = offset
            offset += 1
        kept = len(buffer) if undecided is None else undecided
        self.__buffer = buffer[kept:]
        return items + self.__skip(kept > used)

    def __skip(self, any_bytes: bool) -> list[Item | Rejected]:
        """Skip bad bytes, and report each stretch of them once."""
        complain, self.__in_step = any_bytes and self.__in_step, self.__in_step and not any_bytes
        return [Rejected("a cut frame or a bad checksum")] if complain else []
