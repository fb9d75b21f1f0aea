"""Acts for the launcher on another computer, and makes the vehicle safe if the link is lost."""

import asyncio
import contextlib
import os
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, cast

import msgspec
import zmq

from hil.bus import routes
from hil.errors import InputError
from hil.executors.descriptors import needed_by, reserve
from hil.executors.realtime.child import ORPHAN_AFTERMATH
from hil.executors.realtime.heartbeat import BEAT, BEATS_PER_REPEAT
from hil.executors.realtime.ports import Ports
from hil.executors.realtime.process_group import FINISH_LIMIT, ProcessGroup
from hil.executors.realtime.processes import ProcessHandle
from hil.executors.realtime.protocol import (
    Abandon,
    AnyControlMessage,
    Close,
    ControlMessage,
    Finish,
    Go,
    Halt,
)
from hil.executors.realtime.scheduling import check_schedules, scheduled
from hil.executors.realtime.waiting import until
from hil.executors.remote import protocol
from hil.executors.remote.curve import FROM_AGENT, TO_AGENT, Server
from hil.executors.remote.own_recording import describe_part
from hil.plan.specs import GUARDIAN, LAUNCHER, Plan
from hil.plan.user_files import unpack_files
from hil.recording.files import create_recording
from hil.station.live_runs import LiveRun

FASTEST_CORRECTION = 20_000  # ns in a beat: a thousandth, which is far beyond any crystal's drift


