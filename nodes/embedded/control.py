"""The attitude law, and the drag-free law."""

from hil.geometry import Direction, Tensor, add, clamp, compose, dot, inverse, times, unrotate
from hil.messages import Acceleration, Estimate, Prediction, Reference, Throttles, Torque
from hil.node import Node, Output, on
from hil.nodes.averaging import TimeAverage
from hil.nodes.control.base import Feedback, check_inertia
from hil.nodes.embedded.predictors import coefficients, error_between
from hil.nodes.embedded.stepping import eigenvalues
from hil.params import Params, param


class LawParams(Params):
    period: float = param(1.0, "s", "of the predictor's step", at_least=1e-4, at_most=1e4)
    eigenvalues: tuple[float, float] = eigenvalues((0.03, 0.03), "of the loop")
    inertia: Tensor = param(unit="kg*m^2", doc="as believed")
    max_torque: float = param(unit="N*m", doc="about each axis", above=0)
    rejects: bool = param(True, "", "cancel the predicted disturbance")

    def __post_init__(self) -> None:
        check_inertia(self.inertia)


class EmbeddedModelLaw(Feedback):
    """Tracks the reference from a prediction, and cancels the disturbance that it predicts."""

    Params = LawParams
    params: LawParams
    torque = Output(Torque)

    def setup(self) -> None:
        (on_rate, on_angle), period = coefficients(self.params.eigenvalues), self.params.period
        self._gains = (on_rate / period, on_angle / period**2)

    @on("estimate")
    def _answer(self, estimate: Prediction) -> None:  # type: ignore[override]
        super()._answer(estimate)

    def steer(self, estimate: Estimate, reference: Reference) -> None:
        assert isinstance(estimate, Prediction)
        p, (on_rate, on_angle) = self.params, self._gains
        relative = compose(inverse(reference.attitude), estimate.attitude)
        free = add(estimate.modelled_acceleration, estimate.unmodelled_acceleration, float(p.rejects))
        wanted = add(unrotate(relative, reference.angular_acceleration), free, -1.0)
        wanted = add(wanted, add(unrotate(relative, reference.rate), estimate.rate, -1.0), on_rate)
        wanted = add(wanted, error_between(estimate.attitude, reference.attitude), on_angle)
        self.torque.send(Torque(*(clamp(part, p.max_torque) for part in times(p.inertia, wanted))))


class DragFreeParams(Params):
    eigenvalues: tuple[float, float] = eigenvalues(
        (0.2, 0.2), "of the drag's predictor, at the accelerometer's pace"
    )
    axis: Direction = param((1.0, 0.0, 0.0), "", "of the thrust, in body axes")
    mass: float = param(unit="kg", doc="as believed", above=0)
    thrust: float = param(unit="N", doc="at full throttle, as believed", above=0)


class DragFree(Node):
    """Cancels the drag along one axis with one throttled thruster, from an accelerometer's residual."""

    Params = DragFreeParams
    params: DragFreeParams
    command = Output(Throttles, "throttles/command")

    def setup(self) -> None:
        self._gains, self._applied = coefficients(self.params.eigenvalues), TimeAverage()
        self._drag = self._drift = 0.0

    @on("throttles")
    def _note_applied(self, throttles: Throttles) -> None:
        self._applied.note_change(throttles.level[:1], self.sent)

    @on("accelerometer")
    def _cancel(self, reading: Acceleration) -> None:
        """The reading is the mean over the past sample, so this predicts the coming one's drag."""
        p, (on_drag, on_drift), applied = self.params, self._gains, self._applied.take(self.sent)
        if not self.released:
            return
        full = p.thrust / p.mass
        error = dot(reading.acceleration, p.axis) - self._drag - (applied or [0.0])[0] * full
        self._drag += self._drift + on_drag * error
        self._drift += on_drift * error
        self.command.send(Throttles((min(max(-self._drag / full, 0.0), 1.0),)))
