"""ZeroMQ between the processes of a run: one publishing socket each, and no broker."""

import asyncio
from collections.abc import Callable, Iterable
from pathlib import Path

import zmq

from hil.messages import Message, encode
from hil.plan import RECORDER, Plan
from hil.runtime.frames import HEADER, Received, pack, prefix_of

Keep = Callable[[int, int, bytes], None]  # is given a message's sequence number, time and payload

HIGH_WATER_MARK = 200_000  # messages queued for a slow reader; beyond it they are dropped, and counted there
LINGER = 1000  # ms for which the last messages may wait at exit

# A subscription that sorts after every topic, so a publisher that has it has all the reader's others.
_HELLO = b"\xff"
_SUBSCRIBED = b"\x01"
_DONT_WAIT = int(zmq.DONTWAIT)
# Without the wrappers that serve other kinds of socket.
_send, _receive = zmq.backend.Socket.send, zmq.backend.Socket.recv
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


class Publisher:
    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", address: str) -> None:
        self._socket = context.socket(zmq.XPUB)
        self._socket.sndhwm, self._socket.linger = HIGH_WATER_MARK, LINGER
        try:
            self._socket.bind(address)
        except zmq.ZMQError:
            self.close()
            raise
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def has_new_subscription(self) -> bool:
        return bool(self._socket.poll(0))

    async def wait_for(self, readers: Iterable[str]) -> None:
        """Return once each of these processes will get every message from now on."""
        awaited = {_SUBSCRIBED + _HELLO + reader.encode() for reader in readers}
        while awaited:
            try:
                awaited.discard(self._socket.recv(_DONT_WAIT))
            except zmq.Again:
                await asyncio.sleep(0.01)

    def tap_for(self, topic: str, keep: Keep | None) -> Callable[[str, int, int, Message], None]:
        socket, prefix, header = self._socket, prefix_of(topic), HEADER.pack

        def publish(_topic: str, sequence: int, time: int, message: Message) -> None:
            _send(socket, prefix + header(sequence, time) + (payload := encode(message)), _DONT_WAIT)
            if keep is not None:
                keep(sequence, time, payload)

        return publish

    def send(self, topic: str, sequence: int, time: int, payload: bytes) -> None:
        _send(self._socket, pack(topic, sequence, time, payload), _DONT_WAIT)

    def close(self) -> None:
        self._socket.close()


class Subscriber:
    """Counts every gap in a topic's sequence numbers."""

    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", name: str, sources: dict[str, str]) -> None:
        """`sources` gives each topic's address."""
        self.lost = 0
        self.expected = dict.fromkeys(sources, 0)
        self._topics = {topic.encode(): topic for topic in sources}
        self.socket = context.socket(zmq.SUB)
        self.socket.rcvhwm, self.socket.linger, self.socket.reconnect_ivl = HIGH_WATER_MARK, 0, 50
        self.socket.sndhwm = 0  # or subscriptions beyond the thousandth are dropped
        for topic in sources:
            self.socket.subscribe(prefix_of(topic))
        self.socket.subscribe(_HELLO + name.encode())
        for address in set(sources.values()):
            self.socket.connect(address)

    @classmethod
    def for_process(
        cls, context: "zmq.Context[zmq.Socket[bytes]]", folder: str, plan: Plan, process: str
    ) -> "Subscriber":
        topics, here = topics_read_by(plan, process), plan.placement.get(process)
        return cls(
            context, process, {t: endpoint(folder, plan, plan.topics[t].process, here) for t in topics}
        )

    def wait(self, seconds: float) -> None:
        self.socket.poll(round(seconds * 1000))

    def receive(self) -> Received | None:
        try:
            name, _, rest = _receive(self.socket, _DONT_WAIT).partition(b"\0")
        except zmq.Again:
            return None
        topic, (sequence, time) = self._topics[name], _read_header(rest)
        self.lost += sequence - self.expected[topic]
        self.expected[topic] = sequence + 1
        return topic, sequence, time, rest[_HEADER_SIZE:]

    def close(self) -> None:
        self.socket.close()
