"""The base of every process that the launcher starts."""

import asyncio
import math
import signal
import time
from typing import Any

from hil.errors import InputError, describe_loop_failure
from hil.executors.realtime.heartbeat import BEAT, Heartbeats
from hil.executors.realtime.interlock import Interlock
from hil.executors.realtime.process_faults import inject_process_fault
from hil.executors.realtime.protocol import (
    Abort,
    Assignment,
    Built,
    ControlChannel,
    ControlMessage,
    Finish,
    Go,
    Halt,
    InjectFault,
    Ready,
    Warn,
)
from hil.executors.realtime.scheduling import take_schedule
from hil.executors.realtime.stalls import StallWatch
from hil.messages import Fault
from hil.plan.specs import LAUNCHER, LEAST_PATIENCE

# A process continues for this many seconds without its launcher, so that the recording shows the rig becoming
# safe.
ORPHAN_AFTERMATH = 1.2
NOTICE_PERIOD = 2.0  # s before the operator is told what the start is waiting for, and between such notices


class Child:
    """Obeys the launcher's messages, and makes its devices safe by itself if the launcher dies or hangs."""

    def __init__(self, channel: ControlChannel, assignment: Assignment) -> None:
        self.channel, self.assignment, self.plan, self.name = (
            channel,
            assignment,
            assignment.plan,
            assignment.process,
        )
        self.orphaned_by: str | None = None
        self.done = asyncio.Event()
        self.heartbeats = Heartbeats(assignment.heartbeats, self.plan, self.name)
        self.interlock = Interlock(assignment.heartbeats, self.plan)
        self._launcher_beats = False
        self._launcher_stalls = StallWatch(assignment.launcher)
        self._has_aborted = False
        self._awaited: tuple[str, float] | None = None  # the last notice, and its time

    async def wait_for_readers(self) -> None:
        """Return once message 0 will reach everyone."""

    def say_awaited(self, what: str) -> None:
        """Call this again and again while the start waits for another program."""
        now = time.monotonic()
        said, at = self._awaited = self._awaited or ("", now)
        if what != said and now - at >= NOTICE_PERIOD:
            self._awaited = (what, now)
            self.channel.send(Warn(f"{self.name}: waiting for {what}"))

    def go(self, epoch: int) -> None:
        """Called when the run's clock has started."""

    def tick(self, count: int) -> None:
        """Called with each heartbeat."""

    def make_safe(self) -> None:
        """Called when this process aborts, and when the launcher is lost."""

    def inject(self, fault: Fault) -> None:
        inject_process_fault(fault)

    def finish(self, message: Finish) -> None:
        self.done.set()

    async def finish_alone(self) -> None:
        """End the process although the launcher has not asked for it."""
        self.finish(Finish())

    def handle(self, message: ControlMessage | None) -> None:
        if message is None:
            self._lose_launcher("died")
        elif isinstance(message, Go):
            self._launcher_beats = True
            self.go(message.epoch)
        elif isinstance(message, Halt):
            self.make_safe()
        elif isinstance(message, InjectFault):
            self.inject(message.fault)
        elif isinstance(message, Finish):
            self._launcher_beats = False
            self.finish(message)

    def abort(self, reason: str) -> None:
        if not self._has_aborted:
            self._has_aborted = True
            self.channel.send(Abort(reason))
            self.make_safe()

    async def serve(self) -> None:
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(self._report_exception)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            loop.add_signal_handler(number, self.abort, f"{self.name}: its process was sent {number.name}")
        self.channel.listen(self.handle)
        self.channel.send(Built())
        self._tasks = [asyncio.create_task(self._report_ready())]
        self._beat(0)
        await self.done.wait()

    async def _report_ready(self) -> None:
        await self.wait_for_readers()
        try:
            take_schedule(self.plan, self.name)
        except (InputError, OSError) as error:
            self.abort(f"{self.name}: {error}")
        else:
            self.channel.send(Ready())

    def _beat(self, count: int) -> None:
        asyncio.get_running_loop().call_later(BEAT, self._beat, count + 1)
        self.heartbeats.beat()
        if self._launcher_beats:
            self._launcher_stalls.follow(silence := self.heartbeats.silence(LAUNCHER), math.inf)
            if silence >= LEAST_PATIENCE and self.orphaned_by is None:
                self._lose_launcher(f"hung{self._launcher_stalls.cause()}")
        self.tick(count)

    def _lose_launcher(self, how: str) -> None:
        if self.orphaned_by is None:
            self.orphaned_by = f"{LAUNCHER}: its process {how}"
            self._has_aborted = False
            self.abort(self.orphaned_by)
            self._tasks.append(asyncio.create_task(self._outlive_launcher()))

    async def _outlive_launcher(self) -> None:
        await asyncio.sleep(ORPHAN_AFTERMATH)
        await self.finish_alone()

    def _report_exception(self, _loop: object, context: dict[str, Any]) -> None:
        self.abort(f"{self.name}: failed: {describe_loop_failure(context)}")
