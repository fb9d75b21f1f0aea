"""The process of flight code on a board, in a realtime run."""

import asyncio

from hil.bridges.compiled.child import CodeError
from hil.bridges.compiled.line import Line
from hil.errors import InputError
from hil.executors.realtime.protocol import Assignment, ControlChannel, Finish
from hil.executors.realtime.waiting import until
from hil.executors.realtime.worker import Worker
from hil.messages import Bytes


class SerialWorker(Worker):
    def __init__(self, channel: ControlChannel, assignment: Assignment) -> None:
        super().__init__(channel, assignment)
        self._node = next(node for node in self.plan.nodes if node.process == self.name)
        self._loop = asyncio.get_running_loop()
        self._line: Line | None = None
        try:
            self._line = Line(self._node)
        except InputError as error:
            self.abort(f"{self._node.name}: {error.problem}. {error.hint}")
        self.runner.engine.outlet(self._node.outputs["~/tx"]).tap(self._write)

    async def wait_for_readers(self) -> None:
        await super().wait_for_readers()
        await until(self._has_shaken_hands)

    def go(self, epoch: int) -> None:
        super().go(epoch)
        if self._line is not None:
            self._loop.add_reader(self._line.descriptor, self._read)

    def finish(self, message: Finish) -> None:
        self._close()
        super().finish(message)

    def _has_shaken_hands(self) -> bool:
        try:
            return self._line is not None and self._line.shake_hands()
        except CodeError as error:
            self._lose(error)
            return False

    def _write(self, _topic: str, _sequence: int, _time: int, request: Bytes) -> None:
        try:
            if self._line is not None:
                self._line.write(request.data)
        except CodeError as error:
            self._loop.call_soon(self._lose, error)  # The engine is in the middle of a delivery.

    def _read(self) -> None:
        try:
            for answer in self._line.read() if self._line is not None else ():
                self.runner.inject(f"{self._node.name}/rx", Bytes(answer))
        except CodeError as error:
            self._lose(error)

    def _lose(self, error: CodeError) -> None:
        self._close()
        self.abort(f"{self._node.name}: {error}")

    def _close(self) -> None:
        if self._line is not None:
            self._loop.remove_reader(self._line.descriptor)
            self._line.close()
            self._line = None
