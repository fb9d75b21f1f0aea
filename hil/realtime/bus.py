"""ZeroMQ's PUB and SUB between the processes of a run: one publishing socket each, and no broker."""

import asyncio
import contextlib
import functools
import socket
import sys
from collections import deque
from collections.abc import Callable, Iterable
from pathlib import Path

from hil.messages import Message, encode
from hil.plan import LAUNCHER, MONITOR, RECORDER, Plan
from hil.realtime.loop import control_loop
from hil.realtime.zmtp import CANCEL, SUBSCRIBE, Connection, frame
from hil.runtime.frames import HEADER, Received, prefix_of

Keep = Callable[[int, int, bytes], None]  # is given a message's sequence number, time and payload

RETRY_PERIOD = 0.02  # s between tries to reach a publisher that has not started
LARGEST_SUBSCRIPTION, MOST_SUBSCRIPTIONS = 2**16, 20_000  # a reader that exceeds either is cut off

# A reader's last subscription, which also sorts last in a relay. A publisher that has it has all the others.
_HELLO = b"\xff"
_read_header, _HEADER_SIZE = HEADER.unpack_from, HEADER.size


def endpoint(folder: str, plan: Plan, process: str, here: str | None = None) -> str:
    """Where a process's messages are to be had on the computer `here`: from itself, or from a relay."""
    if (there := plan.placement.get(process)) == here:
        return f"ipc://{Path(folder, str(plan.processes.index(process)))}"
    return relay_endpoint(folder, plan, here or there)


def relay_endpoint(folder: str, plan: Plan, host: str | None) -> str:
    """At either end of the link to a host."""
    return f"ipc://{Path(folder, f'link{list(plan.hosts).index(str(host))}')}"


def topics_read_by(plan: Plan, process: str) -> set[str]:
    """The topics that reach a process over the bus."""
    if process == RECORDER:  # those of its own computer come by the spools
        return {name for name, topic in plan.topics.items() if topic.process in plan.placement}
    inputs = {topic for node in plan.nodes if node.process == process for topic in node.inputs.values()}
    return {topic for topic in inputs if plan.topics[topic].process != process}


def readers_of(plan: Plan, process: str, *, recorded: bool) -> list[str]:
    """Those that read it over the bus. The ones that only watch come last, since each wake-up takes time."""
    readers = [
        reader
        for reader in [*plan.processes, *([RECORDER] if recorded else [])]
        if any(plan.topics[topic].process == process for topic in topics_read_by(plan, reader))
    ]
    return sorted(readers, key=lambda reader: reader in (MONITOR, LAUNCHER, RECORDER))


def _path(address: str) -> str:
    return address.removeprefix("ipc://")


class Publisher:
    """Any ZeroMQ subscriber may connect. One that is slow or broken holds up nobody."""

    def __init__(self, address: str, readers: Iterable[str]) -> None:
        """A message goes to the `readers` in this order, and then to any others."""
        self._loop = asyncio.get_running_loop()
        self._hellos = [_HELLO + reader.encode() for reader in readers]
        self._subscriptions: dict[Connection, set[bytes]] = {}
        self._senders = functools.cache(self._find_senders)
        self._listener = socket.socket(socket.AF_UNIX)
        try:
            self._listener.bind(_path(address))
        except OSError:
            self._listener.close()
            raise
        self._listener.listen()
        self._listener.setblocking(False)
        self._loop.add_reader(self._listener, self._accept)

    async def wait_for_readers(self) -> None:
        """Return once each will get every message from now on."""
        awaited = set(self._hellos)
        while awaited := awaited.difference(*self._subscriptions.values()):
            await asyncio.sleep(0.01)

    def tap_for(self, topic: str, keep: Keep | None) -> Callable[[str, int, int, Message], None]:
        senders_of, prefix, header = self._senders, prefix_of(topic), HEADER.pack

        def publish(_topic: str, sequence: int, time: int, message: Message) -> None:
            payload = encode(message)
            if senders := senders_of(prefix):
                framed = frame(prefix + header(sequence, time) + payload)
                for send in senders:
                    send(framed)
            if keep is not None:
                keep(sequence, time, payload)

        return publish

    def close(self) -> None:
        """Blocks briefly while the last messages leave."""
        self._loop.remove_reader(self._listener)
        self._listener.close()
        for reader in list(self._subscriptions):
            self._drop(reader, linger=True)

    def _find_senders(self, prefix: bytes) -> list[Callable[[bytes], None]]:
        """A subscription that goes on past the topic is left to the subscriber's own filter."""
        return [
            reader.outbox.put
            for reader in sorted(self._subscriptions, key=self._rank)
            if any(prefix.startswith(start[: len(prefix)]) for start in self._subscriptions[reader])
        ]

    def _rank(self, reader: Connection) -> int:
        wanted = self._subscriptions[reader]
        return next((rank for rank, hello in enumerate(self._hellos) if hello in wanted), len(self._hellos))

    def _accept(self) -> None:
        with contextlib.suppress(BlockingIOError, ConnectionError):
            accepted, _ = self._listener.accept()
            accepted.setblocking(False)
            reader = Connection(
                accepted.detach(),
                b"PUB",
                largest_frame=LARGEST_SUBSCRIPTION,
                ready=lambda _: None,
                lost=self._drop,
            )
            self._subscriptions[reader] = set()
            self._loop.add_reader(reader.descriptor, self._hear, reader)

    def _hear(self, reader: Connection) -> None:
        if not (message := reader.receive()):
            return
        wanted = self._subscriptions[reader]
        if message.startswith(SUBSCRIBE):
            wanted.add(message[1:])
        elif message.startswith(CANCEL):
            wanted.discard(message[1:])
        self._senders.cache_clear()
        if len(wanted) > MOST_SUBSCRIPTIONS:
            self._drop(reader)

    def _drop(self, reader: Connection, *, linger: bool = False) -> None:
        del self._subscriptions[reader]
        self._senders.cache_clear()
        self._loop.remove_reader(reader.descriptor)
        reader.outbox.close(linger=linger)


