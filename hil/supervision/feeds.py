"""The node that notices a controller still commanding after the readings behind it have stopped.

The limits watch the standard streams, such as `estimate`. A topic of any other type may be a stream or an
occasional signal, and only its behaviour can tell which.
"""

from dataclasses import dataclass
from typing import Any

from hil.messages import Message, RunState
from hil.node import SECOND, Input, Node, every, inputs
from hil.params import Params

LOOK_PERIOD = 0.02  # s between checks
STEADY_AFTER = 5  # messages, from which a topic counts as a stream
FIRST_SILENCE_LIMIT = 1.0  # s of silence before a warning, while a topic's pace is not yet known
GAP_MARGIN = 2.5  # A stream may be silent for this many of its longest gaps so far.


class Commander(Params):
    """A node whose outputs lead to an actuator."""

    inputs: dict[str, tuple[str, ...]]  # each topic, with the devices whose readings lie behind it
    outputs: tuple[str, ...]


class FeedParams(Params):
    commanders: dict[str, Commander]
    patience: dict[str, float]  # for each topic that nothing else watches: its least allowed silence, in s
    publishers: dict[str, str]


@dataclass
class _History:
    """Times are counted in checks, so that a pause of the whole computer is not reported as silence."""

    count: int = 0
    heard_at: int = 0
    sent: int = 0
    longest_gap: float = 0.0  # s


class Feeds(Node):
    """Aborts if a stream has stopped and its readings reach the controller by no other way.

    Otherwise it warns.
    """

    Params = FeedParams
    params: FeedParams

    @inputs
    def __inputs(cls, params: Any) -> list[Input]:
        return [Input(t, Message, "_note") for t in _topics(params)]

    def setup(self) -> None:
        self._histories = {topic: _History() for topic in _topics(self.params)}
        self._looks = 0
        self._idle: tuple[str, ...] = ()
        self._reported: set[tuple[str, str, bool]] = set()

    def _hil_follow_run(self, run: RunState) -> None:
        super()._hil_follow_run(run)
        self._idle = run.idle

    def start(self) -> None:
        for history in self._histories.values():
            if not history.count:
                history.heard_at = self._looks

    def _note(self, _message: Message) -> None:
        history = self._histories[self.input_topic]
        if history.count:
            history.longest_gap = max(history.longest_gap, (self.sent - history.sent) / SECOND)
        history.count, history.heard_at, history.sent = history.count + 1, self._looks, self.sent

    @every(LOOK_PERIOD)
    def _look(self) -> None:
        self._looks += 1
        for name, commander in self.params.commanders.items():
            if self.running and name not in self._idle:
                self._check(name, commander)

    def _check(self, name: str, commander: Commander) -> None:
        commanded_at = max(self._histories[topic].heard_at for topic in commander.outputs)
        old = [topic for topic in commander.inputs if self._was_silent(topic, commanded_at)]
        fresh = {
            device for topic, behind in commander.inputs.items() if topic not in old for device in behind
        }
        for topic in old:
            unheard = [device for device in commander.inputs[topic] if device not in fresh]
            is_stream = self._histories[topic].count >= STEADY_AFTER
            is_fatal = is_stream and bool(unheard)
            if not (unheard or is_stream) or (name, topic, is_fatal) in self._reported:
                continue
            self._reported.add((name, topic, is_fatal))
            blind = f", with no newer reading of {', '.join(unheard)}" if unheard else ""
            (self.abort if is_fatal else self.warn)(
                f"stale input: nothing new on '{topic}' from {self.params.publishers[topic]} for "
                f"{self._patience(topic):.3g} s, while {name} goes on commanding{blind}. "
                f"If that is meant, give `limits.stale.{topic}` a longer time, or `off`"
            )

    def _was_silent(self, topic: str, look: int) -> bool:
        if topic not in self.params.patience:
            return False
        return (look - 1 - self._histories[topic].heard_at) * LOOK_PERIOD >= self._patience(topic)

    def _patience(self, topic: str) -> float:
        history = self._histories[topic]
        least = 0.0 if history.count >= STEADY_AFTER else FIRST_SILENCE_LIMIT
        return max(least, self.params.patience[topic], GAP_MARGIN * history.longest_gap)


def _topics(params: FeedParams) -> list[str]:
    outputs = (topic for commander in params.commanders.values() for topic in commander.outputs)
    return list(dict.fromkeys((*params.patience, *outputs)))
