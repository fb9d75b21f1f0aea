"""The lockstep executor: one process, virtual time and a fixed order, as fast as it can."""

import contextlib
import gc
import os
import time
from collections.abc import Callable, Iterator
from typing import Protocol

import msgspec

from hil.engine.engine import Engine
from hil.executors.lockstep.hangs import breaking_hangs
from hil.executors.lockstep.virtual_time import VirtualEngine
from hil.executors.session import Session
from hil.executors.signals import StopRequest
from hil.messages import Event, Fault, Message, RunState, encode
from hil.plan.outcome import Outcome
from hil.plan.specs import ABORT_TOPIC, GO, Plan
from hil.plan.vehicles import fault_topics, procedure_topics, targeted
from hil.recording.message import Row
from hil.recording.writer import RecordingWriter
from hil.supervision.faults.schedule import PROCESS_FAULTS
from hil.supervision.steps import Go

SLICE = 0.005  # s of wall time between checks for requests, such as a stop
SHORTEST_SPAN, LONGEST_SPAN = 10**5, 10**13  # ns of virtual time in one


class Audience(Protocol):
    """Anything that watches a run as it goes, such as the dashboard."""

    def show(self, topic: str, sequence: int, sent: int, payload: bytes) -> None: ...

    def wait_until(self, due: int, stop_requests: list[StopRequest]) -> None:
        """Wait until the wall clock reaches this time of the run, or until a stop is requested."""


class Lockstep:
    """A run that its owner moves forward, by `run` for one span of virtual time after another."""

    def __init__(self, session: Session, audience: Audience | None = None) -> None:
        self._session, plan = session, session.plan
        if session.live is not None:
            session.live.update(nodes={node.name: os.getpid() for node in plan.nodes})
        engine = self.engine = VirtualEngine(plan.nodes, plan.seed, journalled=session.recording is not None)
        for topic in plan.topics:
            engine.outlet(topic)
        self._writer = RecordingWriter(session.recording.stream, plan) if session.recording else None
        self._unwritten: list[Row] = []
        if self._writer is not None:
            _keep_everything(engine, self._unwritten.append)
        if audience is not None:
            _show_everything(engine, audience)
        else:
            stand_in_for_operator(engine, plan)
        engine.outlet("run").tap(lambda *sent: setattr(engine, "is_halted", sent[3].state == "finished"))
        for topic in fault_topics(plan):
            engine.outlet(topic).tap(_ProcessFaults(engine).follow)

    def begin(self) -> None:
        self.engine.set_up()
        self.supervisor = self._session.attach(self.engine)
        for program in self._session.programs:
            program.join(self.engine, self._session)
        self._began = time.perf_counter()
        self.engine.drain()

    def take_requests(self) -> None:
        """Publish any stop that has been asked for, and the operator's inputs."""
        session, engine = self._session, self.engine
        if session.stop_requests and self.supervisor.abort_reason is None:
            engine.outlet(ABORT_TOPIC).send(Event("fault", session.stop_requests[0].reason))
        for topic, message in session.take_inputs():
            engine.outlet(topic).send(message)
        engine.drain()

    def run(self, span: int) -> None:
        self.engine.run(span)
        if (writer := self._writer) is not None:
            self._write(writer)
            writer.flush_if_due()
            if writer.failure and not self._session.stop_requests:
                self._session.stop_requests.append(StopRequest(writer.failure))

    def conclude(self) -> Outcome:
        """Judge the run and finish its recording, once the engine has halted."""
        engine, writer = self.engine, self._writer
        engine.publish_journal()
        engine.publish_held()
        outcome = self._session.conclude(
            engine.metrics(),
            time.perf_counter() - self._began,
            missed_deadlines=engine.missed_deadlines,
            skipped_inputs=engine.skipped_inputs(),
        )
        if writer is not None:
            self._write(writer)
            writer.finish(outcome)
            if writer.failure and outcome.status != "aborted":
                outcome = msgspec.structs.replace(outcome, status="aborted", reason=writer.failure)
        return outcome

    def _write(self, writer: RecordingWriter) -> None:
        # Virtual time stands still during a write, so here a slow disk cannot disturb control.
        writer.add_all(self._unwritten)
        self._unwritten.clear()


def run_lockstep(session: Session, audience: Audience | None = None) -> Outcome:
    lockstep = Lockstep(session, audience)
    engine, span = lockstep.engine, SHORTEST_SPAN
    with breaking_hangs(engine, session.stop_requests), _collecting_rarely():
        lockstep.begin()
        while not engine.is_halted:
            lockstep.take_requests()
            sliced = time.perf_counter()
            if audience is not None:
                audience.wait_until(engine.reached + span, session.stop_requests)
            lockstep.run(span)
            is_quick = time.perf_counter() - sliced < SLICE
            span = min(span * 5 // 4, LONGEST_SPAN) if is_quick else max(span // 2, SHORTEST_SPAN)
    return lockstep.conclude()


def stand_in_for_operator(engine: Engine, plan: Plan) -> None:
    """Pass at once each step that waits for a person."""

    def answer(topic: str, _sequence: int, _time: int, run: RunState) -> None:
        if run.waiting:
            engine.outlet(topic.removesuffix("run") + GO).send(Go(run.step, unattended=True))

    for topic in procedure_topics(plan):
        engine.outlet(topic).tap(answer)


class _ProcessFaults:
    """Imitates the launcher and the guardian. It notices a lost node after the same delay as they would."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def follow(self, topic: str, _sequence: int, _time: int, fault: Fault) -> None:
        engine, fault = self._engine, targeted(fault, topic)
        if fault.type == "exception":
            engine.raise_in(fault.target)
        elif fault.type in PROCESS_FAULTS:
            engine.cut_off(fault.target)
            if fault.type == "crash" or not fault.active:
                how = "crashed" if fault.type == "crash" else "hung"
                engine.outlet(ABORT_TOPIC).send(Event("fault", f"{fault.target}: its process {how}"))
                engine.stop_node(fault.target)


def _show_everything(engine: Engine, audience: Audience) -> None:
    for outlet in engine.outlets.values():
        outlet.tap(lambda topic, n, sent, message: audience.show(topic, n, sent, encode(message)))


def _keep_everything(engine: Engine, keep: Callable[[Row], None]) -> None:
    def record(topic: str, sequence: int, sent: int, message: Message) -> None:
        keep((topic, sequence, sent, encode(message)))

    for outlet in engine.outlets.values():
        outlet.tap(record)


@contextlib.contextmanager
def _collecting_rarely() -> Iterator[None]:
    """Run the garbage collector rarely.

    Reference counts free the messages, so only a node's own cycles need it.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(50_000, *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
