"""Hosts nodes: routes their messages, fires their timers and journals every call.

The engine reads no clock and opens nothing. An executor sets `now` and feeds it.
"""

import functools
import heapq
import inspect
import itertools
import numbers
from collections import deque
from collections.abc import Callable, Iterable
from random import Random
from types import MethodType
from typing import Any, cast

import msgspec

from hil import registry
from hil.errors import describe_exception
from hil.hardware.kinds import KINDS, Device
from hil.messages import Message
from hil.node import Node, nanoseconds, periods_of
from hil.plan import SUPERVISOR, NodeSpec

# (topic, sequence number, time, message)
Tap = Callable[[str, int, int, Any], None]
# (time, node, method, topic, sequence number); the last two are None unless a message caused the call
Call = tuple[int, str, str, str | None, int | None]
# A node, the name of its handler, and that handler
Reader = tuple[Node, str, Callable[[Any], None]]

# More messages than this at one instant means that nodes are answering each other for ever.
LONGEST_CASCADE = 100_000
COUNTING_STRIDE = 100  # messages that nobody looks on at count toward that in batches of this many


class Journal(Message, frozen=True):
    """A batch of handler calls, in the order made."""

    calls: list[Call]


class Outlet:
    """A topic within one engine. Its messages are numbered as they are delivered, which is in order."""

    __slots__ = (
        "_is_read",
        "_queue",
        "handlers",
        "kind",
        "look_at",
        "published",
        "publisher",
        "readers",
        "taps",
        "topic",
    )

    def __init__(self, queue: "deque[tuple[Outlet, Message]]", topic: str, *, journalled: bool) -> None:
        self._queue, self.topic, self._is_read = queue, topic, True
        self.published = 0
        # The next message that `drain` must do more for than call its handlers; 0 for every one.
        self.look_at = 0 if journalled else COUNTING_STRIDE
        self.taps: list[Tap] = []
        self.set_readers([])
        self.publisher: Node | None = None
        self.kind = Message

    def tap(self, tap: Tap) -> None:
        """Have it see each message, before the nodes do."""
        self.taps.append(tap)
        self.look_at = 0

    def set_readers(self, readers: list[Reader]) -> None:
        self.readers, self.handlers = readers, [handler for _, _, handler in readers]

    def send(self, message: Message) -> None:
        if type(message) is not self.kind and not isinstance(message, self.kind):
            raise TypeError(f"'{self.topic}' carries {self.kind.__name__}, not {type(message).__name__}")
        self._queue.append((self, message))


class Timer:
    """A periodic method, or with no period an alarm. Of its heap entries only the newest counts."""

    __slots__ = ("entry", "method", "name", "node", "period", "rank")

    def __init__(self, node: Node, name: str, method: Callable[[], None], rank: int, period: int = 0) -> None:
        self.node, self.name, self.method, self.rank, self.period = node, name, method, rank, period
        self.entry = -1


