"""The process of an outside node, with the socket that its program connects to."""

import asyncio
import contextlib
import errno
import os
import time
from pathlib import Path

import zmq

from hil.bus.frames import Received, pack
from hil.executors.realtime.process_group import until
from hil.executors.realtime.protocol import Assignment, ControlChannel
from hil.executors.realtime.worker import Worker
from hil.messages import Bytes
from hil.transports.address import LOOPBACK

LARGEST_FRAME = 4096  # bytes
BACKLOG = 1000  # frames that wait for a slow program; later ones are dropped
MOST_PER_SECOND = 10_000


class OutsideWorker(Worker):
    """Serves the first program that sends an empty frame."""

    def __init__(self, channel: ControlChannel, assignment: Assignment) -> None:
        super().__init__(channel, assignment)
        self._node = spec = next(node for node in self.plan.nodes if node.process == self.name)
        # The program knows each topic by the name in `reads`, whatever `topics:` joins that to.
        self._names = {spec.inputs[topic]: topic for topic in spec.params["reads"]}
        self._peer: bytes | None = None
        self._second, self._frames = 0, 0
        context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket = context.socket(zmq.ROUTER)
        self._socket.sndhwm = self._socket.rcvhwm = BACKLOG
        self._socket.linger, self._socket.maxmsgsize = 0, LARGEST_FRAME
        address = spec.params["address"]
        address = f"tcp://{LOOPBACK}:{address}" if address.isdecimal() else address
        try:
            path = Path(address.removeprefix("ipc://"))
            if address.startswith("ipc://") and os.path.lexists(path) and not path.is_socket():
                raise zmq.ZMQError(errno.EEXIST)  # Binding would delete the file.
            self._socket.bind(address)
        except zmq.ZMQError as error:
            self.abort(f"{spec.name}: cannot listen on {address}: {zmq.strerror(error.errno or 0)}")
        self.runner.forward = self._send_out
        self._loop, self._is_reading = asyncio.get_running_loop(), False
        self._loop.add_reader(int(self._socket.getsockopt(zmq.FD)), self._start_reading)

    async def wait_for_readers(self) -> None:
        await super().wait_for_readers()
        await until(lambda: self._peer is not None)

    def _send_out(self, received: Received) -> None:
        topic, *_ = received
        if self._peer is not None and topic in self._names:
            with contextlib.suppress(zmq.Again):
                self._socket.send_multipart(
                    [self._peer, pack(self._names[topic], *received[1:])], zmq.DONTWAIT
                )
            self._start_reading()  # A send can use up the edge-triggered descriptor's signal.

    def _start_reading(self) -> None:
        if not self._is_reading:
            self._is_reading = True
            self._loop.call_soon(self._read)

    def _read(self) -> None:
        """Read one frame in each turn of the event loop, until none is left."""
        self._is_reading = False
        try:
            peer, *_, frame = self._socket.recv_multipart(zmq.DONTWAIT)
        except zmq.Again:
            return
        self._start_reading()
        if self._peer is None and not frame:
            self._peer = peer
        elif peer == self._peer and frame and self._is_within_rate():
            self.runner.inject(f"{self._node.name}/rx", Bytes(frame))

    def _is_within_rate(self) -> bool:
        second = int(time.monotonic())
        self._second, self._frames = second, self._frames + 1 if second == self._second else 1
        if self._frames > MOST_PER_SECOND:
            self.abort(f"{self._node.name}: its program sent over {MOST_PER_SECOND} frames in a second")
        return self._frames <= MOST_PER_SECOND
