"""What every guidance node does: publish its path at a steady rate while the run is running."""

import math

from hil.messages import Reference
from hil.node import SECOND, Node, Output, every
from hil.params import Params, param


class GuidanceParams(Params):
    period: float = param(0.01, "s", "time between references", above=0)


class Guidance(Node):
    reference = Output(Reference)

    def reference_at(self, time: float) -> Reference | None:
        """The reference `time` seconds after release; negative while the vehicle is still held."""
        raise NotImplementedError

    @every("period")
    def _publish(self) -> None:
        if not self.running:
            return
        time = -math.inf if self.release_time is None else (self.now - self.release_time) / SECOND
        if (reference := self.reference_at(time)) is not None:
            self.reference.send(reference)
