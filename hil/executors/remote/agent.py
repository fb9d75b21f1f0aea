"""Waits on a computer for a launcher that has a key, and serves one run at a time."""

import asyncio
import contextlib
import functools
import signal
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import zmq

from hil.errors import InputError, describe_exception, describe_loop_failure
from hil.executors.remote import keys, protocol
from hil.executors.remote.agent_run import AgentRun
from hil.executors.remote.curve import CONTROL, Server
from hil.plan.code_version import exact_version
from hil.station.roster import STOP_SIGNAL

MOST_REFUSALS_SHOWN = 100
LINGER = 200  # ms for the last messages to leave


class Agent:
    def __init__(
        self,
        address: str,
        port: int,
        secret: bytes,
        allowed: Collection[bytes],
        log: Callable[[str], None],
        recordings: Path,
    ) -> None:
        """`log` must not block."""
        self._log, self._refusals, self._recordings = log, set[bytes](), recordings
        self._server = functools.partial(Server, address, port, secret, allowed, self._note_refusal)
        self._greeting = f"listening on {address}:{port} as {keys.public_text(keys.public_of(secret))}"
        self._run: tuple[bytes, AgentRun, asyncio.Task[None]] | None = None  # with its launcher's routing id

    async def serve(self) -> None:
        """Serve runs until a signal arrives."""
        loop, self._ending = asyncio.get_running_loop(), asyncio.Event()
        loop.set_exception_handler(self._report_exception)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP):
            loop.add_signal_handler(number, self._end, number.name)
        loop.add_signal_handler(STOP_SIGNAL, self._abandon, "stopped by hil stop on an agent's computer")
        with contextlib.closing(self._server()) as server:
            control = server.listen(zmq.ROUTER, CONTROL)
            control.linger = LINGER
            self._channel = protocol.LinkChannel(control, self._take)
            self._log(self._greeting)
            await self._ending.wait()
            if self._run is not None:
                await self._run[2]
            self._channel.close()

    def _take(self, peer: bytes, message: protocol.LinkMessage) -> None:
        if isinstance(message, protocol.Open):
            answer = self._open(peer, message)
            if answer.problem is not None and not answer.is_busy:
                self._log(f"refused a run: {answer.problem}")
            self._channel.send(answer, peer)
        elif self._run is not None and self._run[0] == peer:
            self._run[1].take(message)

    def _open(self, peer: bytes, request: protocol.Open) -> protocol.Answer:
        if request.version != (own := exact_version()):
            problem = f"the agent has hil {own}, and the launcher {request.version[:40]}"
            return protocol.Answer(problem, "Install the same version on both computers.")
        if self._run is not None or self._ending.is_set():
            return protocol.Answer("its agent is busy with another run", "End that first.", is_busy=True)
        try:
            agent_run = AgentRun(
                request, self._server(), functools.partial(self._channel.send, peer=peer), self._recordings
            )
        except InputError as error:
            return protocol.Answer(error.problem, error.hint)
        except Exception as error:
            return protocol.Answer(f"its agent failed: {describe_exception(error, None)}")
        self._log(f"{agent_run.plan.name}: running {', '.join(agent_run.plan.processes_on(request.host))}")
        self._run = (peer, agent_run, asyncio.create_task(self._see_through(peer, agent_run)))
        return protocol.Answer()

    async def _see_through(self, peer: bytes, agent_run: AgentRun) -> None:
        try:
            await agent_run.serve()
        except Exception as error:
            agent_run.abort(f"an agent failed: {describe_exception(error, None)}")
        self._run = None
        self._channel.send(protocol.End(), peer)
        ending = f"aborted: {agent_run.abort_reason}" if agent_run.abort_reason else "ended"
        self._log(f"{agent_run.plan.name}: {ending}")
        if agent_run.recording is not None:
            self._log(f"{agent_run.plan.name}: recorded in {agent_run.recording}")

    def _abandon(self, reason: str) -> None:
        if self._run is not None:
            self._run[1].abandon(reason)

    def _end(self, cause: str) -> None:
        self._abandon(f"an agent was sent {cause}")
        self._ending.set()

    def _note_refusal(self, key: bytes) -> None:
        if key not in self._refusals and len(self._refusals) < MOST_REFUSALS_SHOWN:
            self._refusals.add(key)
            self._log(f"refused the key {keys.public_text(key)}")

    def _report_exception(self, _loop: object, context: dict[str, Any]) -> None:
        self._log(reason := f"an agent failed: {describe_loop_failure(context)}")
        self._abandon(reason)
