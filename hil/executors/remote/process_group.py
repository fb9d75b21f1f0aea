"""The launcher's side of the link to another computer."""

import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import cast

import msgspec
import zmq
from zmq.utils.monitor import recv_monitor_message

from hil.bus import routes
from hil.errors import InputError
from hil.executors.realtime.heartbeat import BEAT
from hil.executors.realtime.process_group import FINISH_LIMIT, GroupOwner
from hil.executors.realtime.processes import ProcessHandle
from hil.executors.realtime.protocol import AnyControlMessage, ControlMessage
from hil.executors.realtime.waiting import until
from hil.executors.remote import keys, protocol
from hil.executors.remote.curve import CONTROL, FROM_AGENT, TO_AGENT, Client
from hil.messages import Gauges
from hil.node import SECOND
from hil.plan.code_version import exact_version
from hil.plan.specs import Plan, recorder_on
from hil.plan.user_files import named_files, user_files

CONNECT_LIMIT = 5.0  # s
OPEN_LIMIT = 15.0  # s for an agent to end its last run and to open its ports
CLOCK_SAMPLES = 100


class RemoteProcess(ProcessHandle):
    def __init__(self, name: str, tell: Callable[[protocol.LinkMessage], None]) -> None:
        super().__init__(name)
        self._tell = tell

    def send(self, message: ControlMessage) -> None:
        self._tell(protocol.Relayed(self.name, cast(AnyControlMessage, message)))

    def kill(self) -> None:
        self._tell(protocol.Relayed(self.name, None))


