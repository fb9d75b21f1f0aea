"""The process that calls an adapter, and the standby that makes an actuator safe if that process is lost.

The adapter tells its standby through a pipe when it has opened the device, and when it has ended in good
order. If the pipe closes before that, the standby takes over.
"""

import asyncio
import contextlib
import os
import signal
import struct
import time

from hil.bus.loop import control_loop
from hil.device_api.adapter import LATCH, WARNING
from hil.executors.realtime.adapter_calls import CLOSE, AdapterCalls
from hil.executors.realtime.child import Child
from hil.executors.realtime.heartbeat import BEAT
from hil.executors.realtime.protocol import LIFELINE, Abort, Assignment, ControlChannel, Finish, Report
from hil.executors.realtime.waiting import until

CLOSE_LIMIT = 1.0  # s
STANDBY_LIMIT = 2.0  # s for which a standby outlasts its run, if it has work to do
_OPENED = struct.Struct("<qd")  # the adapter's process id, and the seconds that it took to open
_ENDED = b"."


class _AdapterChild(Child):
    def __init__(self, channel: ControlChannel, assignment: Assignment) -> None:
        super().__init__(channel, assignment)
        spec = self.plan.adapters[self.name]
        self._device, self._link = spec.name, assignment.ports[spec.name].descriptor
        self._lifeline = assignment.ports[LIFELINE].descriptor if LIFELINE in assignment.ports else None
        for port in assignment.ports.values():  # A program that the library starts must not hold them open.
            os.set_inheritable(port.descriptor, False)
        self._calls = AdapterCalls(self.plan, self.name, self._link, self._note_failure)
        self._ending: asyncio.Task[None] | None = None

    def finish(self, message: Finish) -> None:
        self._ending = self._ending or asyncio.create_task(self._end())

    async def _end(self) -> None:
        await self._leave_safe()
        self._calls.order(CLOSE)
        await until(lambda: self._calls.is_idle, CLOSE_LIMIT)
        self.channel.send(Report())
        self.done.set()

    async def _leave_safe(self) -> None:
        raise NotImplementedError

    def _note_failure(self, method: str, account: str) -> None:
        raise NotImplementedError


class AdapterProcess(_AdapterChild):
    def __init__(self, channel: ControlChannel, assignment: Assignment) -> None:
        super().__init__(channel, assignment)
        self._watched, self._beats_in_call = self._calls.call, 0
        self._calls.start(reads=True)

    async def wait_for_readers(self) -> None:
        began = time.monotonic()
        while not await until(lambda: self._calls.is_open, 5 * BEAT):
            if (awaited := self._calls.awaited) is not None:
                self.say_awaited(awaited)
        self._tell_standby(_OPENED.pack(os.getpid(), time.monotonic() - began))
        control_loop().watch(self._link, self._calls.take_order)

    def tick(self, count: int) -> None:
        """A call's length is counted in beats, so that a pause of the whole machine accuses nobody."""
        call, limit = self._calls.call, self._calls.params.hang
        self._watched, self._beats_in_call = call, self._beats_in_call + 1 if call == self._watched else 0
        if call and call[1] in ("write", "make_safe") and self._beats_in_call * BEAT >= limit:
            cure = "If it may take longer, set `hang`, which is a key of hil.drivers.AdapterParams"
            self._give_up(f"{call[1]}() has not returned for {limit:g} s. {cure}")

    def make_safe(self) -> None:
        if self._calls.is_actuator and self._calls.is_open:
            self._calls.order(LATCH)

    async def _leave_safe(self) -> None:
        if self._calls.is_actuator and self._calls.is_open:
            self.make_safe()
            await until(lambda: self._calls.is_idle and self._calls.is_safe)
            self._tell_standby(_ENDED)

    def _note_failure(self, method: str, account: str) -> None:
        if method == "make_safe":
            self._give_up(account)
        self.abort(f"{self.name}: {account}")

    def _give_up(self, account: str) -> None:
        """Ending the process also ends its calls, and brings in the standby."""
        self.channel.send(Abort(f"{self.name}: {account}"))
        os.killpg(0, signal.SIGKILL)

    def _tell_standby(self, data: bytes) -> None:
        if self._lifeline is not None:
            with contextlib.suppress(OSError):  # The launcher reports its death.
                os.write(self._lifeline, data)


class Standby(_AdapterChild):
    """It opens the device in advance, after the adapter has. If that fails, it opens it on taking over."""

    def __init__(self, channel: ControlChannel, assignment: Assignment) -> None:
        super().__init__(channel, assignment)
        assert self._lifeline is not None
        self._adapter_pid: int | None = None  # while that process may still move the device
        self._opening_time: float | None = None
        self._is_flying = self._has_taken_over = False
        self._refusal = "open() has not returned"
        control_loop().watch(self._lifeline, self._hear_adapter)

    async def wait_for_readers(self) -> None:
        await until(lambda: self._opening_time is not None)
        await until(lambda: self._calls.is_idle, 2 * (self._opening_time or 0.0) + 1.0)

    def go(self, epoch: int) -> None:
        self._is_flying = True
        if not self._calls.is_open:
            text = (
                f"its standby will open the device only on taking over, which takes longer: {self._refusal}"
            )
            # The node skips whatever reaches it before its own start.
            asyncio.get_running_loop().call_later(5 * BEAT, self._calls.send, WARNING + text.encode())

    def tick(self, count: int) -> None:
        """The launcher kills an adapter that hangs. This does so a little later, in case it too is lost."""
        if self._is_flying and self._adapter_pid is not None:
            silence = self.heartbeats.silence(f"{self._device}.adapter")
            if silence >= self._calls.params.hang + 2 * BEAT:
                self.abort(f"{self._device}.adapter: its process hung")
                self._take_over()

    def _hear_adapter(self) -> None:
        assert self._lifeline is not None
        data = os.read(self._lifeline, _OPENED.size)
        if len(data) == _OPENED.size:
            self._adapter_pid, self._opening_time = _OPENED.unpack(data)
            self._calls.start(reads=False)
        elif data == _ENDED:
            self._adapter_pid = None
        else:
            control_loop().unwatch(self._lifeline)
            if self._adapter_pid is not None:
                self._take_over()

    def _take_over(self) -> None:
        """The adapter's whole process group is killed first, so that nothing can undo the safe state."""
        assert self._adapter_pid is not None
        with contextlib.suppress(OSError):
            os.killpg(self._adapter_pid, signal.SIGKILL)
        self._adapter_pid, self._has_taken_over = None, True
        self._calls.order(LATCH)
        control_loop().watch(self._link, self._calls.take_order)

    async def _leave_safe(self) -> None:
        def is_safe() -> bool:
            return self._adapter_pid is None and (self._calls.is_safe or not self._has_taken_over)

        # The adapter's last call may run to its limit, and so may the standby's after it.
        await until(is_safe, STANDBY_LIMIT + 2 * self._calls.params.hang)

    def _note_failure(self, method: str, account: str) -> None:
        if self._has_taken_over:
            self.abort(f"{self.name}: {account}")
        else:
            self._refusal = account
