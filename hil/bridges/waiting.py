"""Makes a lockstep run wait for the answers of other programs."""

import contextlib
import math
import pkgutil
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from hil.bridges.answering import TICK
from hil.engine.engine import Engine
from hil.errors import InputError
from hil.messages import Bytes, Event
from hil.plan.specs import ABORT_TOPIC, NodeSpec, Plan
from hil.plan.views import launch_key

if TYPE_CHECKING:
    from hil.executors.session import Session

NOTICE_AFTER = 3.0  # s, after which the operator is told what the start is waiting for

_PROGRAMS = {
    "outside": "hil.bridges.outside.lockstep:OutsideProgram",
    "serial": "hil.bridges.compiled.lockstep:SerialProgram",
}


class Program:
    """A subclass opens its socket or port when it is made. Virtual time stands still while it waits."""

    def __init__(self, spec: NodeSpec) -> None:
        self.spec, self.is_lost = spec, False

    def join(self, engine: Engine, session: "Session") -> None:
        """Wait for the program to appear, and tap the topics that it is sent."""
        self.engine, self._session = engine, session
        self.node = engine.nodes[self.spec.name]

    def close(self) -> None:
        raise NotImplementedError

    def _await_start(self, has_come: Callable[[float], bool], what: str) -> None:
        limit = self._session.plan.startup_timeout
        if not self._wait(has_come, min(limit, NOTICE_AFTER)) and not self._session.stop_requests:
            self._session.announce(self.spec.name, Event("warning", f"waiting for {what}"))
            if not self._wait(has_come, limit - NOTICE_AFTER):
                self._lose(f"not started after {limit:g} s, waiting for {what}")

    def _await_answer(self, has_come: Callable[[float], bool]) -> None:
        timeout = self.node.params.timeout
        if not self._wait(has_come, timeout):
            at = (self.engine.now - (self.node.start_time or 0)) / 1e9
            self._lose(
                f"its program went quiet at t = {at:g} s, and did not answer in {timeout:g} s{self._lack()}. "
                f"If it may take longer, raise `{launch_key(self.spec)}.timeout`"
            )

    def _lack(self) -> str:
        """Words to add to the reason, when an answer has not come."""
        return ""

    def _wait(self, has_come: Callable[[float], bool], seconds: float) -> bool:
        """`has_come` reads for at most the time that it is given."""
        for _ in range(math.ceil(seconds / TICK)):
            end = time.monotonic() + TICK
            while (left := end - time.monotonic()) > 0:
                if has_come(left) or self.is_lost:
                    return True
            if self._session.stop_requests:
                break
        return False

    def _hand_on(self, frame: bytes) -> None:
        self.engine.outlet(f"{self.spec.name}/rx").send(Bytes(frame))

    def _lose(self, problem: str) -> None:
        if not self.is_lost:
            self.is_lost, stops = True, self._session.stop_requests
            reason = stops[0].reason if stops else f"{self.spec.name}: {problem}"
            self.engine.outlet(ABORT_TOPIC).send(Event("fault", reason))


def open_programs(plan: Plan, stack: contextlib.ExitStack) -> list[Program]:
    programs: list[Program] = []
    for spec in plan.nodes:
        if spec.program is not None:
            try:
                programs.append(pkgutil.resolve_name(_PROGRAMS[spec.program])(spec))
            except InputError as error:
                raise InputError(error.problem, error.hint, key=launch_key(spec)) from None
            stack.callback(programs[-1].close)
    return programs
