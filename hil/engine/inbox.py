"""The work that waits for a slow node: one that has `inputs: latest` or a `delay` under `timing:`."""

import itertools
from collections import OrderedDict, deque
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, NamedTuple

from hil.engine.outlets import Outlet, Reader
from hil.messages import Message
from hil.node import Node, nanoseconds
from hil.plan.specs import LEAST_PATIENCE, NodeSpec

if TYPE_CHECKING:
    from hil.engine.engine import Engine

CATCH_UP_POLL = nanoseconds(0.001)


class Waiting(NamedTuple):
    topic: str
    sequence: int
    sent: int
    message: Message


class Inbox:
    """Gives the node one message or timer at a time, in the order in which they came.

    Under `inputs: latest` a message replaces the waiting one of its topic, and takes its place in the queue,
    so that no topic starves another. A timer joins the queue once the node is free, behind the messages.
    """

    def __init__(self, engine: "Engine", node: Node, spec: NodeSpec) -> None:
        self._engine, self._node = engine, node
        self.takes_latest, self._delay = spec.takes_latest, nanoseconds(spec.delay)
        self._readers: dict[str, list[Reader]] = {}
        self.skipped = 0
        self._queue: OrderedDict[Hashable, Waiting | Callable[[], None]] = OrderedDict()
        self._due_timers: dict[Hashable, Callable[[], None]] = {}
        self._keys = itertools.count()
        self._held: deque[tuple[int, Outlet, Message]] = deque()  # each with its time of publishing
        self._free_at = 0
        self._is_awake = False  # whether a call of `_serve` is pending
        self._catching_up_since: int | None = None
        self._serve_at = engine.runtime_alarm(node, self._serve)
        self._publish_at = engine.runtime_alarm(node, self._publish_held)

    def read(self, outlet: Outlet, reader: Reader) -> None:
        """Queue a topic's messages for one of the node's handlers."""
        if outlet.topic not in self._readers:
            outlet.tap(self._add_message)
        self._readers.setdefault(outlet.topic, []).append(reader)

    def _add_message(self, topic: str, sequence: int, sent: int, message: Message) -> None:
        key = topic if self.takes_latest else next(self._keys)
        if key in self._queue and self._node.running:
            self.skipped += 1
        self._queue[key] = Waiting(topic, sequence, sent, message)
        self._wake()

    def add_timer(self, key: Hashable, call: Callable[[], None]) -> None:
        if key in self._due_timers or key in self._queue:
            self._engine.missed_deadlines += 1
        else:
            self._due_timers[key] = call
        self._wake()

    def cancel_timer(self, key: Hashable) -> None:
        self._due_timers.pop(key, None)
        self._queue.pop(key, None)

    def hold(self, outlet: Outlet, message: Message) -> None:
        """Publish a message once the node's delay has passed. Until then the node is busy."""
        self._free_at = self._engine.now + self._delay
        if not self._held:
            self._publish_at(self._free_at)
        self._held.append((self._free_at, outlet, message))

    def take_held(self) -> list[tuple[int, Outlet, Message]]:
        held, self._held = list(self._held), deque()
        return held

    def _publish_held(self) -> None:
        while self._held and self._held[0][0] <= self._engine.now:
            _, outlet, message = self._held.popleft()
            outlet.send(message)
        if self._held:
            self._publish_at(self._held[0][0])

    def _wake(self, not_before: int = 0) -> None:
        if not self._is_awake:
            self._is_awake = True
            self._serve_at(max(self._free_at, not_before))

    def _serve(self) -> None:
        engine, self._is_awake = self._engine, False
        if engine.has_failed(self._node):
            self._queue.clear()
            self._due_timers.clear()
        if engine.now >= self._free_at and (self._queue or self._due_timers):
            self._queue.update(self._due_timers)
            self._due_timers.clear()
            key, work = next(iter(self._queue.items()))
            if isinstance(work, Waiting) and self._awaits_newer(work):
                self._wake(engine.now + CATCH_UP_POLL)
                return
            del self._queue[key]
            if not isinstance(work, Waiting):
                work()
            elif engine.admits(self._node, work.topic, work.sent):
                engine.call_readers(self._readers[work.topic], *work)
        if self._queue or self._due_timers:
            self._wake()

    def _awaits_newer(self, work: Waiting) -> bool:
        """Whether a newer message may be on its way.

        A socket's buffer is small, so the publisher may still hold it.
        """
        now = self._engine.now
        if not (self.takes_latest and self._engine.is_stale(self._node, work.topic, work.sent)):
            self._catching_up_since = None
            return False
        if self._catching_up_since is None:
            self._catching_up_since = now
        return now - self._catching_up_since < nanoseconds(LEAST_PATIENCE)
