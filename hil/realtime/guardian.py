"""The process of last resort. It holds every actuator's port open, and runs no user code.

It never reopens a port, since that can leave a board deaf for seconds.
"""

import asyncio
import contextlib
import os
import select
import shutil
import signal
import sys

from hil.plan import Plan
from hil.realtime import serial_line
from hil.realtime.child import Child
from hil.realtime.control import Assignment, Finish, Line, OpenPort
from hil.realtime.heartbeat import BEATS_PER_REPEAT
from hil.realtime.interlock import Interlock

# Seconds that the others have to end by themselves, once the launcher is lost.
EXIT_LIMIT = 5.0


def write_safe_bytes(plan: Plan, ports: dict[str, OpenPort], interlock: Interlock) -> dict[str, bytes]:
    """Make these devices safe, and give the bytes that each one's port took."""
    written = {}
    for link in plan.links:
        device = link.driver_end.device
        if link.is_actuator and device in ports:
            interlock.trip(device)
            serial_line.restore(ports[device].descriptor, ports[device].settings)
            with contextlib.suppress(OSError):  # its port has gone, and nothing can be done for it
                written[device] = link.safe_bytes[: os.write(ports[device].descriptor, link.safe_bytes)]
    return written


class Guardian(Child):
    """If the launcher is lost, it also ends any of the other children that hang."""

    def __init__(self, line: Line, assignment: Assignment) -> None:
        super().__init__(line, assignment)
        # Once a process has ended its id may be another's, which only such a descriptor can tell.
        self._wards: dict[int, int | None] = dict.fromkeys(assignment.wards)
        for pid in self._wards:
            with contextlib.suppress(AttributeError, OSError):
                self._wards[pid] = os.pidfd_open(pid)

    def make_safe(self) -> None:
        write_safe_bytes(self.plan, self.assignment.ports, self.interlock)

    def tick(self, count: int) -> None:
        if self.orphaned_by is not None and count % BEATS_PER_REPEAT == 0:
            self.make_safe()
            self._signal_launcher(signal.SIGCONT)  # if it was only suspended, it can still report and tidy up

    def finish(self, note: Finish) -> None:
        self.make_safe()
        self.done.set()

    async def finish_alone(self) -> None:
        others_gone = asyncio.Event()
        loop = asyncio.get_running_loop()
        loop.add_reader(self.assignment.company, others_gone.set)
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(others_gone.wait(), EXIT_LIMIT)
        loop.remove_reader(self.assignment.company)
        for _ in range(round(EXIT_LIMIT / 0.1)):  # a launcher that has come back ends this process meanwhile
            if os.getppid() == self.assignment.launcher:
                await asyncio.sleep(0.1)
        self._signal_launcher(signal.SIGKILL)
        for pid, descriptor in () if others_gone.is_set() else self._wards.items():
            if descriptor is None or not select.select([descriptor], [], [], 0)[0]:
                with contextlib.suppress(OSError):
                    os.killpg(pid, signal.SIGKILL)
        self.make_safe()
        for port in self.assignment.ports.values():
            serial_line.unlock(port.descriptor)
        shutil.rmtree(self.assignment.folder, ignore_errors=True)
        with contextlib.suppress(OSError):
            print(f"hil: aborted: {self.orphaned_by}", file=sys.stderr, flush=True)
        self.done.set()

    def _signal_launcher(self, number: signal.Signals) -> None:
        if os.getppid() == self.assignment.launcher:  # otherwise it has died, and its id may be another's
            os.kill(self.assignment.launcher, number)
