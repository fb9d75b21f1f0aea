"""The process of last resort. It holds every actuator's port open, and runs no user code.

It never reopens a port, since that can leave a board deaf for seconds.
"""

import asyncio
import contextlib
import errno
import os
import select
import shutil
import signal
import sys
import time

from hil.executors.realtime.child import Child
from hil.executors.realtime.heartbeat import BEATS_PER_REPEAT
from hil.executors.realtime.interlock import Interlock
from hil.executors.realtime.protocol import Assignment, ControlChannel, Finish, OpenPort
from hil.plan.specs import Plan
from hil.transports import terminal
from hil.transports.sockets import borrowed

# Seconds that the others have to end by themselves, once the launcher is lost.
EXIT_LIMIT = 5.0
# A port refuses a write while another process is writing to it, or while its queue is full.
TRIES, RETRY_PERIOD = 10, 0.0005  # s


def write_safe_bytes(plan: Plan, ports: dict[str, OpenPort], interlock: Interlock) -> dict[str, bytes]:
    """Make these devices safe, and return the safe bytes of each device whose port took them all."""
    safe_bytes = {link.driver_end.device: link.safe_bytes for link in plan.links if link.is_actuator}
    unsent = {device: list(ports[device].safe_writes) for device in safe_bytes if device in ports}
    written = {}
    for _ in range(TRIES):  # Each port is tried once before any is waited for.
        for device, writes in list(unsent.items()):
            interlock.trip(device)
            try:
                if not _write_all(ports[device], writes):
                    continue
                written[device] = safe_bytes[device]
            except OSError as error:
                if error.errno in (errno.EAGAIN, errno.ENOBUFS):
                    continue
            del unsent[device]  # After any other error its port has gone, and nothing can be done for it.
        if not unsent:
            break
        time.sleep(RETRY_PERIOD)
    return written


def _write_all(port: OpenPort, writes: list[bytes]) -> bool:
    """Remove each write that the port takes whole. One that was cut is later repeated from its start."""
    terminal.restore(port.descriptor, port.settings)
    while writes:
        if port.peer is not None:
            with borrowed(port.descriptor) as connection:
                connection.sendto(writes[0], port.peer)
        elif os.write(port.descriptor, writes[0]) < len(writes[0]):
            return False
        del writes[0]
    return True


class Guardian(Child):
    """If the launcher is lost, it also ends any of the other children that hang."""

    def __init__(self, channel: ControlChannel, assignment: Assignment) -> None:
        super().__init__(channel, assignment)
        # An ended process's id can be reused. A pidfd shows whether the original process is still there.
        self._child_pids: dict[int, int | None] = dict.fromkeys(assignment.child_pids)
        for pid in self._child_pids:
            with contextlib.suppress(AttributeError, OSError):
                self._child_pids[pid] = os.pidfd_open(pid)

    def make_safe(self) -> None:
        write_safe_bytes(self.plan, self.assignment.ports, self.interlock)

    def tick(self, count: int) -> None:
        if self.orphaned_by is not None and count % BEATS_PER_REPEAT == 0:
            self.make_safe()
            # If the launcher was only suspended, it can still report and clean up.
            self._signal_launcher(signal.SIGCONT)

    def finish(self, message: Finish) -> None:
        self.make_safe()
        self.done.set()

    async def finish_alone(self) -> None:
        others_gone = asyncio.Event()
        loop = asyncio.get_running_loop()
        loop.add_reader(self.assignment.alive_pipe, others_gone.set)
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(others_gone.wait(), EXIT_LIMIT)
        loop.remove_reader(self.assignment.alive_pipe)
        # If the launcher resumes, it ends this process during the wait.
        for _ in range(round(EXIT_LIMIT / 0.1)):
            if os.getppid() == self.assignment.launcher:
                await asyncio.sleep(0.1)
        self._signal_launcher(signal.SIGKILL)
        for pid, descriptor in () if others_gone.is_set() else self._child_pids.items():
            if descriptor is None or not select.select([descriptor], [], [], 0)[0]:
                with contextlib.suppress(OSError):
                    os.killpg(pid, signal.SIGKILL)
        self.make_safe()
        for port in self.assignment.ports.values():
            terminal.unlock(port.descriptor)
        shutil.rmtree(self.assignment.folder, ignore_errors=True)
        with contextlib.suppress(OSError):
            print(f"hil: aborted: {self.orphaned_by}", file=sys.stderr, flush=True)
        self.done.set()

    def _signal_launcher(self, number: signal.Signals) -> None:
        # Otherwise the launcher has died, and another process may have its id.
        if os.getppid() == self.assignment.launcher:
            os.kill(self.assignment.launcher, number)
