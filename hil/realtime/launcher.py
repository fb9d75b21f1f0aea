"""Starts, watches and ends the processes of a realtime run. It hosts the supervisor itself."""

import asyncio
import os
import time
from collections.abc import Callable
from typing import Any

import msgspec

from hil.errors import describe_exception
from hil.faults.schedule import PROCESS_FAULTS
from hil.messages import Bytes, Event, Fault
from hil.outcome import Outcome
from hil.plan import FAULTS, GUARDIAN, LAUNCHER, RECORDER, WORLD
from hil.realtime import bus
from hil.realtime.children import ChildProcess
from hil.realtime.control import Assignment, Built, Close, Finish, Go, Halt, Note, Ready, Report, Sabotage
from hil.realtime.guardian import write_safe_bytes
from hil.realtime.heartbeat import BEAT, SILENCE_LIMIT, Heartbeats, create_shared_memory
from hil.realtime.host import Host
from hil.realtime.interlock import Interlock
from hil.realtime.rig import Ports
from hil.realtime.sabotage import sabotage
from hil.recording.repair import seal
from hil.runtime.session import Session
from hil.runtime.supervisor import ABORT_TOPIC, AFTERMATH, AFTERMATH_OF_ABORT

FINISH_LIMIT = 3.0  # s for a process to answer Finish, and then to exit
SABOTAGE_DELAY = 0.005  # s for the news of an injected fault to leave before it breaks the launcher
BEATS_PER_JOURNAL = 5


def run_realtime(session: Session, ports: Ports) -> Outcome:
    async def launch() -> Outcome:
        return await Launcher(session, ports).run()

    return asyncio.run(launch())


