"""A board on a serial line that follows virtual time."""

import time
from collections.abc import Callable

from hil.bridges.compiled import protocol
from hil.bridges.compiled.child import CodeError
from hil.bridges.compiled.line import Line
from hil.bridges.waiting import Program
from hil.engine.engine import Engine
from hil.executors.session import Session
from hil.messages import Bytes, Event
from hil.plan.specs import NodeSpec

REPEAT_PERIOD = 1.0  # s


class SerialProgram(Program):
    """A request with no answer is sent again.

    The board answers a repeated step from memory, so noise on the line changes no result.
    """

    def __init__(self, spec: NodeSpec) -> None:
        super().__init__(spec)
        self._line, self._has_warned = Line(spec), False
        self._sent_at: float | None = None

    def join(self, engine: Engine, session: Session) -> None:
        super().join(engine, session)
        what = f"its program to answer on {self.spec.params['port']} at {self.spec.params['baud']} baud"
        self._await_start(self._guarded(self._line.shake_hands), what)
        engine.outlet(self.spec.outputs["~/tx"]).tap(self._ask)

    def close(self) -> None:
        self._line.close()

    def _ask(self, _topic: str, _sequence: int, _time: int, request: Bytes) -> None:
        if not self.is_lost:
            self._request, self._sent_at = request.data, None
            self._await_answer(self._guarded(self._has_answered))

    def _has_answered(self, wait: float) -> bool:
        if self._sent_at is None or time.monotonic() - self._sent_at > REPEAT_PERIOD:
            if self._sent_at is not None and not self._has_warned:
                self._has_warned = True
                warning = f"no answer came in {REPEAT_PERIOD:g} s, so the step is sent again"
                self._session.announce(self.spec.name, Event("warning", warning))
            self._line.write(self._request)
            self._sent_at = time.monotonic()
        for answer in self._line.read(wait):
            if protocol.answers(answer, self._request) or answer[:1] == protocol.HELLO.lower():
                self._hand_on(answer)
                return True
        return False

    def _guarded(self, has_come: Callable[[float], bool]) -> Callable[[float], bool]:
        def guarded(wait: float) -> bool:
            try:
                return has_come(wait)
            except CodeError as error:
                self._lose(str(error))
                return False

        return guarded
