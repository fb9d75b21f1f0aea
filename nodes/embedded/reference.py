"""The reference generator."""

from hil.geometry import ZERO, Quaternion, cross, dot, length, orbital_frame, scale
from hil.messages import MotionFix, Reference
from hil.node import Output, on
from hil.nodes.embedded.predictors import DynamicPredictor, error_between
from hil.nodes.embedded.stepping import Stepped, SteppedParams, eigenvalues


class GeneratorParams(SteppedParams):
    eigenvalues: tuple[float, float, float, float, float] = eigenvalues(
        (0.002, 0.002, 0.002, 0.5, 0.5), "of the predictor"
    )


class OrbitalFrame(Stepped):
    """Point along the local orbital frame, which a predictor smooths out of noisy GNSS fixes."""

    Params = GeneratorParams
    params: GeneratorParams
    reference = Output(Reference)
    _orbit_turn = 0.0  # per step
    _has_warned = False

    @property
    def is_moving(self) -> bool:
        return self.start_time is not None

    @on("gnss")
    def _note_motion(self, fix: MotionFix) -> None:
        if momentum := length(cross(fix.position, fix.velocity)):
            self._orbit_turn = momentum / dot(fix.position, fix.position) * self.params.period
            self.note_fix(orbital_frame(fix.position, fix.velocity))

    def begin(self, fix: Quaternion | None) -> bool:
        if fix is None:
            return False
        self._predictor = DynamicPredictor(self.params.eigenvalues, fix, (0.0, self._orbit_turn, 0.0))
        if min(self.params.eigenvalues) < self._orbit_turn and not self._has_warned:
            self._has_warned = True
            self.warn(
                f"an eigenvalue is below the orbit's turn in one step, {self._orbit_turn:.2g}: it may diverge"
            )
        return True

    def advance(self) -> None:
        predictor = self._predictor
        fix = self.take_fix(predictor.turn)
        predictor.advance(ZERO if fix is None else error_between(predictor.attitude, fix), ZERO)

    def publish(self) -> None:
        predictor, period = self._predictor, self.params.period
        if self.running:
            self.reference.send(
                Reference(
                    attitude=predictor.attitude,
                    rate=scale(predictor.turn, 1 / period),
                    angular_acceleration=scale(predictor.disturbance, 1 / period**2),
                )
            )
