"""Nodes in virtual time, fed and read by a test."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from hil.api import setting_texts
from hil.config import sources
from hil.config.convert import Converter
from hil.config.nodes import read_control
from hil.config.tree import Entry
from hil.config.wiring import inputs_of, spec_of
from hil.engine.engine import Engine
from hil.errors import Where, suggest
from hil.messages import Event, Message, RunState
from hil.node import SECOND, Node, nanoseconds
from hil.plan.registry import is_subtype
from hil.plan.specs import NodeSpec


class Stepper:
    """`stepper[topic]` is the list of its messages so far."""

    def __init__(self, specs: Iterable[NodeSpec], seed: int = 0) -> None:
        self.engine = Engine(specs, seed, journalled=False)
        self.log: dict[str, list[tuple[float, Any]]] = defaultdict(list)  # by topic, with times in seconds
        for outlet in self.engine.outlets.values():
            outlet.tap(lambda topic, _, sent, message: self.log[topic].append((sent / SECOND, message)))
        self.engine.set_up()
        self.engine.drain()

    def __getitem__(self, topic: str) -> list[Any]:
        return [message for _, message in self.log[topic]]

    def send(self, topic: str, message: Message) -> None:
        self.engine.outlet(topic).send(message)
        self.engine.drain()

    def advance(self, seconds: float) -> None:
        engine = self.engine
        end = engine.now + nanoseconds(seconds)
        while (deadline := engine.next_deadline()) is not None and deadline <= end:
            engine.now = deadline
            engine.fire_next()
        engine.now = end

    def start(self) -> None:
        self.send("run", RunState("running", self.engine.now, self.engine.now))

    def stop(self) -> None:
        self.send("run", RunState("stopping"))

    def events(self, level: str) -> list[str]:
        found = (message for messages in list(self.log.values()) for _, message in messages)
        return [event.text for event in found if isinstance(event, Event) and event.level == level]


class SteppedNode:
    """One node under test. A fault in the node fails the test at once."""

    def __init__(self, kind: type[Node] | str, /, **params: Any) -> None:
        tree = sources.apply_settings(
            Entry({}, Where("hil_node")), setting_texts({"type": kind, **params}, False), fixed=()
        )
        part = read_control("node", tree, Converter())
        inputs = {wanted.topic: part.topic(wanted.topic) for wanted in inputs_of(part)}
        outputs = {declared: part.topic(declared) for declared in part.publishes()}
        self._takes = {inputs[wanted.topic]: wanted.message_type for wanted in inputs_of(part)}
        self._topics = list(outputs.values())
        self._stepper = Stepper([spec_of(part, inputs, outputs)])
        self.node: Any = self._stepper.engine.nodes["node"]
        self._stepper.start()
        self.advance(0)

    def __getitem__(self, topic: str) -> list[Any]:
        if topic not in self._topics:
            raise KeyError(f"the node does not publish '{topic}'. {suggest(topic, self._topics)}")
        return self._stepper[topic]

    def send(self, topic: str, message: Message) -> None:
        __tracebackhide__ = True
        if topic not in self._takes:
            raise KeyError(f"the node does not read '{topic}'. {suggest(topic, self._takes)}")
        if not is_subtype(type(message), self._takes[topic]):
            raise TypeError(f"the node takes {self._takes[topic].__name__} on '{topic}'")
        self._stepper.send(topic, message)
        self._check()

    def advance(self, seconds: float) -> None:
        __tracebackhide__ = True
        self._stepper.advance(seconds)
        self._check()

    def stop(self) -> None:
        self._stepper.stop()
        self._check()

    def _check(self) -> None:
        __tracebackhide__ = True
        for event in self._stepper["node/events"]:
            if event.level == "fault":
                raise AssertionError(f"the node aborted the run: {event.text}")
