"""Attitude from a star tracker and a model of the body, with no gyro."""

from hil.geometry import (
    ZERO,
    Quaternion,
    Tensor,
    Vector3,
    add,
    compose,
    cross,
    inverse,
    length,
    scale,
    solve,
    times,
    unrotate,
)
from hil.messages import AttitudeFix, Prediction, Reference, Torque
from hil.node import SECOND, Output, on
from hil.nodes.averaging import TimeAverage
from hil.nodes.control.base import check_inertia, extrapolate
from hil.nodes.embedded.predictors import (
    DynamicPredictor,
    FramePredictor,
    Predictor,
    StaticPredictor,
    error_between,
)
from hil.nodes.embedded.stepping import Stepped, SteppedParams, eigenvalues
from hil.nodes.estimation.trust import ITSELF
from hil.params import ParamError, param

LOST = 0.1  # rad between a fix and the prediction; the models hold for small errors only


class PredictorParams(SteppedParams):
    eigenvalues: tuple[float, ...] = eigenvalues(
        (0.03,) * 4,
        "three for static feedback, four for each axis relative to the reference, five for a drift",
    )
    inertia: Tensor = param(unit="kg*m^2", doc="as believed")
    orbit_rate: float = param(
        0.0, "rad/s", "for the gravity gradient in the model of three eigenvalues", at_least=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_inertia(self.inertia)
        if len(self.eigenvalues) not in (3, 4, 5):
            raise ParamError(
                "eigenvalues", "no predictor has this many eigenvalues", "Give three, four or five."
            )


class AttitudePredictor(Stepped):
    """Predicts attitude, rate and disturbance from a star tracker and the applied torque."""

    Params = PredictorParams
    params: PredictorParams
    estimate = Output(Prediction)
    _predictor: Predictor

    def setup(self) -> None:
        super().setup()
        self._applied = TimeAverage()
        self._wanted: tuple[Reference, int] | None = None
        self._reference = Reference()  # at the predictor's step
        self._miss = 0.0

    def doubts(self) -> dict[str, str]:
        return {} if self._miss < LOST else {ITSELF: "the last fix was far from the prediction"}

    @on("tracker")
    def _note_attitude(self, fix: AttitudeFix) -> None:
        self.note_fix(fix.attitude)

    @on("actuator")
    def _note_applied(self, torque: Torque) -> None:
        self._applied.note_change((torque.x, torque.y, torque.z), self.sent)

    @on("reference")
    def _note_reference(self, reference: Reference) -> None:
        self._wanted = (reference, self.sent)

    def _follow_reference(self, step: int) -> None:
        assert self._wanted is not None
        reference, since = self._wanted
        self._reference = extrapolate(reference, (step * self._period - since) / SECOND)

    def begin(self, fix: Quaternion | None) -> bool:
        """Start the predictor at the reference's rate."""
        p = self.params
        if fix is None or self._wanted is None:
            return False
        self._follow_reference(self._step or 0)
        self._applied.take(self.now)
        relative = compose(inverse(self._reference.attitude), fix)
        turn = scale(unrotate(relative, self._reference.rate), p.period)
        if len(p.eigenvalues) == 4:
            self._predictor = FramePredictor(p.eigenvalues, relative)
        else:
            kind = StaticPredictor if len(p.eigenvalues) == 3 else DynamicPredictor
            self._predictor = kind(p.eigenvalues, fix, turn)
        return True

    def advance(self) -> None:
        p, predictor, state = self.params, self._predictor, self._state()
        x, y, z = self._applied.take(self.now) or ZERO
        push, error = solve(p.inertia, (x, y, z)), ZERO
        fix = self.take_fix(scale(state.rate, p.period))
        if isinstance(predictor, FramePredictor):
            if fix is not None:
                error = add(error_between(self._reference.attitude, fix), predictor.angles, -1.0)
        else:
            push = add(push, state.modelled_acceleration)
            error = ZERO if fix is None else error_between(predictor.attitude, fix)
        if fix is not None:
            self._miss = length(error)
        predictor.advance(error, scale(push, p.period**2))
        self._follow_reference((self._step or 0) + 1)

    def publish(self) -> None:
        self.estimate.send(self._state())

    def _state(self) -> Prediction:
        period, predictor, reference = self.params.period, self._predictor, self._reference
        attitude, rate, modelled = predictor.attitude, scale(predictor.turn, 1 / period), ZERO
        if isinstance(predictor, FramePredictor):  # its disturbance is relative to the frame too
            rate = add(rate, unrotate(attitude, reference.rate))
            modelled = unrotate(attitude, reference.angular_acceleration)
            attitude = compose(reference.attitude, attitude)
        elif isinstance(predictor, StaticPredictor):
            modelled = self._free_acceleration(compose(inverse(reference.attitude), attitude), rate)
        return Prediction(
            attitude=attitude,
            rate=rate,
            modelled_acceleration=modelled,
            unmodelled_acceleration=scale(predictor.disturbance, 1 / period**2),
        )

    def _free_acceleration(self, in_frame: Quaternion, rate: Vector3) -> Vector3:
        """Return the acceleration from the gravity gradient, with the reference's z as up, and from the
        body's own rotation.
        """
        inertia, up = self.params.inertia, unrotate(in_frame, (0.0, 0.0, 1.0))
        gradient = scale(cross(up, times(inertia, up)), 3 * self.params.orbit_rate**2)
        return solve(inertia, add(gradient, cross(rate, times(inertia, rate)), -1.0))
