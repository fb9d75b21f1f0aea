"""Splits a byte stream into lines, in bounded memory."""


class LineSplitter:
    """Gives the same lines however the stream is cut into reads."""

    def __init__(self, longest: int) -> None:
        self._kept = longest + 1
        self._pending = b""

    def feed(self, data: bytes) -> list[bytes]:
        """Return each line that `data` completes, without its LF.

        A line that is too long keeps its last `longest + 1` bytes.
        """
        *lines, rest = (self._pending + data).split(b"\n")
        self._pending = rest[-self._kept :]
        return [line[-self._kept :] for line in lines]
