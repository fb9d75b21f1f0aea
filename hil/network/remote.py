"""The launcher's side of the link to another computer."""

import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import cast

import msgspec
import zmq
from zmq.utils.monitor import recv_monitor_message

from hil import keys
from hil.bus import routes
from hil.errors import InputError
from hil.messages import Gauges
from hil.network import words
from hil.network.curve import CONTROL, FROM_AGENT, TO_AGENT, Client
from hil.node import SECOND
from hil.plan import Plan
from hil.realtime.control import AnyNote, Note
from hil.realtime.crew import FINISH_LIMIT, Chief, until
from hil.realtime.heartbeat import BEAT
from hil.realtime.processes import Member
from hil.user_files import named_files, user_files
from hil.version import exact_version

CONNECT_LIMIT = 5.0  # s
OPEN_LIMIT = 15.0  # s for an agent to end its last run and to open its ports
CLOCK_SAMPLES = 100


class RemoteMember(Member):
    def __init__(self, name: str, tell: Callable[[words.Word], None]) -> None:
        super().__init__(name)
        self._tell = tell

    def send(self, note: Note) -> None:
        self._tell(words.Relayed(self.name, cast(AnyNote, note)))

    def kill(self) -> None:
        self._tell(words.Relayed(self.name, None))


class RemoteCrew:
    """Stands for the processes that an agent runs. Making it opens their ports, or raises `InputError`."""

    def __init__(self, plan: Plan, host: str, secret: bytes, folder: str, *, recorded: bool) -> None:
        self._plan, self._host, self._folder, self._recorded = plan, host, folder, recorded
        self._spec = spec = plan.hosts[host]
        self.members = {name: RemoteMember(name, self._tell) for name in plan.children_on(host)}
        self.pids: dict[str, int] = {}
        self._exchanges: deque[tuple[int, int]] = deque(maxlen=CLOCK_SAMPLES)  # each round trip and offset
        self._silent_beats, self._is_over = 0, False
        self._channel: words.Channel | None = None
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
        """From the quickest recent exchange, which is wrong by at most half its round trip."""
        if not self._exchanges:
            return None
        round_trip, offset = min(self._exchanges)
        return Gauges({"offset": offset / SECOND, "round_trip": round_trip / SECOND})

    def start(self, chief: Chief) -> None:
        plan, sockets, self._chief = self._plan, self._sockets, chief
        others = {
            routes.endpoint(self._folder, plan, name) for name in plan.processes if name not in self.members
        }
        sockets.relay(sockets.reader_of(others), sockets.connect(zmq.XPUB, TO_AGENT))
        own = sockets.publisher_at(routes.relay_endpoint(self._folder, plan, self._host))
        sockets.relay(sockets.connect(zmq.XSUB, FROM_AGENT), own)
        self._channel = words.Channel(self._control, self._take)
        self._tell(words.Start(self._recorded))

    def beat(self, watching: bool) -> None:
        if self._is_over:
            return
        self._tell(words.Ping(time.monotonic_ns(), min(self._exchanges)[1] if self._exchanges else None))
        self._silent_beats += 1
        if self._silent_beats * BEAT > (self._spec.timeout if watching else CONNECT_LIMIT):
            self._chief.trouble(f"the link to {self._host} was lost, or its agent died")
            self._tell(words.End())  # in case it only seems so
            self._forget()

    def make_safe(self) -> None:
        self._tell(words.MakeSafe())

    def give_up_on(self, name: str) -> None:
        self.members[name].kill()
        self._chief.trouble(f"{name} on {self._host}: its process hung")

    async def dismiss_guardian(self) -> None:
        self._tell(words.End())
        await until(lambda: self._is_over, FINISH_LIMIT)

    def end(self) -> None:
        if self._channel is not None:
            self._channel.close()

    def close(self) -> None:
        if not self._control.closed:  # the run never started, and the agent need not wait for it
            self._control.linger = 200
            self._control.send(msgspec.msgpack.encode(words.End()))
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
                "it is not the agent that has this key", "Give as `key` what hil agent printed there."
            )
        if event != zmq.EVENT_HANDSHAKE_SUCCEEDED:
            raise InputError(
                "no agent answers", "Start hil agent there, with --bind on an address of this network."
            )

    def _open(self) -> None:
        plan = self._plan
        request = words.Open(
            exact_version(), self._host, msgspec.msgpack.encode(plan), user_files(named_files(plan))
        )
        give_up, answer = time.monotonic() + OPEN_LIMIT, words.Answer(is_busy=True)
        while answer.is_busy and time.monotonic() < give_up - OPEN_LIMIT + CONNECT_LIMIT:
            if answer.problem:
                time.sleep(0.1)
            self._control.send(msgspec.msgpack.encode(request))
            if not self._control.poll(round((give_up - time.monotonic()) * 1000)):
                raise InputError("its agent did not answer", "See what it printed.")
            answer = msgspec.msgpack.decode(self._control.recv(), type=words.Answer)
        if answer.problem is not None:
            raise InputError(answer.problem, answer.hint)

    def _tell(self, word: words.Word) -> None:
        if self._channel is not None and not self._is_over:
            self._channel.send(word)

    def _take(self, _peer: bytes, word: words.Word) -> None:
        self._silent_beats = 0
        if isinstance(word, words.Pong):
            now = time.monotonic_ns()
            self._exchanges.append((now - word.sent, word.answered - (word.sent + now) // 2))
        elif isinstance(word, words.Relayed) and word.process in self.members:
            self.members[word.process].take(word.note)
        elif isinstance(word, words.Started):
            self.pids = {name: pid for name, pid in word.pids.items() if name in self.members}
        elif isinstance(word, words.Troubled):
            self._chief.trouble(word.reason)
        elif isinstance(word, words.Warned):
            self._chief.warn(word.text)
        elif isinstance(word, words.WroteSafe):
            self._chief.wrote_safe(word.device, word.data)
        elif isinstance(word, words.End):
            self._forget()

    def _forget(self) -> None:
        self._is_over = True
        for member in self.members.values():
            member.take(None)
