"""Takes the processes of a realtime run from start to end. It runs the supervisor itself."""

import asyncio
import os
import time
from collections.abc import Mapping
from typing import Any, Protocol

import msgspec

from hil.bus import routes
from hil.bus.loop import run_on_control_loop
from hil.errors import describe_loop_failure
from hil.executors.realtime.heartbeat import BEAT, BEATS_PER_REPEAT, SHORTEST_PAUSE
from hil.executors.realtime.node_runner import NodeRunner
from hil.executors.realtime.ports import Ports
from hil.executors.realtime.process_faults import inject_process_fault
from hil.executors.realtime.process_group import FINISH_LIMIT, AnyProcessGroup, ProcessGroup
from hil.executors.realtime.processes import ProcessHandle
from hil.executors.realtime.protocol import (
    Built,
    Close,
    ControlMessage,
    Finish,
    Go,
    Halt,
    InjectFault,
    Ready,
    Report,
)
from hil.executors.realtime.scheduling import take_schedule
from hil.executors.realtime.stalls import Usage, explain_own, usage_of
from hil.executors.realtime.waiting import until, until_started
from hil.executors.session import Session
from hil.messages import Bytes, Event, Fault, Gauges
from hil.plan.outcome import Outcome
from hil.plan.specs import (
    ABORT_TOPIC,
    FAULTS,
    GUARDIAN,
    LAUNCHER,
    LAUNCHER_EVENTS,
    RECORDER,
    clock_topic,
    is_world,
)
from hil.plan.vehicles import fault_topics, targeted
from hil.recording.repair import seal
from hil.supervision.faults.schedule import PROCESS_FAULTS
from hil.supervision.supervisor import AFTERMATH, AFTERMATH_OF_ABORT

# s for the event of an injected fault to be sent before the fault breaks the launcher
INJECTION_DELAY = 0.005
BEATS_PER_CLOCK_REPORT = 25
_START_HINTS = {
    "outside": " (has its outside program connected, and sent an empty frame?)",
    "serial": " (is its program on the board, and is `baud` the program's?)",
}


class RemoteGroup(AnyProcessGroup, Protocol):
    @property
    def clock(self) -> Gauges | None:
        """The clock offset of the process's computer from this one, once it has been measured."""


def run_realtime(session: Session, ports: Ports, remote: Mapping[str, RemoteGroup]) -> Outcome:
    async def launch() -> Outcome:
        return await Launcher(session, ports, remote).run()

    return run_on_control_loop(launch())


