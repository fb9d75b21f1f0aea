"""The pace of a predictor. A fix corrects the next step's state, so it has a whole step to arrive."""

from typing import Any

from hil.geometry import ZERO, Quaternion, Vector3, scale
from hil.node import every, nanoseconds
from hil.nodes.embedded.predictors import turned
from hil.nodes.estimation.trust import Estimator
from hil.params import ParamError, Params, param


def eigenvalues(default: tuple[float, ...], doc: str) -> Any:
    return param(default, "", f"{doc}; each is 1 less the discrete one", above=0, at_most=1)


class SteppedParams(Params):
    period: float = param(1.0, "s", "of one step", at_least=1e-4, at_most=1e4)
    latency: float = param(0.0, "s", "known, of each fix", at_least=0)

    def __post_init__(self) -> None:
        if self.latency >= self.period:
            raise ParamError("latency", "a fix must arrive within one step", "Lengthen `period`.")


class Stepped(Estimator):
    """Subclasses pass each fix to `note_fix`. Until `is_moving`, every step begins afresh."""

    params: SteppedParams

    def begin(self, fix: Quaternion | None) -> bool:
        """Start the predictor, and return whether that was possible."""
        raise NotImplementedError

    def advance(self) -> None:
        """Advance by one step, using that step's `take_fix`."""
        raise NotImplementedError

    def publish(self) -> None:
        raise NotImplementedError

    @property
    def is_moving(self) -> bool:
        return self.release_time is not None

    def setup(self) -> None:
        self._period = nanoseconds(self.params.period)
        self._fixes: dict[int, tuple[Quaternion, float]] = {}  # by step, each with its lateness in steps
        self._step: int | None = None

    def note_fix(self, attitude: Quaternion) -> None:
        """Store a fix. If there are several in one step, the one nearest to the step is kept."""
        self.heard(self.input_topic)
        steps = (self.sent - nanoseconds(self.params.latency)) / self._period
        step = round(steps)
        if step not in self._fixes or abs(steps - step) < abs(self._fixes[step][1]):
            self._fixes[step] = (attitude, steps - step)

    def take_fix(self, turn: Vector3) -> Quaternion | None:
        """Return the present step's fix, extrapolated to the step's instant at this turn per step."""
        if self._step not in self._fixes:
            return None
        attitude, lateness = self._fixes[self._step]
        return turned(attitude, scale(turn, -lateness)) if lateness else attitude

    @every("period")
    def _tick(self) -> None:
        present, fixes = self.now // self._period, self._fixes
        if self._step is None:
            self._step = present - 1 if present - 1 in fixes and present not in fixes else present
            if not self.begin(self.take_fix(ZERO)):
                self._step = None
        if self._step is not None:
            while self._step < present:
                self.advance()
                self._step += 1
            self.publish()
            self.report_trust()
        self._fixes = {step: fix for step, fix in fixes.items() if step >= present}
        if not self.is_moving:
            self._step, self._fixes = None, {}
