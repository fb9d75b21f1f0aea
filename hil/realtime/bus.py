"""ZeroMQ between the processes of a run: one publishing socket each, and no broker.

A message is one frame: the topic, a zero byte, its sequence number and time (little-endian, 64 bits
each), and the MessagePack map.
"""

import asyncio
import struct
from collections.abc import Iterable
from pathlib import Path

import zmq

from hil.plan import RECORDER, Plan

HIGH_WATER_MARK = 200_000  # messages queued for a slow reader; beyond it they are dropped, and counted there
LINGER = 1000  # ms for which the last messages may wait at exit

_HEADER = struct.Struct("<Qq")
# A subscription that sorts after every topic, so a publisher that has it has all the reader's others.
_HELLO = b"\xff"
_SUBSCRIBED = b"\x01"
_DONT_WAIT = int(zmq.DONTWAIT)

Received = tuple[str, int, int, bytes]  # topic, sequence number, time, payload


def endpoint(folder: str, plan: Plan, process: str) -> str:
    return f"ipc://{Path(folder, str(plan.processes.index(process)))}"


def topics_read_by(plan: Plan, process: str) -> set[str]:
    """The topics that reach a process over the bus."""
    if process == RECORDER:
        return set(plan.topics)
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

    def send(self, topic: str, sequence: int, time: int, payload: bytes) -> None:
        self._socket.send(
            b"".join((topic.encode(), b"\0", _HEADER.pack(sequence, time), payload)), _DONT_WAIT
        )

    def close(self) -> None:
        self._socket.close()


class Subscriber:
    """Counts every gap in a topic's sequence numbers."""

    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", name: str, sources: dict[str, str]) -> None:
        """`sources` gives each topic's address."""
        self.lost = 0
        self.expected = dict.fromkeys(sources, 0)
        self._socket = context.socket(zmq.SUB)
        self._socket.rcvhwm, self._socket.linger, self._socket.reconnect_ivl = HIGH_WATER_MARK, 0, 50
        for topic in sources:
            self._socket.subscribe(topic.encode() + b"\0")
        self._socket.subscribe(_HELLO + name.encode())
        for address in set(sources.values()):
            self._socket.connect(address)

    @classmethod
    def for_process(
        cls, context: "zmq.Context[zmq.Socket[bytes]]", folder: str, plan: Plan, process: str
    ) -> "Subscriber":
        topics = topics_read_by(plan, process)
        return cls(
            context, process, {topic: endpoint(folder, plan, plan.topics[topic].process) for topic in topics}
        )

    def fileno(self) -> int:
        """Edge-triggered: after it wakes, call `receive` until that gives None."""
        return int(self._socket.getsockopt(zmq.FD))

    def wait(self, seconds: float) -> None:
        self._socket.poll(round(seconds * 1000))

    def receive(self) -> Received | None:
        try:
            frame = self._socket.recv(_DONT_WAIT)
        except zmq.Again:
            return None
        end = frame.index(0)
        topic = frame[:end].decode()
        sequence, time = _HEADER.unpack_from(frame, end + 1)
        self.lost += sequence - self.expected[topic]
        self.expected[topic] = sequence + 1
        return topic, sequence, time, frame[end + 1 + _HEADER.size :]

    def close(self) -> None:
        self._socket.close()