class Launcher:
    def __init__(self, session: Session, ports: Ports) -> None:
        self._session, self._plan, self._ports = session, session.plan, ports
        self._children: dict[str, ChildProcess] = {}
        self._memory = create_shared_memory()
        self._heartbeats = Heartbeats(self._memory, self._plan, LAUNCHER)
        self._interlock = Interlock(self._memory, self._plan)
        self._flying = False
        self._first_trouble: tuple[str, float] | None = None
        self._host = Host(
            self._plan,
            LAUNCHER,
            str(session.live.folder),
            {},
            recorded=session.recording is not None,
            trouble=self._trouble,
        )
        self._supervisor = session.attach(self._host.engine)
        self._host.engine.outlet(FAULTS).taps.append(self._pass_on_fault)

    async def run(self) -> Outcome:
        asyncio.get_running_loop().set_exception_handler(self._report_exception)
        try:
            try:
                self._start_children()
                self._beat(0)
                if await self._pass_barrier():
                    await self._fly()
            except Exception as error:
                self._report_exception(None, {"exception": error})
            return await self._shut_down()
        finally:
            self._end_children()
            self._make_safe()

    def _start_children(self) -> None:
        plan, session = self._plan, self._session
        folder = str(session.live.folder)
        recording = session.recording.stream.fileno() if session.recording else None
        company_ends, company = os.pipe()
        assignments = {}
        # The plant is the slowest to load, so it goes early.
        workers = sorted(
            (name for name in plan.processes if name != LAUNCHER), key=lambda name: name != WORLD
        )
        for name in (GUARDIAN, *workers, *([RECORDER] if session.recording else [])):
            ports = self._ports.held_by.get(name, {})
            pipe = company_ends if name == GUARDIAN else company
            descriptors = [self._memory, pipe, *(port.descriptor for port in ports.values())]
            descriptors += [recording] if name == RECORDER and recording is not None else []
            child = self._children[name] = ChildProcess(name, descriptors)
            child.listen(self._trouble, self._child_ended)
            assignments[name] = Assignment(
                plan, name, os.getpid(), folder, self._memory, recording, pipe, ports
            )
        assignments[GUARDIAN].wards = [c.process.pid for n, c in self._children.items() if n != GUARDIAN]
        for name, assignment in assignments.items():
            self._children[name].line.send(assignment)
        for descriptor in (company_ends, company, self._memory):
            os.close(descriptor)
        self._ports.close_all_but_launchers()
        pids = {LAUNCHER: os.getpid(), **{name: child.process.pid for name, child in self._children.items()}}
        session.live.update(
            nodes={
                **{node.name: pids[node.process] for node in plan.nodes},
                **{name: pids[name] for name in (LAUNCHER, GUARDIAN, RECORDER) if name in pids},
            },
            endpoints={
                name: bus.endpoint(folder, plan, topic.process) for name, topic in plan.topics.items()
            },
        )

    async def _pass_barrier(self) -> bool:
        """Wait until every subscriber is certain to get message 0."""
        own_readers = asyncio.create_task(self._host.wait_for_readers())
        limit = self._plan.startup_timeout
        in_time = await _until(
            lambda: self._first_trouble is not None or (own_readers.done() and not self._without(Ready)),
            limit,
        )
        own_readers.cancel()
        if not in_time:
            # One that is still loading also holds up those that publish to it, which are not to blame.
            late = self._without(Built) or self._without(Ready) or [LAUNCHER]
            self._trouble(f"not started after {limit:g} s: {', '.join(late)}")
        return self._first_trouble is None

    async def _fly(self) -> None:
        epoch = time.monotonic_ns()
        self._flying = True
        for child in self._children.values():
            child.line.send(Go(epoch))
        self._host.go(epoch)

        def over() -> bool:
            overdue = (
                self._first_trouble is not None
                and time.monotonic() - self._first_trouble[1] > 2 * AFTERMATH_OF_ABORT
            )
            return self._supervisor.state.state == "finished" or overdue

        await _until(over, period=BEAT)

    async def _shut_down(self) -> Outcome:
        workers = [child for name, child in self._children.items() if name not in (GUARDIAN, RECORDER)]
        await self._dismiss([child for child in workers if child.name != WORLD], Finish())
        self._make_safe()
        await asyncio.sleep(AFTERMATH)  # the emulators outlast the drivers, and so record their last bytes
        await self._dismiss([child for child in workers if child.name == WORLD], Finish())
        self._flying = False
        reports = [self._host.finish(), *(child.report for child in workers)]
        recorder = self._children.get(RECORDER)
        if recorder is not None:
            await self._dismiss(
                [recorder], Finish({topic: n for r in reports for topic, n in r.published.items()})
            )
            reports.append(recorder.report)
        outcome = self._session.conclude(
            {name: value for report in reports for name, value in report.metrics.items()},
            self._supervisor.elapsed,
            self._first_trouble[0] if self._first_trouble else None,
            sum(report.lost_messages for report in reports),
            sum(report.missed_deadlines for report in reports),
        )
        if recorder is not None:
            recorder.line.send(Close(outcome))
            await self._wait_for_disk(recorder)
        if guardian := self._children.get(GUARDIAN):
            guardian.dismissed = True
            guardian.line.send(Finish())
        await _until(lambda: not any(child.alive for child in self._children.values()), FINISH_LIMIT)
        self._host.close()
        if self._first_trouble is not None and outcome.status != "aborted":
            outcome = msgspec.structs.replace(outcome, status="aborted", reason=self._first_trouble[0])
        if self._session.recording is not None and outcome.status == "aborted":
            seal(self._session.recording, outcome)
        return outcome

    async def _dismiss(self, children: list[ChildProcess], note: Finish) -> None:
        for child in children:
            child.dismissed = True
            child.line.send(note)
            if Built not in child.heard and child.name != RECORDER:  # still loading, or stuck in a setup()
                child.kill()
        if not await _until(
            lambda: all(Report in child.heard or not child.alive for child in children), FINISH_LIMIT
        ):
            for child in children:
                if Report not in child.heard and child.alive:
                    self._give_up_on(child)

    async def _wait_for_disk(self, recorder: ChildProcess) -> None:
        if not await _until(lambda: not recorder.alive, FINISH_LIMIT):
            self._session.announce(
                RECORDER, Event("warning", "the run is over; waiting for the disk (Ctrl-C gives up)")
            )
            requests = len(self._session.stop_requests)
            await _until(lambda: not recorder.alive or len(self._session.stop_requests) > requests)
            if recorder.alive:
                self._trouble(f"{RECORDER}: the end of the recording was not written")
                recorder.kill()

    def _end_children(self) -> None:
        for child in self._children.values():
            child.kill()
            child.process.wait()

    def _beat(self, count: int) -> None:
        asyncio.get_running_loop().call_later(BEAT, self._beat, count + 1)
        self._heartbeats.beat()
        if (
            self._session.stop_requests
            and self._first_trouble is None
            and self._supervisor.state.state != "finished"
        ):
            self._trouble(self._session.stop_requests[0])
        if not self._flying:
            return
        for name, child in self._children.items():
            limit = self._plan.hang_limits.get(name, SILENCE_LIMIT)
            if child.alive and not child.dismissed and self._heartbeats.silence(name) >= limit:
                self._give_up_on(child)
        if count % BEATS_PER_JOURNAL == 0:
            self._host.publish_journal()
            if self._supervisor.abort_reason:  # again and again, since bytes can be lost and drivers broken
                self._make_safe()

    def _give_up_on(self, child: ChildProcess) -> None:
        """Killing it first ensures that it cannot wake and undo the safe bytes."""
        child.dismissed = True
        child.kill()
        self._make_safe(child.name)
        self._trouble(f"{self._label(child)}: its process hung")

    def _child_ended(self, child: ChildProcess) -> None:
        self._make_safe(child.name)
        if not child.dismissed or (
            Report not in child.heard and child.name != GUARDIAN and self._first_trouble is None
        ):
            self._trouble(f"{self._label(child)}: its process {child.how_it_ended()}")

    def _pass_on_fault(self, _topic: str, _sequence: int, _time: int, fault: Fault) -> None:
        if fault.type not in PROCESS_FAULTS:
            return
        process = next((node.process for node in self._plan.nodes if node.name == fault.target), fault.target)
        if process == LAUNCHER:
            asyncio.get_running_loop().call_later(SABOTAGE_DELAY, sabotage, fault)
        elif process in self._children:
            self._children[process].line.send(Sabotage(fault))
        else:
            self._trouble(f"{FAULTS}: this run has no {process} to break")

    def _label(self, child: ChildProcess) -> str:
        nodes = [node.name for node in self._plan.nodes if node.process == child.name]
        return child.name if nodes in ([], [child.name]) else f"{child.name} ({', '.join(nodes)})"

    def _make_safe(self, process: str = LAUNCHER) -> None:
        """Write the safe bytes of the actuators that one process drives; by default, of them all."""
        devices = self._ports.held_by.get(process, {}) if process not in (WORLD, GUARDIAN) else {}
        for device, data in write_safe_bytes(self._plan, devices, self._interlock).items():
            self._host.inject(f"{device}/safe", Bytes(data))

    def _trouble(self, reason: str) -> None:
        self._first_trouble = self._first_trouble or (reason, time.monotonic())
        # Not at once: this may be called from within a delivery.
        asyncio.get_running_loop().call_soon(self._host.inject, ABORT_TOPIC, Event("fault", reason))

    def _report_exception(self, _loop: object, context: dict[str, Any]) -> None:
        for child in self._children.values():
            child.line.send(Halt())
        if self._first_trouble is None:
            error = context.get("exception")
            self._trouble(
                f"{LAUNCHER}: failed: {describe_exception(error, None) if error else context['message']}"
            )

    def _without(self, note: type[Note]) -> list[str]:
        return [name for name, child in self._children.items() if note not in child.heard]


async def _until(condition: Callable[[], bool], limit: float = float("inf"), period: float = 0.005) -> bool:
    """Wait for a condition, and say whether it came in time."""
    give_up = time.monotonic() + limit
    while not condition():
        if time.monotonic() > give_up:
            return False
        await asyncio.sleep(period)
    return True
