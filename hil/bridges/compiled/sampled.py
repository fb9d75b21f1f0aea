"""What C code and FMUs share: every period, the newest inputs go in as numbers, and the outputs come out."""

from collections.abc import Iterable
from typing import Any

from hil.bridges.answering import message_named
from hil.bridges.layout import Layout, NoShapeError
from hil.messages import Message
from hil.node import SECOND, Input, Node, Output, inputs, outputs
from hil.params import ANY_UNIT, ParamError, Params, param

FIRST_INPUT_LIMIT = SECOND  # After this, a topic that has not begun gets a warning.


class SampledParams(Params):
    period: float = param(0.01, "s", "between its steps", at_least=1e-4, at_most=1e6)
    reads: dict[str, str] = param(doc="the topics that it is given, each with the name of its message")
    writes: dict[str, str] = param(doc="likewise those that it sends, at every step")
    parameters: dict[str, float] = param(
        {}, ANY_UNIT, "numbers that it is given before its first step, in SI"
    )
    shapes: dict[str, dict[str, tuple[str, ...]]] = param(
        {}, "", "by topic and field: the parts of a field with no fixed size; a device's are known"
    )

    def __post_init__(self) -> None:
        if not self.writes:
            raise ParamError("writes", "it sends nothing", "For example: writes: {force: Force}.")
        for key, topics in (("reads", self.reads), ("writes", self.writes)):
            for topic, name in topics.items():
                message_named(name, f"{key}.{topic}")
        for topic in self.reads.keys() & self.writes.keys():
            raise ParamError(f"reads.{topic}", "it writes this topic itself", "Leave it out.")
        for topic in self.shapes.keys() - self.reads.keys() - self.writes.keys():
            raise ParamError(f"shapes.{topic}", "it neither reads nor writes this topic", "Leave it out.")

    def layouts(self, key: str) -> dict[str, Layout]:
        """The layout of each topic under `reads`, or under `writes`."""
        found = {}
        for topic, name in getattr(self, key).items():
            try:
                found[topic] = Layout(
                    message_named(name), self.shapes.get(topic, {}), is_sent=key == "writes"
                )
            except NoShapeError as error:
                hint = f"Name its parts, as in `shapes: {{{topic}: {{{error}: [0, 1, 2]}}}}`."
                raise ParamError(f"{key}.{topic}", f"the size of {name}.{error} is not known", hint) from None
            except TypeError as error:
                raise ParamError(f"{key}.{topic}", str(error), "Send a message of numbers.") from None
            if not found[topic].paths:
                raise ParamError(f"{key}.{topic}", f"{name} has no field of numbers to give", "Leave it out.")
        return found

    def check_file(self) -> None:
        """Raise `ParamError` if the file is missing or does not suit the other keys. Run none of its code."""


class Sampled(Node):
    params: SampledParams

    @inputs
    def __inputs(cls, params: SampledParams) -> list[Input]:
        return [Input(topic, message_named(name), "_keep") for topic, name in params.reads.items()]

    @outputs
    def __outputs(cls, params: SampledParams) -> dict[str, Output[Any]]:
        return {
            f"to {topic}": Output(message_named(name), topic, period="period")
            for topic, name in params.writes.items()
        }

    def setup(self) -> None:
        super().setup()
        self._reads, self._writes = self.params.layouts("reads"), self.params.layouts("writes")
        self._newest: dict[str, tuple[Message, int]] = {}
        self._has_warned = False

    def _keep(self, message: Message) -> None:
        for topic in self._hil_declared[self._hil_runtime.topic]:
            self._newest[topic] = (message, self.sent)

    def _sample(self) -> list[float] | None:
        """The numbers that `input_paths` names, or None until each topic has begun."""
        since = self.now - (self.start_time or 0)
        if missing := [topic for topic in self._reads if topic not in self._newest]:
            if since > FIRST_INPUT_LIMIT and not self._has_warned:
                self._has_warned = True
                self.warn(f"it takes no step until a first message has come on {', '.join(missing)}")
            return None
        numbers = [since / SECOND, float(self.released), float(self.in_command)]
        numbers += [(self.now - self._newest[topic][1]) / SECOND for topic in self._reads]
        for topic, layout in self._reads.items():
            numbers += layout.numbers(self._newest[topic][0])
        return numbers

    def _publish(self, numbers: Iterable[float]) -> None:
        """Send the numbers that `output_paths` names."""
        remaining = iter(numbers)
        for topic, layout in self._writes.items():
            getattr(self, f"to {topic}").send(layout.message(remaining))


def input_paths(params: SampledParams) -> list[str]:
    fields = [f"{topic}.{path}" for topic, layout in params.layouts("reads").items() for path in layout.paths]
    return ["time", "released", "in_command", *(f"age.{topic}" for topic in params.reads), *fields]


def output_paths(params: SampledParams) -> list[str]:
    return [f"{topic}.{path}" for topic, layout in params.layouts("writes").items() for path in layout.paths]
