"""One message of a recording."""

from typing import Any, NamedTuple

import msgspec

from hil.errors import InputError

_decode_fields = msgspec.msgpack.Decoder(dict[str, Any]).decode

Row = tuple[str, int, int, bytes]  # the fields of `Recorded`, in a plain tuple, which is quicker to make


class Recorded(NamedTuple):
    topic: str
    sequence: int
    time: int  # ns on the run's clock
    payload: bytes

    def fields(self) -> dict[str, Any]:
        try:
            return _decode_fields(self.payload)
        except (msgspec.DecodeError, RecursionError, UnicodeDecodeError) as error:
            raise InputError(f"message {self.sequence} of '{self.topic}' is malformed ({error})") from None

    def with_text(self) -> "Recorded":
        """Return an event with its text as a string.

        The first release recorded whatever a node gave to `log`.
        """
        fields = self.fields()
        if fields.keys() != {"level", "text"} or isinstance(fields["text"], str):
            return self
        return self._replace(payload=msgspec.msgpack.encode({**fields, "text": str(fields["text"])}))
