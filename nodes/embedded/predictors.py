"""The predictors. States are per step: `turn` is the rate times the period, and so on.

An eigenvalue is given as 1 less the discrete one, so that small is slow. Each `advance` takes the model
error, which is zero for a missing sample, and the command as an acceleration per step.
"""

import numpy as np

from hil.geometry import (
    ZERO,
    Quaternion,
    Vector3,
    add,
    compose,
    from_rotation_vector,
    inverse,
    normalised,
    scale,
)

_LEAST_SCALAR = 1e-3  # keeps an error of half a turn finite


def coefficients(eigenvalues: tuple[float, ...]) -> list[float]:
    """Return the sum of the eigenvalues, the sum of their products in pairs, and so on."""
    return list(np.poly(np.negative(eigenvalues))[1:].tolist())


def error_between(start: Quaternion, end: Quaternion) -> Vector3:
    """Return twice the Gibbs vector from one attitude to the other.

    For a small turn, that is the rotation vector.
    """
    x, y, z, w = compose(inverse(start), end)
    return scale((x, y, z), 2 / (w if abs(w) > _LEAST_SCALAR else _LEAST_SCALAR))


def turned(attitude: Quaternion, turn: Vector3) -> Quaternion:
    return normalised(compose(attitude, from_rotation_vector(turn)))


class Predictor:
    def __init__(self, eigenvalues: tuple[float, ...], attitude: Quaternion, turn: Vector3) -> None:
        self.gains = coefficients(eigenvalues)
        self.attitude, self.turn = attitude, turn
        self.disturbance = self._drift = self._memory = ZERO

    def advance(self, error: Vector3, push: Vector3) -> None:
        raise NotImplementedError


class StaticPredictor(Predictor):
    """Three eigenvalues. The error corrects each state, and the disturbance is taken as constant."""

    def advance(self, error: Vector3, push: Vector3) -> None:
        first, second, third = self.gains
        self.attitude = turned(self.attitude, add(self.turn, error, first))
        self.turn = add(add(add(self.turn, self.disturbance), push), error, second)
        self.disturbance = add(self.disturbance, error, third)


class DynamicPredictor(Predictor):
    """Noise enters only as acceleration, through a filter on the error.

    With four eigenvalues the disturbance is taken as constant, and with five as drifting steadily.
    """

    def advance(self, error: Vector3, push: Vector3) -> None:
        leak, direct, third, on_disturbance, *on_drift = self.gains
        memory = self._memory
        self._integrate()
        noise = add(scale(error, direct), memory, third - direct * leak)
        self.turn = add(add(add(self.turn, self.disturbance), push), noise)
        self.disturbance = add(add(self.disturbance, self._drift), memory, on_disturbance)
        self._drift = add(self._drift, memory, sum(on_drift))
        self._memory = add(error, memory, 1 - leak)

    def _integrate(self) -> None:
        self.attitude = turned(self.attitude, self.turn)


class FramePredictor(DynamicPredictor):
    """Predicts each axis separately, for small angles from a moving frame.

    All its states are relative to that frame.
    """

    def __init__(self, eigenvalues: tuple[float, ...], attitude: Quaternion) -> None:
        super().__init__(eigenvalues, attitude, ZERO)
        self.angles = error_between((0.0, 0.0, 0.0, 1.0), attitude)

    def _integrate(self) -> None:
        x, y, z = self.angles = add(self.angles, self.turn)
        self.attitude = normalised((x, y, z, 2.0))
