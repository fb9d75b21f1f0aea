"""An outside program that follows virtual time."""

from hil.bridges.outside.socket import BACKLOG, ProgramSocket
from hil.bridges.waiting import Program
from hil.bus.frames import pack, unpack
from hil.engine.engine import Engine
from hil.executors.session import Session
from hil.messages import Message, encode
from hil.plan.specs import NodeSpec


class OutsideProgram(Program):
    """Frames are read only while an answer is awaited, and only up to its end.

    The program sends them in order, so how long it takes cannot change what the run gets, or when.
    """

    def __init__(self, spec: NodeSpec) -> None:
        super().__init__(spec)
        self._socket = ProgramSocket(spec.params["address"], drops=False)
        # The program knows each topic by the name in `reads`, whatever `topics:` joins that to.
        self._names = {spec.inputs[topic]: topic for topic in spec.params["reads"]}

    def join(self, engine: Engine, session: Session) -> None:
        super().join(engine, session)
        what = f"its outside program to connect to {self._socket.address}, and send an empty frame"
        self._await_start(self._has_connected, what)
        for topic in self._names:
            engine.outlet(topic).tap(self._pass_on)

    def close(self) -> None:
        self._socket.close()

    def _has_connected(self, wait: float) -> bool:
        self._socket.receive(wait)
        return self._socket.peer is not None

    def _pass_on(self, topic: str, sequence: int, sent: int, message: Message) -> None:
        node, name = self.node, self._names[topic]
        if self.engine.has_failed(node) and name != "run":  # A fault has cut it off.
            return
        self._socket.send(pack(name, sequence, sent, encode(message)))
        # At t = 0 itself, the program may not yet have had the first message of each topic.
        is_due = node.running and sent != node.start_time and name == node.params.answered_topic
        if is_due and not self.is_lost:
            self._asked, self._awaited, self._frames = sent, set(node.params.writes), 0
            self._await_answer(self._has_answered)

    def _has_answered(self, wait: float) -> bool:
        if not (frame := self._socket.receive(max(wait, 0.001))):
            return False
        try:
            topic, _, time, _ = unpack(frame)
        except ValueError:
            topic, time = "?", self._asked  # The node says what is wrong with it.
        if 0 <= time < (self.node.start_time or 0):  # It answers a message from before the experiment.
            return False
        self._hand_on(frame)
        self._frames += 1
        if self._frames > BACKLOG:
            self._lose(f"its program sent over {BACKLOG} frames in one answer")
        if time != self._asked:
            return False
        self._awaited.discard(topic)
        return not (topic and self._awaited)

    def _lack(self) -> str:
        lacking = ", ".join(sorted(self._awaited))
        return f" (no {lacking} with the time of its '{self.node.params.answered_topic}')"
