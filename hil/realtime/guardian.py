"""The process of last resort. It holds every actuator's port open, and runs no user code.

It never reopens a port, since that can leave a board deaf for seconds.
"""

import asyncio
import contextlib
import os
import shutil
import signal
import sys

from hil.plan import Plan
from hil.realtime.child import Child
from hil.realtime.control import Finish, OpenPort

# Seconds that the others have to end by themselves, once the launcher is lost.
EXIT_LIMIT = 5.0


def write_safe_bytes(plan: Plan, ports: dict[str, OpenPort]) -> dict[str, bytes]:
    """Make these devices safe, and give the bytes that each one's port took."""
    written = {}
    for link in plan.links:
        device = link.driver_end.device
        if link.is_actuator and device in ports:
            with contextlib.suppress(OSError):  # its port has gone, and nothing can be done for it
                written[device] = link.safe_bytes[: os.write(ports[device].descriptor, link.safe_bytes)]
    return written


class Guardian(Child):
    """It leads the process group of all the launcher's children, and so can end any that hang."""

    def make_safe(self) -> None:
        write_safe_bytes(self.plan, self.assignment.ports)

    def tick(self, count: int) -> None:
        # Repeated, because a driver may write once more before it too notices.
        if self.orphaned_by is not None and count % 5 == 0:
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
        self.make_safe()
        shutil.rmtree(self.assignment.folder, ignore_errors=True)
        with contextlib.suppress(OSError):
            print(f"hil: aborted: {self.orphaned_by}", file=sys.stderr, flush=True)
        os.killpg(0, signal.SIGKILL)

    def _signal_launcher(self, number: signal.Signals) -> None:
        if os.getppid() == self.assignment.launcher:  # otherwise it has died, and its id may be another's
            os.kill(self.assignment.launcher, number)