class Launcher:
    def __init__(self, session: Session, ports: Ports, remote: Mapping[str, RemoteGroup]) -> None:
        assert session.live is not None
        self._session, self._plan, self._live, self._remote = session, session.plan, session.live, remote
        folder = str(self._live.folder)
        recording = session.recording.stream.fileno() if session.recording else None
        own = self._own = ProcessGroup(
            self._plan, None, folder, ports, recorded=recording is not None, recording=recording
        )
        self._groups: list[AnyProcessGroup] = [own, *remote.values()]
        self._flying = False
        self._usage: Usage | None = None  # its own, at its last beat
        self._first_abort: tuple[str, float] | None = None
        spool = next(iter(own.spools[LAUNCHER]), None)
        self._runner = NodeRunner(
            self._plan,
            LAUNCHER,
            folder,
            {},
            recorded=recording is not None,
            spool=spool,
            abort=self.abort,
        )
        self._supervisor = session.attach(self._runner.engine)
        for topic in fault_topics(self._plan):
            self._runner.engine.outlet(topic).tap(self._pass_on_fault)

    async def run(self) -> Outcome:
        asyncio.get_running_loop().set_exception_handler(self._report_exception)
        try:
            try:
                for group in self._groups:
                    group.start(self)
                self._register()
                self._beat(0)
                if await self._pass_barrier():
                    await self._fly()
            except Exception as error:
                self._report_exception(None, {"exception": error})
            return await self._shut_down()
        finally:
            for group in self._groups:
                group.end()

    @property
    def is_aborting(self) -> bool:
        return self._first_abort is not None

    def abort(self, reason: str) -> None:
        self._first_abort = self._first_abort or (reason, time.monotonic())
        # This is deferred, because it may be called during a delivery.
        asyncio.get_running_loop().call_soon(self._runner.inject, ABORT_TOPIC, Event("fault", reason))

    def warn(self, text: str) -> None:
        self._runner.inject(LAUNCHER_EVENTS, event := Event("warning", text))
        self._session.announce(LAUNCHER, event)

    def wrote_safe(self, device: str, data: bytes) -> None:
        self._runner.inject(f"{device}/safe", Bytes(data))

    def heard(self, child: ProcessHandle, message: ControlMessage | None) -> None:
        """Do nothing. The process's handle already stores its messages."""

    @property
    def _children(self) -> dict[str, ProcessHandle]:
        return {name: child for group in self._groups for name, child in group.children.items()}

    def _register(self) -> None:
        plan, folder = self._plan, str(self._live.folder)
        pids = {LAUNCHER: os.getpid(), **{n: pid for group in self._groups for n, pid in group.pids.items()}}
        self._live.update(
            nodes={
                **{node.name: pids[node.process] for node in plan.nodes if node.process in pids},
                **{
                    name: pids[name]
                    for name in (*plan.adapters, LAUNCHER, GUARDIAN, *plan.recorders)
                    if name in pids
                },
            },
            hosts={
                node.name: plan.placement[node.process]
                for node in plan.nodes
                if node.process in plan.placement
            },
            endpoints={
                name: routes.endpoint(folder, plan, topic.process) for name, topic in plan.topics.items()
            },
        )

    async def _pass_barrier(self) -> bool:
        """Wait until every subscriber is certain to get message 0."""
        own_readers = asyncio.create_task(self._runner.wait_for_readers())
        limit = self._plan.startup_timeout

        def is_passed() -> bool:
            is_timed = all(group.clock is not None for group in self._remote.values())
            return self.is_aborting or (own_readers.done() and is_timed and not self._without(Ready))

        in_time = await until_started(is_passed, limit)
        own_readers.cancel()
        if not in_time:
            # A process that is still loading also delays those that publish to it. Only the first is
            # reported.
            late = self._without(Built) or self._without(Ready) or [LAUNCHER]
            hint = "".join(_START_HINTS.get(self._plan.gateways.get(name, ""), "") for name in late[:1])
            warnings = [child.warning for name, child in self._children.items() if name in late]
            hint = next((f" ({warning})" for warning in warnings if warning), hint)
            self.abort(f"not started after {limit:g} s: {', '.join(late)}{hint}")
        return not self.is_aborting

    async def _fly(self) -> None:
        take_schedule(self._own.plan, LAUNCHER)
        epoch = time.monotonic_ns()
        self._flying = True
        for child in self._children.values():
            child.send(Go(epoch))
        self._runner.go(epoch)
        self._register()

        def over() -> bool:
            abort = self._first_abort
            overdue = abort is not None and time.monotonic() - abort[1] > 2 * AFTERMATH_OF_ABORT
            return self._supervisor.state.state == "finished" or overdue

        await until(over, period=BEAT)

    async def _shut_down(self) -> Outcome:
        recorders = [child for name, child in self._children.items() if name in self._plan.recorders]
        workers = [
            child for name, child in self._children.items() if name != GUARDIAN and child not in recorders
        ]
        far_ends = (*filter(is_world, self._plan.processes), *self._plan.adapters)
        await self._dismiss([child for child in workers if child.name not in far_ends], Finish())
        self._make_safe()
        # The emulators end after the drivers, so that they get the drivers' last bytes.
        await asyncio.sleep(AFTERMATH)
        await self._dismiss([child for child in workers if child.name in far_ends], Finish())
        self._flying = False
        reports = [self._runner.finish(), *(child.report for child in workers)]
        await self._dismiss(recorders, Finish({t: n for r in reports for t, n in r.published.items()}))
        if (recorder := self._children.get(RECORDER)) is not None:
            reports.append(recorder.report)
        outcome = self._session.conclude(
            {name: value for report in reports for name, value in report.metrics.items()},
            self._supervisor.elapsed,
            self._first_abort[0] if self._first_abort else None,
            sum(report.lost_messages for report in reports),
            sum(report.missed_deadlines for report in reports),
            {name: count for report in reports for name, count in report.skipped_inputs.items()},
        )
        for child in recorders:
            child.send(Close(outcome))
        if recorder is not None:
            await self._wait_for_disk(recorder)
        await asyncio.gather(*(group.dismiss_guardian() for group in self._groups))
        self._runner.close()
        if self._first_abort is not None and outcome.status != "aborted":
            outcome = msgspec.structs.replace(outcome, status="aborted", reason=self._first_abort[0])
        if self._session.recording is not None and outcome.status == "aborted":
            seal(self._session.recording, outcome)
        return outcome

    async def _dismiss(self, children: list[ProcessHandle], message: Finish) -> None:
        for child in children:
            child.dismissed = True
            child.send(message)
            # It may be still loading, or stuck in a setup().
            if Built not in child.heard and child.name not in self._plan.recorders:
                child.kill()

        def silent() -> list[str]:
            return [child.name for child in children if child.alive and Report not in child.heard]

        # An adapter's `make_safe` may take up to its hang limit, and then its standby's may too.
        slowest = max(
            (self._plan.hang_limits[c.name] for c in children if c.name in self._plan.adapters), default=0
        )
        await until(lambda: not silent(), FINISH_LIMIT + 2 * slowest)
        for name in silent():
            next(group for group in self._groups if name in group.children).kill_hung(name)

    async def _wait_for_disk(self, recorder: ProcessHandle) -> None:
        if not await until(lambda: not recorder.alive, FINISH_LIMIT):
            self._session.announce(
                RECORDER, Event("warning", "the run is over; waiting for the disk (Ctrl-C gives up)")
            )
            requests = len(self._session.stop_requests)
            await until(lambda: not recorder.alive or len(self._session.stop_requests) > requests)
            if recorder.alive:
                self.abort(f"{RECORDER}: the end of the recording was not written")
                recorder.kill()

    def _beat(self, count: int) -> None:
        asyncio.get_running_loop().call_later(BEAT, self._beat, count + 1)
        session = self._session
        if session.stop_requests and not self.is_aborting and self._supervisor.state.state != "finished":
            self.abort(session.stop_requests[0].reason)
        for group in self._groups:
            group.beat(self._flying)
        if not self._flying:
            return
        self._note_own_stall()
        self._runner.report(count)
        for topic, message in session.take_inputs():
            self._runner.inject(topic, message)
        if count % BEATS_PER_REPEAT == 0 and self._supervisor.abort_reason:
            self._make_safe()  # This is repeated, since bytes can be lost and drivers can be broken.
        for host, remote in self._remote.items() if count % BEATS_PER_CLOCK_REPORT == 0 else ():
            if remote.clock is not None:
                self._runner.inject(clock_topic(host), remote.clock)

    def _note_own_stall(self) -> None:
        """Report a stall of the launcher. No other process can report a pause of the whole computer."""
        before, self._usage = self._usage, usage_of(os.getpid())
        if before and self._usage and (gap := self._usage.time - before.time) >= SHORTEST_PAUSE + BEAT:
            self.warn(f"{LAUNCHER} stalled for {gap - BEAT:.2f} s ({explain_own(before, self._usage)})")

    def _pass_on_fault(self, topic: str, _sequence: int, _time: int, fault: Fault) -> None:
        if fault.type not in PROCESS_FAULTS:
            return
        fault = targeted(fault, topic)
        process = next((node.process for node in self._plan.nodes if node.name == fault.target), fault.target)
        if process == LAUNCHER:
            asyncio.get_running_loop().call_later(INJECTION_DELAY, inject_process_fault, fault)
        elif process in self._children:
            self._children[process].send(InjectFault(fault))
        else:
            self.abort(f"{FAULTS}: this run has no {process} to break")

    def _make_safe(self) -> None:
        for group in self._groups:
            group.make_safe()

    def _report_exception(self, _loop: object, context: dict[str, Any]) -> None:
        for child in self._children.values():
            child.send(Halt())
        if not self.is_aborting:
            self.abort(f"{LAUNCHER}: failed: {describe_loop_failure(context)}")

    def _without(self, message: type[ControlMessage]) -> list[str]:
        return [name for name, child in self._children.items() if message not in child.heard]
