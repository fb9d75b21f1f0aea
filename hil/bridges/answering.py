"""What the nodes of other programs share: the messages that they may name, and their deadlines."""

from typing import Any

from hil import messages
from hil.errors import suggest
from hil.messages import Gauges, Message
from hil.node import SECOND, Metric, Node, Output, nanoseconds
from hil.params import ParamError, param

MOST_WARNINGS = 20
TICK = 0.05  # s. Waits are counted in these, so that a pause of the whole computer is not taken for silence.


def message_named(name: str, key: str = "") -> type[Message]:
    known = {
        n: own for n, own in vars(messages).items() if isinstance(own, type) and issubclass(own, Message)
    }
    if name not in known:
        raise ParamError(key, f"there is no message '{name[:60]}'", suggest(name, known))
    return known[name]


def deadline_param() -> Any:
    return param(None, "s", "an answer that takes longer counts as late; by default, `period`", above=0)


def timeout_param() -> Any:
    return param(5.0, "s", "of the wall clock, for which lockstep waits for an answer", above=0, at_most=1e6)


class Answering(Node):
    """Records how long each answer took on the run's clock. In lockstep that is no time at all."""

    answer_times = Output(Gauges, "~/answers")
    answer_time_mean = Metric("s", "from a message to the program's answer")
    answer_time_max = Metric("s", "likewise the longest")
    answers_late = Metric("", "answers that missed `deadline`, or never came")

    def setup(self) -> None:
        self._problems: set[str] = set()
        self._deadline: float = self.params.deadline or self.params.period
        self._answers, self._total, self._longest = 0, 0.0, 0.0
        self.answers_late = 0

    def _time_answer(self, asked: int) -> None:
        seconds = (self.now - asked) / SECOND
        self._answers, self._total = self._answers + 1, self._total + seconds
        self.answer_time_mean = self._total / self._answers
        self.answer_time_max = self._longest = max(self._longest, seconds)
        self.answers_late += self.now - asked > nanoseconds(self._deadline)
        self.answer_times.send(Gauges({"time": seconds, "deadline": self._deadline}))

    def _warn_once(self, problem: str) -> None:
        if problem not in self._problems and len(self._problems) < MOST_WARNINGS:
            self._problems.add(problem)
            self.warn(problem)