class Subscriber:
    """Counts every gap in a topic's sequence numbers."""

    def __init__(self, name: str, sources: dict[str, str]) -> None:
        """`sources` gives each topic's address."""
        self.lost = 0
        self.expected = dict.fromkeys(sources, 0)
        self._loop, self._name, self._sources = control_loop(), name, sources
        self._topics = {topic.encode(): topic for topic in sources}
        self._handle: Callable[[Received], None] | None = None
        self._retries: dict[str, asyncio.TimerHandle] = {}
        self._greeting: dict[Connection, str] = {}  # with their addresses
        self._joined: deque[Connection] = deque()
        for address in dict.fromkeys(sources.values()):
            self._connect(address)

    @classmethod
    def for_process(cls, folder: str, plan: Plan, process: str) -> "Subscriber":
        topics, here = topics_read_by(plan, process), plan.placement.get(process)
        return cls(process, {t: endpoint(folder, plan, plan.topics[t].process, here) for t in topics})

    def listen(self, handle: Callable[[Received], None]) -> None:
        """Have the event loop hand over each message. Until then they wait."""
        self._handle = handle
        for publisher in self._joined:
            self._watch(publisher, handle)

    def receive(self) -> Received | None:
        """A waiting message, from each publisher in turn."""
        for publisher in list(self._joined):
            self._joined.rotate(-1)
            if (message := publisher.receive()) is not None:
                return self._unpack(message)
        return None

    def close(self) -> None:
        for retry in self._retries.values():
            retry.cancel()
        for publisher in [*self._greeting, *self._joined]:
            self._drop(publisher)

    def _unpack(self, message: bytes) -> Received:
        name, _, rest = message.partition(b"\0")
        topic, (sequence, time) = self._topics[name], _read_header(rest)
        self.lost += sequence - self.expected[topic]
        self.expected[topic] = sequence + 1
        return topic, sequence, time, rest[_HEADER_SIZE:]

    def _connect(self, address: str) -> None:
        with socket.socket(socket.AF_UNIX) as attempt:
            attempt.setblocking(False)
            try:
                attempt.connect(_path(address))
            except (FileNotFoundError, ConnectionRefusedError, BlockingIOError):
                self._retries[address] = self._loop.call_later(RETRY_PERIOD, self._connect, address)
                return
            publisher = Connection(
                attempt.detach(), b"SUB", largest_frame=sys.maxsize, ready=self._subscribe, lost=self._drop
            )
        self._greeting[publisher] = address
        self._loop.add_reader(publisher.descriptor, publisher.receive)

    def _subscribe(self, publisher: Connection) -> None:
        self._loop.remove_reader(publisher.descriptor)
        address = self._greeting.pop(publisher)
        wanted = [prefix_of(topic) for topic, source in self._sources.items() if source == address]
        wanted.append(_HELLO + self._name.encode())
        publisher.outbox.put(b"".join(frame(SUBSCRIBE + start) for start in wanted))
        self._joined.append(publisher)
        if self._handle is not None:
            self._watch(publisher, self._handle)

    def _watch(self, publisher: Connection, handle: Callable[[Received], None]) -> None:
        receive, unpack = publisher.receive, self._unpack

        def take() -> None:
            if (message := receive()) is not None:
                handle(unpack(message))

        self._loop.watch(publisher.descriptor, take)

    def _drop(self, publisher: Connection) -> None:
        """For good: no process of a run starts again."""
        if self._greeting.pop(publisher, None) is None:
            self._joined.remove(publisher)
        self._loop.unwatch(publisher.descriptor)
        publisher.outbox.close(linger=False)
