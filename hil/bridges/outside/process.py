"""The process of an outside node, in a realtime run."""

import asyncio
import time

from hil.bridges.outside.socket import ProgramSocket
from hil.bus.frames import Received, pack
from hil.errors import InputError
from hil.executors.realtime.protocol import Assignment, ControlChannel
from hil.executors.realtime.waiting import until
from hil.executors.realtime.worker import Worker
from hil.messages import Bytes

MOST_PER_SECOND = 10_000


class OutsideWorker(Worker):
    def __init__(self, channel: ControlChannel, assignment: Assignment) -> None:
        super().__init__(channel, assignment)
        self._node = spec = next(node for node in self.plan.nodes if node.process == self.name)
        # The program knows each topic by the name in `reads`, whatever `topics:` joins that to.
        self._names = {spec.inputs[topic]: topic for topic in spec.params["reads"]}
        self._second, self._frames = 0, 0
        self._socket: ProgramSocket | None = None
        try:
            self._socket = ProgramSocket(spec.params["address"], drops=True)
        except InputError as error:
            self.abort(f"{spec.name}: {error.problem}")
            return
        self.runner.forward = self._send_out
        self._loop, self._is_reading = asyncio.get_running_loop(), False
        self._loop.add_reader(self._socket.descriptor, self._start_reading)

    async def wait_for_readers(self) -> None:
        await super().wait_for_readers()
        await until(lambda: self._socket is not None and self._socket.peer is not None)

    def _send_out(self, received: Received) -> None:
        topic, *_ = received
        if self._socket is not None and topic in self._names:
            self._socket.send(pack(self._names[topic], *received[1:]))
            self._start_reading()  # A send can use up the edge-triggered descriptor's signal.

    def _start_reading(self) -> None:
        if not self._is_reading:
            self._is_reading = True
            self._loop.call_soon(self._read)

    def _read(self) -> None:
        """Read one frame in each turn of the event loop, until none is left."""
        self._is_reading = False
        if self._socket is None or (frame := self._socket.receive()) is None:
            return
        self._start_reading()
        if frame and self._is_within_rate():
            self.runner.inject(f"{self._node.name}/rx", Bytes(frame))

    def _is_within_rate(self) -> bool:
        second = int(time.monotonic())
        self._second, self._frames = second, self._frames + 1 if second == self._second else 1
        if self._frames > MOST_PER_SECOND:
            self.abort(f"{self._node.name}: its program sent over {MOST_PER_SECOND} frames in a second")
        return self._frames <= MOST_PER_SECOND