class Engine:
    """At one instant, timers fire in the order of the nodes, and each one's messages are handled first."""

    def __init__(self, specs: Iterable[NodeSpec], seed: int, *, journalled: bool) -> None:
        self.now = self.sent = 0
        self.topic = ""
        self.missed_deadlines = 0
        self.queue: deque[tuple[Outlet, Message]] = deque()
        self.journal: list[Call] | None = [] if journalled else None
        self.nodes: dict[str, Node] = {}
        self.outlets: dict[str, Outlet] = {}
        self.read_as: dict[str, type[Message]] = {}  # for each input topic, the most specific type wanted
        self._heap: list[tuple[int, int, int, Timer]] = []
        self._entries = itertools.count()
        self._alarms: dict[Callable[[], None], Timer] = {}
        self._ranks: dict[Node, int] = {}
        self._failed: set[Node] = set()
        for spec in specs:
            self._add(spec, seed)

    def outlet(self, topic: str) -> Outlet:
        if topic not in self.outlets:
            self.outlets[topic] = Outlet(self.queue, topic, journalled=self.journal is not None)
        return self.outlets[topic]

    def set_up(self) -> None:
        """Run each node's `setup`. What they send waits for the first `drain`."""
        for node in self.nodes.values():
            self._call(node, "setup", node.setup)

    def stop_nodes(self) -> None:
        """Stop the nodes that the run's own stop has not reached."""
        for name in self.nodes:
            self.stop_node(name)
        self.drain()

    def raise_in(self, name: str) -> None:
        """Make a node fail as it would by an exception of its own."""
        self._call(self.nodes[name], "_hil_raise_injected", self.nodes[name]._hil_raise_injected)

    def cut_off(self, name: str) -> None:
        """Give a node no more messages and no more timers."""
        node = self.nodes[name]
        self._failed.add(node)
        for outlet in self.outlets.values():
            outlet.set_readers([reader for reader in outlet.readers if reader[0] is not node])

    def stop_node(self, name: str) -> None:
        if not (node := self.nodes[name]).stopped:
            self._call(node, "_hil_stop_once", node._hil_stop_once)

    def next_deadline(self) -> int | None:
        return self._heap[0][0] if self._heap else None

    def fire_next(self) -> None:
        """Fire the earliest timer, which must be due by `now`."""
        deadline, _, entry, timer = heapq.heappop(self._heap)
        if entry != timer.entry or timer.node in self._failed:
            return
        if timer.period:
            # After a stall, one call stands for all that were missed: never a burst of stale ones.
            missed = (self.now - deadline) // timer.period
            self.missed_deadlines += missed
            heapq.heappush(self._heap, (deadline + (missed + 1) * timer.period, timer.rank, entry, timer))
        self._call(timer.node, timer.name, timer.method)
        if self.queue:
            self.drain()

    def set_alarm(self, node: Node, method: Callable[[], None], time: int) -> None:
        timer = self._alarms.get(method)
        if timer is None:
            if getattr(method, "__self__", None) is not node:
                raise TypeError("call_at takes a method of the node itself, so that the journal can name it")
            timer = self._alarms[method] = Timer(node, method.__name__, method, self._ranks[node])
        self._schedule(timer, max(int(time), self.now))

    def deliver(self, outlet: Outlet, sequence: int, sent: int, message: Message) -> None:
        """A message from another process, and then all that follows from it."""
        self.sent, self.topic = sent, outlet.topic
        self._hand_out(outlet, sequence, message)
        if self.queue:
            self.drain()

    def drain(self) -> None:
        """Deliver messages until there are none."""
        queue, count = self.queue, 0
        self.sent = self.now
        while queue:
            outlet, message = queue.popleft()
            self.topic = outlet.topic
            outlet.published = published = outlet.published + 1
            if published < outlet.look_at:  # as `_hand_out`, with nobody looking on
                for handler in outlet.handlers:
                    try:
                        handler(message)
                    except (Exception, SystemExit) as error:
                        node = cast(Node, cast(MethodType, handler).__self__)
                        self._raised(node, error, f"on message {published - 1} of '{outlet.topic}'")
                continue
            count += 1
            if outlet.look_at:
                outlet.look_at, count = published + COUNTING_STRIDE, count + COUNTING_STRIDE - 1
            if count > LONGEST_CASCADE and outlet.publisher is not None:
                count = 0
                problem = "messages are going round in a loop; send one of them from a timer"
                self._fail(outlet.publisher, f"while publishing '{outlet.topic}': {problem}")
            else:
                self._hand_out(outlet, published - 1, message)

    def _hand_out(self, outlet: Outlet, sequence: int, message: Message) -> None:
        topic, journal = outlet.topic, self.journal
        try:
            for tap in outlet.taps:
                tap(topic, sequence, self.sent, message)
        except (TypeError, OverflowError, RuntimeError) as error:
            if outlet.publisher is None:
                raise
            self._fail(outlet.publisher, f"while publishing '{topic}': {error}")
            return
        for node, name, handler in outlet.readers:
            if journal is not None:
                journal.append((self.now, node.name, name, topic, sequence))
            try:
                handler(message)
            except (Exception, SystemExit) as error:
                self._raised(node, error, f"on message {sequence} of '{topic}'")

    def take_journal(self) -> Journal | None:
        """The calls made since this was last asked."""
        if not self.journal:
            return None
        batch = Journal(self.journal.copy())
        self.journal.clear()
        return batch

    def metrics(self) -> dict[str, float]:
        """Every metric that its node has set."""
        values = {
            name: getattr(node, name, None)
            for node in self.nodes.values()
            for name in node._hil_metrics(node.params)
        }
        return {name: float(value) for name, value in values.items() if isinstance(value, numbers.Real)}

    def _add(self, spec: NodeSpec, seed: int) -> None:
        node_type = registry.load(spec.type)
        node = self.nodes[spec.name] = node_type.__new__(node_type)
        node.name, node._hil_runtime = spec.name, self
        node.params = msgspec.convert(spec.params, node_type.Params)
        node.random = Random(f"{seed}/{spec.name}")
        if isinstance(node, Device):
            node.settings = msgspec.convert(spec.settings, KINDS[node.kind].settings)
            node.passive = spec.passive
        rank = self._ranks[node] = len(self._ranks)
        for attribute, output in node_type._hil_outputs(node.params).items():
            outlet = self.outlet(spec.outputs[output.topic or attribute])
            outlet.publisher, outlet.kind = node, output.message_type
            outlet._is_read = outlet.topic not in spec.unread
            setattr(node, attribute, outlet)
        for wanted in node_type._hil_inputs(node.params):
            if (topic := spec.inputs.get(wanted.topic)) is not None:
                outlet = self.outlet(topic)
                outlet.set_readers([*outlet.readers, (node, wanted.handler, getattr(node, wanted.handler))])
                if issubclass(wanted.message_type, self.read_as.get(topic, Message)):
                    self.read_as[topic] = wanted.message_type
        for name, period in periods_of(node_type, node.params).items():
            self._schedule(Timer(node, name, getattr(node, name), rank, nanoseconds(period)), 0)
        self._call(node, "__init__", functools.partial(node_type.__init__, node))

    def _schedule(self, timer: Timer, time: int) -> None:
        timer.entry = next(self._entries)
        heapq.heappush(self._heap, (time, timer.rank, timer.entry, timer))

    def _call(self, node: Node, name: str, method: Callable[[], None]) -> None:
        if self.journal is not None:
            self.journal.append((self.now, node.name, name, None, None))
        try:
            method()
        except (Exception, SystemExit) as error:
            self._raised(node, error, f"in {name}()")

    def _raised(self, node: Node, error: BaseException, occasion: str) -> None:
        if node.name == SUPERVISOR:  # nothing is left to end the run in good order
            raise error
        self._fail(node, f"{occasion}: {describe_exception(error, inspect.getsourcefile(type(node)))}")

    def _fail(self, node: Node, cause: str) -> None:
        """Report the failure, let the node make itself safe, and never call it again."""
        if node in self._failed:
            return
        self.cut_off(node.name)
        Node.abort(node, f"failed {cause}")
        self.stop_node(node.name)
