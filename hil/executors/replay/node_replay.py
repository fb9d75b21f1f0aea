"""One node, called as its journal says."""

import math
from collections import deque
from collections.abc import Callable

import msgspec

from hil.engine.conversion import published_type
from hil.engine.engine import Call, Engine
from hil.executors.replay.handlers import HandlerAudit
from hil.messages import Message, encode
from hil.node import Node, nanoseconds, periods_of
from hil.plan.handler_names import RAISE, STOP, handler_name
from hil.plan.specs import NodeSpec, Plan
from hil.recording.reader import Recorded

MOST_WAITING = 20_000  # messages of one topic that the node has not yet been given
# In realtime, how long after its due time (ns) a call is still left for the journal to make.
REALTIME_GRACE = 250_000_000


class LostInputError(Exception):
    """The journal names a message that the recording lacks."""


class NodeReplay(Engine):
    """The journal's calls are made exactly. A node that has been changed, or whose inputs have, may need
    calls that the journal lacks: each of those is made once it is overdue."""

    def __init__(
        self, spec: NodeSpec, recorded: NodeSpec | None, plan: Plan, publish: Callable[[Recorded], None]
    ) -> None:
        self.alarms: dict[str, int] = {}
        self._methods: dict[str, Callable[[], None]] = {}  # all but the handlers of inputs
        # The journal already has the order and the times that a slow node's inbox gave.
        untimed = msgspec.structs.replace(spec, takes_latest=False, delay=0.0)
        super().__init__([untimed], plan.seed, journalled=False)
        self.node, self.spec, self._publish = self.nodes[spec.name], spec, publish
        self.runs_freely = False
        self.inboxes: dict[str, deque[Recorded]] = {
            t: deque(maxlen=MOST_WAITING) for t in spec.inputs.values()
        }
        self._decoders = {
            topic: msgspec.msgpack.Decoder(published_type(plan, topic, self.read_as.get(topic, Message)))
            for topic in self.inboxes
        }
        self._last_given: dict[str, int] = {}
        self._grace = REALTIME_GRACE if plan.clock == "realtime" else 0
        if spec.takes_latest or spec.delay:
            self._grace += nanoseconds(plan.hang_limits.get(spec.process, 0.0))
        self._journalled_topics = set(recorded.inputs.values()) if recorded else set()
        self._same_class = recorded is not None and recorded.type == spec.type
        periods = periods_of(type(self.node), self.node.params, spec.time_scale)
        timers = {handler_name(getattr(self.node, own), own): own for own in periods}
        self._periods = {name: nanoseconds(periods[own]) for name, own in timers.items()}
        self._methods |= {name: getattr(self.node, own) for name, own in timers.items()}
        self._methods |= {
            "setup": self.node.setup,
            STOP: self.node._hil_stop_once,
            RAISE: self.node._hil_raise_injected,
        }
        old = recorded.periods if recorded is not None and self._same_class else {}
        self.audit = HandlerAudit(self.node, spec, old, plan)
        self._own_timers = dict.fromkeys(self.audit.retimed(), 0)  # by deadline

    def set_alarm(self, node: Node, method: Callable[[], None], time: int) -> None:
        name = handler_name(method, method.__name__)
        self.alarms[name], self._methods[name] = max(int(time), self.now), method

    def begin(self) -> None:
        self._run("setup", 0)

    def follow(self, call: Call, original_time: int | None) -> None:
        """Make a call that the journal has.

        `original_time` is when its message was sent in the recorded run.
        """
        time, _, name, topic, sequence = call
        name = name if topic is not None else self._present_name(name)
        if self.alarms and not self.runs_freely:
            self.audit.overdue.update(own for own, due in self.alarms.items() if due + self._grace < time)
        if topic is not None and sequence is not None:
            if topic in self.inboxes:
                self.audit.inputs[topic][name] += 1
            if topic in self.inboxes and self._last_given.get(topic) != sequence:
                self._last_given[topic] = (
                    sequence  # two handlers of one topic are two calls, and one delivery
                )
                self._give_up_to(topic, sequence, time, original_time)
        elif name in (STOP, RAISE):
            self._run(name, time)
        elif name in ("__init__", "setup") or not self._same_class or name in self._own_timers:
            return
        elif self.alarms.get(name, math.inf) <= time:
            del self.alarms[name]
            self.audit.made.add(name)
            self._run(name, time)
        elif name in self._periods:
            self._run(name, time)
        elif self.node not in self._failed:
            self.audit.unmade[name] += 1

    def next_due(self) -> tuple[float, int, str, str]:
        """Return the next call that the journal lacks: when it becomes overdue, its own time, its kind and
        its name.
        """
        due: list[tuple[float, int, str, str]] = [(math.inf, 0, "", "")]
        due += [(time, time, "timer", name) for name, time in self._own_timers.items()]
        due += [
            (time + self._grace * self._same_class, time, "alarm", name) for name, time in self.alarms.items()
        ]
        for topic, inbox in self.inboxes.items():
            if inbox:
                grace = self._grace * (topic in self._journalled_topics)
                due.append((inbox[0].time + grace, inbox[0].time, "message", topic))
        return min(due)

    def make_due_call(self) -> None:
        _, time, kind, name = self.next_due()
        if kind == "message":
            self._give(self.inboxes[name].popleft(), time)
            return
        if kind == "timer":
            self._own_timers[name] += self._periods[name]
        else:
            del self.alarms[name]
        self._run(name, time)

    def _present_name(self, journalled: str) -> str:
        return journalled if journalled in self._methods else self.audit.handlers.present_name(journalled)

    def _give_up_to(self, topic: str, sequence: int, time: int, original_time: int | None) -> None:
        inbox = self.inboxes[topic]
        if original_time is None:  # the recorded message itself
            while inbox and inbox[0].sequence < sequence:  # the node never got these
                inbox.popleft()
            if inbox and inbox[0].sequence == sequence:
                self._give(inbox.popleft(), time)
            elif not self.runs_freely:
                raise LostInputError(f"message {sequence} of '{topic}'")
        elif inbox and (inbox[0].sequence, inbox[0].time) == (sequence, original_time):
            self._give(inbox.popleft(), time)
        else:
            while inbox and inbox[0].time <= original_time:
                message = inbox.popleft()
                if not (self.spec.takes_latest and inbox and inbox[0].time <= original_time):
                    self._give(message, time)

    def _give(self, recorded: Recorded, time: int) -> None:
        topic, sequence, sent, payload = recorded
        self.now = max(time, self.now)
        try:
            message = self._decoders[topic].decode(payload)
        except msgspec.DecodeError as error:
            raise LostInputError(f"a readable message {sequence} of '{topic}' ({error})") from None
        self.call_readers(self.outlet(topic).readers, topic, sequence, sent, message)
        self._pass_on()

    def _run(self, name: str, time: int) -> None:
        self.now = self.sent = max(time, self.now)
        if self.node not in self._failed:
            self._call(self.node, name, self._methods[name])
        self._pass_on()

    def _pass_on(self) -> None:
        while self.queue:
            outlet, message = self.queue.popleft()
            outlet.published += 1
            try:
                payload = encode(message)
            except (TypeError, OverflowError) as error:
                self._fail(self.node, f"while publishing '{outlet.topic}': {error}")
            else:
                delay = 0 if outlet.topic == self.spec.outputs["~/events"] else nanoseconds(self.spec.delay)
                self._publish(Recorded(outlet.topic, outlet.published - 1, self.now + delay, payload))
