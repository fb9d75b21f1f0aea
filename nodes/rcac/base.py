"""What the adaptive nodes share: sampling, saturation, and storing the input that was applied."""

from typing import Literal

import numpy as np

from hil.messages import Estimate, Reference
from hil.node import SECOND, nanoseconds
from hil.nodes.averaging import TimeAverage
from hil.nodes.control.base import Feedback
from hil.nodes.rcac.core import Algorithm, Array, History
from hil.params import ParamError, Params, param

LONGEST_DELAY = 100  # samples
SLOWEST_SAMPLING = 1.5  # periods
PATIENCE = 10  # slow samples in a row


class RcacParams(Params):
    period: float = param(
        0.1, "s", "between samples; estimates must come this often", at_least=1e-4, at_most=1e4
    )
    order: int = param(3, "", "past samples that the law acts on", at_least=1, at_most=60)
    wait: float = param(0.0, "s", "from release, with no command", at_least=0, at_most=1e8)
    stores: Literal["applied", "commanded"] = param(
        "applied", "", "as its past input: what the actuator reports, or the limited command"
    )
    latency: float = param(0.0, "s", "known, from a command to the actuator's obeying it", at_least=0)
    sensor_latency: float = param(0.0, "s", "known, from the motion to its estimate", at_least=0)
    limit: float | None

    def __post_init__(self) -> None:
        if self.latency + self.sensor_latency > LONGEST_DELAY * self.period:
            key = "latency" if self.latency > self.sensor_latency else "sensor_latency"
            raise ParamError(
                key, f"the loop's delay is over {LONGEST_DELAY} periods", "A bare number is in seconds."
            )

    @property
    def reads_feedback(self) -> bool:
        return self.stores == "applied"


class Rcac(Feedback):
    """Subclasses call `prepare` from `setup`, and note their actuator's reports in `applied`."""

    params: RcacParams
    adapts_while_waiting = True

    def measure(self, estimate: Estimate, reference: Reference) -> tuple[Array, Array] | None:
        """Return the errors and the Markov parameters, once every sensor has reported."""
        raise NotImplementedError

    def send(self, given: Array) -> None:
        raise NotImplementedError

    def as_input(self, reported: list[float], commanded: Array, age: int) -> Array:
        """Convert the actuator's mean report to an input.

        The actuator was obeying this command, which has this age.
        """
        return np.array(reported)

    def prepare(self, algorithm: Algorithm, inputs: int, errors: int, depth: int = 1) -> None:
        """`depth` is the number of Markov parameters."""
        p = self.params
        self.algorithm, self.applied = algorithm, TimeAverage()
        self._command_delay = round(p.latency / p.period)
        self._delay = round((p.latency + p.sensor_latency) / p.period)
        rows = p.order + depth + self._delay
        self._history = History(np.zeros((rows, inputs)), np.zeros((rows, errors)))
        self.samples, self._waits = 0, round(p.wait / p.period)
        self._period, self._slow_samples = nanoseconds(p.period), 0
        self._heard_at: int | None = None
        self._due: int | None = None
        self._held = np.zeros(inputs)

    def steer(self, estimate: Estimate, reference: Reference) -> None:
        now = self.now
        gap, self._heard_at = 0 if self._heard_at is None else now - self._heard_at, now
        if self._due is not None and now < self._due - min(gap, self._period) // 2:
            self.send(self._held)  # Otherwise the command would expire.
            return
        self._due = max(self._due or now, now - self._period // 2) + self._period
        self._slow_samples = self._slow_samples + 1 if gap > SLOWEST_SAMPLING * self._period else 0
        if self._slow_samples == PATIENCE:
            self.warn(f"estimates come every {gap / SECOND:.3g} s, but `period` is {self.params.period:g} s")
        self._latest = (estimate, reference)
        self.call_at(now, self._sample)  # after whatever else is measured at this instant

    def _sample(self) -> None:
        if not self.running or (measured := self.measure(*self._latest)) is None:
            return
        history, age, is_on = self._history, self._command_delay, self.samples >= self._waits
        if (reported := self.applied.take(self.now)) is not None and self.samples > age:
            history.inputs[age] = self.as_input(reported, history.inputs[age], age)
        with np.errstate(all="ignore"):
            if is_on or self.adapts_while_waiting:
                self.algorithm.adapt(history, *measured, self._delay)
            command = self.algorithm.command(history) if is_on else self._held
        if not np.isfinite(most := np.abs(command).max()):
            self.abort("the adaptation has diverged")
            return
        if self.params.limit is not None and most > self.params.limit:
            command = command * (self.params.limit / most)
        history.push(command, measured[0])
        self._held, self.samples = command, self.samples + 1
        self.send(command)


def check_count(reported: tuple[float, ...], count: int, what: str) -> tuple[float, ...]:
    if len(reported) != count:
        raise ValueError(f"this controller works {count} {what}, but the device has {len(reported)}")
    return reported
