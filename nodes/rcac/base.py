"""What the adaptive nodes share: sampling, saturation, and storing the input that was applied."""

import math

import numpy as np

from hil.messages import Estimate, Reference
from hil.node import SECOND, nanoseconds
from hil.nodes.averaging import TimeAverage
from hil.nodes.control.base import Feedback
from hil.nodes.rcac.core import Algorithm
from hil.nodes.rcac.law import Array, History
from hil.nodes.rcac.params import MOST_POLES, SLOWEST_SAMPLING, RcacParams

PATIENCE = 10  # slow samples in a row


class Rcac(Feedback, revision=2):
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

        The actuator was obeying this command, from `age` + 1 samples before the latest measurement.
        """
        return np.array(reported)

    def prepare(self, algorithm: Algorithm, inputs: int, errors: int, depth: int = 1) -> None:
        """`depth` is the number of Markov parameters."""
        p = self.params
        self.algorithm, self.applied = algorithm, TimeAverage()
        self._delay, self._is_limited = p.delay, False
        self._period, self._slow_samples = nanoseconds(p.sample_time), 0
        self._command_delay, self._lateness = divmod(nanoseconds(p.latency), self._period)
        rows = p.order + max(depth, MOST_POLES) + math.ceil(p.delay)
        self._history = History.empty(rows, inputs, errors)
        self.samples, self._waits = 0, round(p.wait / p.sample_time)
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
        history, is_on = self._history, self.samples >= self._waits
        if self._lateness:
            self.call_at(self.now + self._lateness, self._store_late)
        else:
            self._store(self._command_delay)
        # The sum would wind up while the command can do no more about it.
        history.note_error(measured[0], is_summed=is_on and not self._is_limited)
        with np.errstate(all="ignore"):
            if is_on or self.adapts_while_waiting:
                self.algorithm.adapt(history, measured[1], self._delay)
            command = self.algorithm.command(history) if is_on else self._held
        if not np.isfinite(most := np.abs(command).max()):
            self.abort("the adaptation has diverged")
            return
        limit = self.params.limit or math.inf
        self._is_limited = most > limit
        if self._is_limited:
            command = command * (limit / most)
        history.note_input(command)
        self._held, self.samples = command, self.samples + 1
        self.send(command)

    def _store_late(self) -> None:
        """A latency that ends within a sample makes the actuator change its command now."""
        self._store(self._command_delay + 1)

    def _store(self, age: int) -> None:
        """Replace the command of this age, which the actuator has just finished obeying, by its report."""
        inputs = self._history.inputs
        if (reported := self.applied.take(self.now)) is not None and self.samples > age:
            inputs[age] = self.as_input(reported, inputs[age], self._command_delay)


def check_count(reported: tuple[float, ...], count: int, what: str) -> tuple[float, ...]:
    if len(reported) != count:
        raise ValueError(f"this controller works {count} {what}, but the device has {len(reported)}")
    return reported