class RemoteProcessGroup:
    """The processes that an agent runs, as the launcher sees them.

    The constructor opens their ports, or raises `InputError`.
    """

    def __init__(self, plan: Plan, host: str, secret: bytes, folder: str, *, recorded: bool) -> None:
        self._plan, self._host, self._folder, self._recorded = plan, host, folder, recorded
        self._spec = spec = plan.hosts[host]
        names = [*plan.children_on(host), *([recorder_on(host)] if recorded else [])]
        self.children = {name: RemoteProcess(name, self._tell) for name in names}
        self._recording: str | None = None  # the path of the agent's own, on its computer
        self.pids: dict[str, int] = {}
        self._exchanges: deque[tuple[int, int]] = deque(maxlen=CLOCK_SAMPLES)  # each round trip and offset
        self._silent_beats, self._is_over = 0, False
        self._channel: protocol.LinkChannel | None = None
        self._sockets = Client(spec.address, spec.port, secret, keys.read_public(spec.key, Path()))
        self._control = self._sockets.socket(zmq.DEALER)
        try:
            self._connect(keys.public_text(keys.public_of(secret)))
            self._open()
        except InputError as error:
            self._sockets.close()
            raise InputError(f"{host} ({spec.address}:{spec.port}): {error.problem}", error.hint) from None

    @property
    def clock(self) -> Gauges | None:
        """The clock offset from the fastest recent exchange. It is wrong by at most half that round trip."""
        if not self._exchanges:
            return None
        round_trip, offset = min(self._exchanges)
        return Gauges({"offset": offset / SECOND, "round_trip": round_trip / SECOND})

    def start(self, owner: GroupOwner) -> None:
        plan, sockets, self._owner = self._plan, self._sockets, owner
        others = {
            routes.endpoint(self._folder, plan, name) for name in plan.processes if name not in self.children
        }
        sockets.relay(sockets.reader_of(others), sockets.connect(zmq.XPUB, TO_AGENT))
        own = sockets.publisher_at(routes.relay_endpoint(self._folder, plan, self._host))
        sockets.relay(sockets.connect(zmq.XSUB, FROM_AGENT), own)
        self._channel = protocol.LinkChannel(self._control, self._take)
        self._tell(protocol.Start(self._recorded))

    def beat(self, watching: bool) -> None:
        if self._is_over:
            return
        self._tell(protocol.Ping(time.monotonic_ns(), min(self._exchanges)[1] if self._exchanges else None))
        self._silent_beats += 1
        if self._silent_beats * BEAT > (self._spec.timeout if watching else CONNECT_LIMIT):
            self._owner.abort(f"the link to {self._host} was lost, or its agent died")
            if self._recording is not None:
                self._owner.warn(
                    f"{self._host} has the rest of its data in {self._recording}. "
                    "Copy it here, and join the two with hil recover REC --with COPY"
                )
            self._tell(protocol.End())  # The agent may still be there, although the link seems lost.
            self._forget()

    def make_safe(self) -> None:
        self._tell(protocol.MakeSafe())

    def kill_hung(self, name: str) -> None:
        self.children[name].kill()
        self._owner.abort(f"{name} on {self._host}: its process hung")

    async def dismiss_guardian(self) -> None:
        self._tell(protocol.End())
        await until(lambda: self._is_over, FINISH_LIMIT)

    def end(self) -> None:
        if self._channel is not None:
            self._channel.close()

    def close(self) -> None:
        if not self._control.closed:  # the run never started, and the agent need not wait for it
            self._control.linger = 200
            self._control.send(msgspec.msgpack.encode(protocol.End()))
        self._sockets.close()

    def _connect(self, own_key: str) -> None:
        with self._control.get_monitor_socket() as monitor:
            monitor.linger = 0
            try:
                self._control.connect(self._sockets.address(CONTROL))
            except zmq.ZMQError:
                raise InputError("this is not an address", "Write HOST or HOST:PORT.") from None
            give_up, event = time.monotonic() + CONNECT_LIMIT, 0
            ends = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_DISCONNECTED
            while not event & ends and monitor.poll(max(round((give_up - time.monotonic()) * 1000), 0)):
                event = recv_monitor_message(monitor)["event"]
            self._control.disable_monitor()
        if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            raise InputError("its agent refused this computer's key", f"Start it with --allow {own_key}")
        if event == zmq.EVENT_DISCONNECTED:
            raise InputError(
                "it is not the agent that has this key", "Set `key` to what hil agent printed there."
            )
        if event != zmq.EVENT_HANDSHAKE_SUCCEEDED:
            raise InputError(
                "no agent answers", "Start hil agent there, with --bind on an address of this network."
            )

    def _open(self) -> None:
        plan = self._plan
        request = protocol.Open(
            exact_version(), self._host, msgspec.msgpack.encode(plan), user_files(named_files(plan))
        )
        give_up, answer = time.monotonic() + OPEN_LIMIT, protocol.Answer(is_busy=True)
        while answer.is_busy and time.monotonic() < give_up - OPEN_LIMIT + CONNECT_LIMIT:
            if answer.problem:
                time.sleep(0.1)
            self._control.send(msgspec.msgpack.encode(request))
            if not self._control.poll(round((give_up - time.monotonic()) * 1000)):
                raise InputError("its agent did not answer", "See what it printed.")
            answer = msgspec.msgpack.decode(self._control.recv(), type=protocol.Answer)
        if answer.problem is not None:
            raise InputError(answer.problem, answer.hint)

    def _tell(self, message: protocol.LinkMessage) -> None:
        if self._channel is not None and not self._is_over:
            self._channel.send(message)

    def _take(self, _peer: bytes, message: protocol.LinkMessage) -> None:
        self._silent_beats = 0
        if isinstance(message, protocol.Pong):
            now = time.monotonic_ns()
            self._exchanges.append((now - message.sent, message.answered - (message.sent + now) // 2))
        elif isinstance(message, protocol.Relayed) and message.process in self.children:
            self.children[message.process].take(message.content)
        elif isinstance(message, protocol.Started):
            self.pids = {name: pid for name, pid in message.pids.items() if name in self.children}
            self._recording = message.recording
        elif isinstance(message, protocol.Aborted):
            self._owner.abort(message.reason)
        elif isinstance(message, protocol.Warned):
            self._owner.warn(message.text)
        elif isinstance(message, protocol.WroteSafe):
            self._owner.wrote_safe(message.device, message.data)
        elif isinstance(message, protocol.End):
            self._forget()

    def _forget(self) -> None:
        self._is_over = True
        for child in self.children.values():
            child.take(None)