class AgentRun:
    """One run on an agent. The constructor opens the run's ports, or raises `InputError`."""

    def __init__(
        self,
        request: protocol.Open,
        sockets: Server,
        tell: Callable[[protocol.LinkMessage], None],
        recordings: Path,
    ) -> None:
        self._host, self._sockets, self._tell = request.host, sockets, tell
        with contextlib.ExitStack() as stack:
            stack.callback(sockets.close)
            plan = msgspec.msgpack.decode(request.plan, type=Plan)
            self._sent_plan, self._recordings = plan, recordings
            reserve(needed_by(plan))
            check_schedules(plan, self._host)
            self._live = stack.enter_context(
                contextlib.closing(LiveRun(f"{plan.name}@{request.host}", "realtime", name_is_fixed=False))
            )
            self.plan = unpack_files(plan, request.files, self._live.folder / "code")
            self._link = (sockets.listen(zmq.XSUB, TO_AGENT), sockets.listen(zmq.XPUB, FROM_AGENT))
            self._ports = stack.enter_context(
                contextlib.closing(Ports(self.plan, self._live.folder, self._host))
            )
            self._resources = stack.pop_all()
        self._group: ProcessGroup | None = None
        self._epoch: int | None = None  # on the launcher's clock
        self._offset = self._silent_beats = 0
        self._is_told_to_end = self._has_outcome = False
        self.recording: str | None = None
        self.abort_reason: str | None = None
        self.abandoned_at: float | None = None

    async def serve(self) -> None:
        """Serve the run until it ends, for whatever reason."""
        try:
            beats = 0
            while not self._is_over():
                await asyncio.sleep(BEAT)
                self._beat(beats := beats + 1)
            if self._group is not None:
                await self._dismiss(self._group)
        finally:
            if self._group is not None:
                self._group.end()
            self._resources.close()

    async def _dismiss(self, group: ProcessGroup) -> None:
        """The recorder goes last, so that it has the others' last messages."""
        workers = [child for name, child in group.children.items() if name not in (GUARDIAN, group.recorder)]
        for child in (child for child in workers if not child.dismissed):
            child.dismissed = True
            child.send(Finish())
        if (recorder := group.children.get(group.recorder)) is not None and not self._has_outcome:
            await until(lambda: not any(child.alive for child in workers), FINISH_LIMIT)
            recorder.dismissed = True
            recorder.send(Abandon(self.abort_reason or f"the launcher gave up on its link to {self._host}"))
        await group.dismiss_guardian()

    def take(self, message: protocol.LinkMessage) -> None:
        self._silent_beats = 0
        if isinstance(message, protocol.Ping):
            self._tell(protocol.Pong(message.sent, time.monotonic_ns()))
            self._offset = self._offset if message.offset is None else message.offset
        elif isinstance(message, protocol.End):
            self._is_told_to_end = True
            self._halt()
        elif self.abandoned_at is not None:  # the stop has latched
            return
        elif isinstance(message, protocol.Start) and self._group is None:
            self._start(message.recorded)
        elif isinstance(message, protocol.MakeSafe) and self._group is not None:
            self._group.make_safe()
        elif isinstance(message, protocol.Relayed) and self._group is not None:
            self._pass_on(self._group, self._group.children[message.process], message.content)

    def abandon(self, reason: str) -> None:
        """Make the devices safe and end the run on this computer, even if the launcher cannot be told."""
        if self.abandoned_at is None:
            self.abandoned_at = time.monotonic()
            self._halt()
            self.abort(reason)

    @property
    def is_aborting(self) -> bool:
        return self.abort_reason is not None or self._epoch is None

    def abort(self, reason: str) -> None:
        self.abort_reason = self.abort_reason or reason
        self._tell(protocol.Aborted(reason))
        self._halt()

    def warn(self, text: str) -> None:
        self._tell(protocol.Warned(text))

    def wrote_safe(self, device: str, data: bytes) -> None:
        self._tell(protocol.WroteSafe(device, data))

    def heard(self, child: ProcessHandle, message: ControlMessage | None) -> None:
        self._tell(protocol.Relayed(child.name, cast(AnyControlMessage | None, message)))

    def _start(self, recorded: bool) -> None:
        plan, folder, sockets, (inward, outward) = (
            self.plan,
            str(self._live.folder),
            self._sockets,
            self._link,
        )
        own = [routes.endpoint(folder, plan, name, self._host) for name in plan.processes_on(self._host)]
        sockets.relay(sockets.reader_of(own), outward)
        sockets.relay(inward, sockets.publisher_at(routes.relay_endpoint(folder, plan, self._host)))
        self._group = ProcessGroup(
            plan,
            self._host,
            folder,
            self._ports,
            recorded=recorded,
            recording=self._open_recording().fileno() if recorded else None,
            description=describe_part(self._sent_plan, self._host),
        )
        self._group.start(self)
        self._live.update(state="serving", nodes={**self._group.pids, "agent": os.getpid()})
        self._tell(protocol.Started(self._group.pids, self.recording))

    def _open_recording(self) -> BinaryIO:
        """The launcher records the run too, so a file that cannot be made here does not stop it."""
        name = re.sub(r"[^\w@.-]", "_", f"{self.plan.name}@{self._host}")
        try:
            file = create_recording(None, name, overwrite=False, folder=self._recordings)
        except InputError as error:
            self.warn(
                f"{self._host} keeps no recording: {error.problem}. Start its agent with --recordings DIR"
            )
            return self._resources.enter_context(Path(os.devnull).open("wb"))
        self._resources.callback(file.close)
        self.recording = str(file.path)
        return file.stream

    def _pass_on(self, group: ProcessGroup, child: ProcessHandle, message: ControlMessage | None) -> None:
        if message is None:
            child.dismissed = True
            child.kill()
            return
        if isinstance(message, Go):
            if self._epoch is None:
                self._epoch, group.heartbeats.epoch = message.epoch, message.epoch + self._offset
                group.children[GUARDIAN].send(message)
                self._resources.enter_context(scheduled(group.plan, LAUNCHER))
            message = Go(group.heartbeats.epoch)
        self._has_outcome = self._has_outcome or isinstance(message, Close)
        child.dismissed = child.dismissed or isinstance(message, Finish)
        child.send(message)

    def _beat(self, count: int) -> None:
        group, is_flying = self._group, self._epoch is not None
        self._silent_beats += 1
        patience = self.plan.hosts[self._host].timeout if is_flying else self.plan.startup_timeout
        if self._silent_beats * BEAT > patience:
            self.abandon(f"{self._host} lost its link to the launcher")
        if group is None:
            return
        group.beat(is_flying)
        if self._epoch is not None:
            drift = self._epoch + self._offset - group.heartbeats.epoch
            group.heartbeats.epoch += max(min(drift, FASTEST_CORRECTION), -FASTEST_CORRECTION)
        if self.abort_reason is not None and count % BEATS_PER_REPEAT == 0:
            group.make_safe()

    def _halt(self) -> None:
        """Make the devices safe without waiting for the supervisor, which would take a round trip over the
        link.
        """
        if self._group is not None and self._epoch is not None:
            self._group.make_safe()
            for child in self._group.children.values():
                child.send(Halt())

    def _is_over(self) -> bool:
        since = self.abandoned_at
        return self._is_told_to_end or (since is not None and time.monotonic() > since + ORPHAN_AFTERMATH)
