"""The attitude law."""

from hil.geometry import Tensor, add, clamp, compose, inverse, times, unrotate
from hil.messages import Estimate, Prediction, Reference, Torque
from hil.node import Metric, Output, on
from hil.nodes.control.base import Feedback, check_inertia
from hil.nodes.embedded.predictors import coefficients, error_between
from hil.nodes.embedded.reach import reach_warnings
from hil.nodes.embedded.stepping import eigenvalues
from hil.nodes.embedded.thrust_limit import ThrustLimit
from hil.params import ParamError, Params, param


class LawParams(Params):
    period: float = param(1.0, "s", "of the predictor's step", at_least=1e-4, at_most=1e4)
    eigenvalues: tuple[float, float] = eigenvalues((0.03, 0.03), "of the loop")
    inertia: Tensor = param(unit="kg*m^2", doc="as believed")
    max_torque: float = param(unit="N*m", doc="about each axis", above=0)
    rejects: bool = param(True, "", "cancel the predicted disturbance")
    thrust_limit: ThrustLimit | None = param(
        None, "", "in place of `eigenvalues`, take the quickest that `max_torque` can serve"
    )

    def __post_init__(self) -> None:
        check_inertia(self.inertia)
        if self.thrust_limit is not None and self.thrust_limit.disturbance >= self.max_torque:
            problem = "it takes all of `max_torque`, and leaves none to correct an error"
            raise ParamError("thrust_limit.disturbance", problem, "The vehicle needs more torque.")

    def launch_warnings(self) -> list[ParamError]:
        unused = ParamError(
            "eigenvalues", "they are not used, since `thrust_limit` chooses them", "Remove one."
        )
        return [] if self.thrust_limit is None else [unused]

    def loop_warnings(self, plant: object, period: float, delay: float) -> list[ParamError]:
        return reach_warnings(plant, self.max_torque)


class EmbeddedModelLaw(Feedback):
    """Tracks the reference from a prediction, and cancels the disturbance that it predicts."""

    Params = LawParams
    params: LawParams
    torque = Output(Torque)
    eigenvalue = Metric("", "of the loop, if `thrust_limit` chose it")

    def setup(self) -> None:
        p, chosen = self.params, self.params.eigenvalues
        if p.thrust_limit is not None:
            heaviest = max(p.inertia[axis][axis] for axis in range(3))
            self.eigenvalue = p.thrust_limit.eigenvalue(p.max_torque, heaviest, p.period)
            chosen = (self.eigenvalue, self.eigenvalue)
        on_rate, on_angle = coefficients(chosen)
        self._gains = (on_rate / p.period, on_angle / p.period**2)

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
