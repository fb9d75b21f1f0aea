"""The clock of a node that lives in a scaled time, such as an orbital controller that is flown on a table."""

import math
from collections.abc import Callable

from hil.node import Node, Runtime


class ScaledClock:
    """Stands for the runtime, with each time multiplied by `scale`. Journals keep the run's own times."""

    def __init__(self, runtime: Runtime, scale: float) -> None:
        self._runtime, self._scale = runtime, scale

    @property
    def now(self) -> int:
        return round(self._runtime.now * self._scale)

    @property
    def sent(self) -> int:
        return round(self._runtime.sent * self._scale)

    @property
    def topic(self) -> str:
        return self._runtime.topic

    def set_alarm(self, node: Node, method: Callable[[], None], time: int) -> None:
        # Rounding up keeps the alarm from ringing before its time on the node's clock.
        self._runtime.set_alarm(node, method, math.ceil(time / self._scale))
