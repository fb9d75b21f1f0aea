"""What the device models share: a sample rate, quantisation and latency."""

from collections import deque
from collections.abc import Callable
from typing import Any

from hil.hardware.kinds import Device
from hil.node import nanoseconds
from hil.params import Params, param


class LatencyParams(Params):
    latency: float = param(
        0.0, "s", "delay before a reading is given or a command takes effect", at_least=0, at_most=60
    )


class SampledParams(LatencyParams):
    rate: float = param(100.0, "Hz", "samples a second", at_least=1e-3, at_most=10_000)

    @property
    def period(self) -> float:
        return 1 / self.rate


def quantise(value: float, resolution: float) -> float:
    return round(value / resolution) * resolution if resolution else value


class Model(Device):
    """A simulated device, which can put work off."""

    def setup(self) -> None:
        self._waiting: deque[tuple[int, Callable[[Any], None], object]] = deque()

    def after(self, delay: float, action: Callable[[Any], None], argument: object) -> None:
        """Call `action(argument)` after `delay` seconds, but never before work that was put off earlier."""
        if delay == 0 and not self._waiting:
            action(argument)
            return
        self._waiting.append((self.now + nanoseconds(delay), action, argument))
        if len(self._waiting) == 1:
            self.call_at(self._waiting[0][0], self._do_waiting_work)

    def _do_waiting_work(self) -> None:
        while self._waiting and self._waiting[0][0] <= self.now:
            _, action, argument = self._waiting.popleft()
            action(argument)
        if self._waiting:
            self.call_at(self._waiting[0][0], self._do_waiting_work)
