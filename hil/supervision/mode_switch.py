"""The node between several controllers and a topic that they share."""

from typing import Any

from hil.messages import Message, RunState
from hil.node import Input, Node, Output, inputs, outputs
from hil.params import Params
from hil.plan import registry


class SwitchParams(Params):
    topic: str
    message_type: str
    rivals: dict[str, str]  # each controller's own topic, with its name


class Switch(Node):
    """Forwards only the messages of the controller that the procedure has put in command."""

    Params = SwitchParams
    params: SwitchParams
    output: Output[Any]
    _idle: tuple[str, ...] | None = None

    @inputs
    def __inputs(cls, params: SwitchParams) -> list[Input]:
        message_type = registry.load_message(params.message_type)
        return [Input(topic, message_type, "_pass_on") for topic in params.rivals]

    @outputs
    def __outputs(cls, params: SwitchParams) -> dict[str, Output[Any]]:
        output = Output(registry.load_message(params.message_type), params.topic)
        return {"output": output}

    def _hil_follow_run(self, run: RunState) -> None:
        super()._hil_follow_run(run)
        self._idle = run.idle

    def _pass_on(self, message: Message) -> None:
        if self._idle is not None and self.params.rivals[self.input_topic] not in self._idle:
            self.output.send(message)
