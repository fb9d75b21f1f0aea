"""The node that stands in the graph for a script."""

from typing import Any

import msgspec

from hil.bus.frames import unpack
from hil.messages import Bytes
from hil.node import Node, Output, on, outputs
from hil.params import Params
from hil.plan import registry


class ScriptParams(Params):
    writes: dict[str, str]  # each topic, as the replaced node declares it, with a reference to its message


class Script(Node):
    """Publishes what the script sends. That arrives as recorded frames, so a replay needs no script."""

    Params = ScriptParams
    params: ScriptParams

    @outputs
    def __outputs(cls, params: ScriptParams) -> dict[str, Output[Any]]:
        return {f"to {t}": Output(registry.load_message(kind), t) for t, kind in params.writes.items()}

    def setup(self) -> None:
        self._decoders = {
            output.topic: msgspec.msgpack.Decoder(output.message_type)
            for output in self._hil_outputs(self.params).values()
        }

    @on("~/rx")
    def _take(self, frame: Bytes) -> None:
        topic, _, _, payload = unpack(frame.data)
        getattr(self, f"to {topic}").send(self._decoders[topic].decode(payload))
