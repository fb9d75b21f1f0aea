"""The topics within one engine, and the objects on which its nodes send."""

import sys
from collections import deque
from collections.abc import Callable
from typing import Any

from hil.engine.conversion import MessageError, converted, copy_as
from hil.messages import Message
from hil.node import Node
from hil.plan.registry import serves_as

# (topic, sequence number, time, message)
Tap = Callable[[str, int, int, Any], None]
# A node, the name of its handler, and that handler
Reader = tuple[Node, str, Callable[[Any], None]]

COUNTING_STRIDE = 100  # Messages that nothing taps are counted in batches of this size.


class Outlet:
    """A topic within one engine. Its messages are numbered as they are delivered, which is in order."""

    __slots__ = (
        "_queue",
        "_uncopied",
        "handlers",
        "is_read",
        "kind",
        "look_at",
        "published",
        "publisher",
        "readers",
        "taps",
        "topic",
    )

    def __init__(self, queue: "deque[tuple[Outlet, Message]]", topic: str, *, journalled: bool) -> None:
        self._queue, self.topic, self.is_read = queue, topic, True
        self.published = 0
        # This is the number of the next message that needs more from `drain` than its handlers. 0 means every
        # message.
        self.look_at = 0 if journalled else COUNTING_STRIDE
        self.taps: list[Tap] = []
        self._uncopied: dict[Callable[[Any], None], Callable[[Any], None]] = {}  # by its copying form
        self.set_readers([])
        self.publisher: Node | None = None
        self.kind = Message

    def tap(self, tap: Tap) -> None:
        """Have a function called with each message, before the nodes get it."""
        self.taps.append(tap)
        self.look_at = 0

    def set_readers(self, readers: list[Reader]) -> None:
        self.readers, self.handlers = readers, [handler for _, _, handler in readers]

    def send(self, message: Message) -> None:
        if type(message) is not self.kind:
            self.check_type(message)
        self._queue.append((self, message))

    def check_type(self, message: object) -> None:
        if not isinstance(message, self.kind):
            raise TypeError(f"'{self.topic}' carries {self.kind.__name__}, not {type(message).__name__}")

    def copying(self, handler: Callable[[Any], None], wanted: type[Message]) -> Callable[[Any], None]:
        """Wrap a handler, so that it gets a copy of its own, as it would in a process of its own."""

        def handle(message: Message) -> None:
            kind = type(message) if self.publisher is None else self.kind
            handler(copy_as(kind if serves_as(kind, wanted) else wanted, message))

        self._uncopied[handle] = handler
        return handle

    def readers_of_decoded(self) -> list[Reader]:
        """For a message that was just decoded. A lone reader needs no copy of that."""
        if len(self.readers) != 1 or self.taps:
            return self.readers
        ((node, name, handler),) = self.readers
        return [(node, name, self._uncopied.get(handler, handler))]


class CheckedOutput:
    """Converts each message while its sender is still on the stack, and then hands it to `publish`."""

    def __init__(self, outlet: Outlet, publish: Callable[[Message], None]) -> None:
        self._outlet, self._publish, self.is_read = outlet, publish, outlet.is_read

    def send(self, message: Message) -> None:
        if type(message) is not self._outlet.kind:
            self._outlet.check_type(message)
        try:
            self._publish(converted(message))
        except MessageError as error:
            error.sender = sys._getframe(1).f_code.co_filename
            raise
