"""Navigation that takes its sensors at their word."""

from hil.geometry import ZERO, add, compose, from_rotation_vector, scale, unrotate
from hil.messages import AngularRate, AttitudeFix, Estimate, MotionFix
from hil.node import SECOND, Output, on
from hil.nodes.estimation.trust import Estimator
from hil.params import Params, param


class DirectParams(Params):
    use_fix: bool = param(False, "", "take the position and velocity from `gnss`")
    mean_motion: float = param(
        0.0, "rad/s", "the world frame's rate about its z axis, beside a target", at_least=0
    )


class DirectNavigation(Estimator):
    """Joins a gyro, an attitude sensor and perhaps a GNSS fix into an estimate, with no filter."""

    Params = DirectParams
    params: DirectParams
    estimate = Output(Estimate)

    def setup(self) -> None:
        self._attitude: tuple[AttitudeFix, int] | None = None
        self._fix: tuple[MotionFix, int] | None = None

    @on("tracker")
    def _note_attitude(self, fix: AttitudeFix) -> None:
        self.heard("tracker")
        self._attitude = (fix, self.sent)

    @on("gnss", when="use_fix")
    def _note_fix(self, fix: MotionFix) -> None:
        self.heard("gnss")
        self._fix = (fix, self.sent)

    @on("gyro")
    def _publish(self, gyro: AngularRate) -> None:
        """Older readings are carried forward to this one's time."""
        p, sent = self.params, self.sent
        if self._attitude is None or (p.use_fix and self._fix is None):
            return
        attitude, since = self._attitude[0].attitude, self._attitude[1]
        rate = (
            add(gyro.rate, unrotate(attitude, (0.0, 0.0, p.mean_motion)), -1.0)
            if p.mean_motion
            else gyro.rate
        )
        if sent > since:
            attitude = compose(attitude, from_rotation_vector(scale(rate, (sent - since) / SECOND)))
            self._attitude = (AttitudeFix(attitude), sent)
        position = velocity = ZERO
        if self._fix is not None:
            fix, since = self._fix
            position, velocity = add(fix.position, fix.velocity, (sent - since) / SECOND), fix.velocity
        self.estimate.send(Estimate(position, velocity, attitude, rate))
        self.report_trust()
