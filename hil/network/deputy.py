"""Stands for the launcher on another computer, and makes the vehicle safe when it no longer hears it."""

import asyncio
import contextlib
import os
import time
from collections.abc import Callable
from typing import cast

import msgspec
import zmq

from hil.bus import routes
from hil.network import words
from hil.network.curve import FROM_AGENT, TO_AGENT, Server
from hil.plan import GUARDIAN, LAUNCHER, Plan
from hil.realtime.child import ORPHAN_AFTERMATH
from hil.realtime.control import AnyNote, Finish, Go, Halt, Note
from hil.realtime.crew import Crew
from hil.realtime.heartbeat import BEAT, BEATS_PER_REPEAT
from hil.realtime.processes import Member
from hil.realtime.rig import Ports
from hil.realtime.scheduling import check_schedules, scheduled
from hil.runtime.descriptors import needed_by, reserve
from hil.runtime.live import LiveRun
from hil.user_files import unpack_files

FASTEST_CORRECTION = 20_000  # ns in a beat: a thousandth, which is far beyond any crystal's drift


class Deputy:
    """Making it opens the run's ports, or raises `InputError`."""

    def __init__(self, request: words.Open, sockets: Server, tell: Callable[[words.Word], None]) -> None:
        self._host, self._sockets, self._tell = request.host, sockets, tell
        with contextlib.ExitStack() as stack:
            stack.callback(sockets.close)
            plan = msgspec.msgpack.decode(request.plan, type=Plan)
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
        self._crew: Crew | None = None
        self._epoch: int | None = None  # on the launcher's clock
        self._offset = self._silent_beats = 0
        self._is_told_to_end = False
        self.first_trouble: str | None = None
        self.abandoned_at: float | None = None

    async def serve(self) -> None:
        """Until the run is over, however that comes."""
        try:
            beats = 0
            while not self._is_over():
                await asyncio.sleep(BEAT)
                self._beat(beats := beats + 1)
            if (crew := self._crew) is not None:
                for member in crew.members.values():
                    if member.name != GUARDIAN and not member.dismissed:
                        member.dismissed = True
                        member.send(Finish())
                await crew.dismiss_guardian()
        finally:
            if self._crew is not None:
                self._crew.end()
            self._resources.close()

    def take(self, word: words.Word) -> None:
        self._silent_beats = 0
        if isinstance(word, words.Ping):
            self._tell(words.Pong(word.sent, time.monotonic_ns()))
            self._offset = self._offset if word.offset is None else word.offset
        elif isinstance(word, words.End):
            self._is_told_to_end = True
            self._halt()
        elif self.abandoned_at is not None:  # the stop has latched
            return
        elif isinstance(word, words.Start) and self._crew is None:
            self._start(word.recorded)
        elif isinstance(word, words.MakeSafe) and self._crew is not None:
            self._crew.make_safe()
        elif isinstance(word, words.Relayed) and self._crew is not None:
            self._pass_on(self._crew, self._crew.members[word.process], word.note)

    def abandon(self, reason: str) -> None:
        """Go safe, and end the run here whether the launcher hears of it or not."""
        if self.abandoned_at is None:
            self.abandoned_at = time.monotonic()
            self._halt()
            self.trouble(reason)

    @property
    def is_troubled(self) -> bool:
        return self.first_trouble is not None or self._epoch is None

    def trouble(self, reason: str) -> None:
        self.first_trouble = self.first_trouble or reason
        self._tell(words.Troubled(reason))
        self._halt()

    def warn(self, text: str) -> None:
        self._tell(words.Warned(text))

    def wrote_safe(self, device: str, data: bytes) -> None:
        self._tell(words.WroteSafe(device, data))

    def heard(self, member: Member, note: Note | None) -> None:
        self._tell(words.Relayed(member.name, cast(AnyNote | None, note)))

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
        self._crew = Crew(plan, self._host, folder, self._ports, recorded=recorded)
        self._crew.start(self)
        self._live.update(state="serving", nodes={**self._crew.pids, "agent": os.getpid()})
        self._tell(words.Started(self._crew.pids))

    def _pass_on(self, crew: Crew, member: Member, note: Note | None) -> None:
        if note is None:
            member.dismissed = True
            member.kill()
            return
        if isinstance(note, Go):
            if self._epoch is None:
                self._epoch, crew.heartbeats.epoch = note.epoch, note.epoch + self._offset
                crew.members[GUARDIAN].send(note)
                self._resources.enter_context(scheduled(self.plan, LAUNCHER))
            note = Go(crew.heartbeats.epoch)
        member.dismissed = member.dismissed or isinstance(note, Finish)
        member.send(note)

    def _beat(self, count: int) -> None:
        crew, is_flying = self._crew, self._epoch is not None
        self._silent_beats += 1
        patience = self.plan.hosts[self._host].timeout if is_flying else self.plan.startup_timeout
        if self._silent_beats * BEAT > patience:
            self.abandon(f"{self._host} lost its link to the launcher")
        if crew is None:
            return
        crew.beat(is_flying)
        if self._epoch is not None:
            drift = self._epoch + self._offset - crew.heartbeats.epoch
            crew.heartbeats.epoch += max(min(drift, FASTEST_CORRECTION), -FASTEST_CORRECTION)
        if self.first_trouble is not None and count % BEATS_PER_REPEAT == 0:
            crew.make_safe()

    def _halt(self) -> None:
        """Without waiting for the supervisor, whose word must cross the link twice."""
        if self._crew is not None and self._epoch is not None:
            self._crew.make_safe()
            for member in self._crew.members.values():
                member.send(Halt())

    def _is_over(self) -> bool:
        since = self.abandoned_at
        return self._is_told_to_end or (since is not None and time.monotonic() > since + ORPHAN_AFTERMATH)
