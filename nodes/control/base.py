"""What the three-axis controllers share: they answer each estimate, against the reference at its time."""

from hil.geometry import (
    ZERO,
    Matrix3,
    Quaternion,
    Vector3,
    add,
    compose,
    cross,
    dot,
    from_rotation_vector,
    relative,
    scale,
    unrotate,
)
from hil.messages import Estimate, Reference
from hil.node import SECOND, Node, on
from hil.params import ParamError


class Feedback(Node):
    """Subclasses implement `steer`, which is called from release."""

    def __init__(self) -> None:
        self._wanted: tuple[Reference, int] | None = None
        self._unanswered: tuple[Estimate, int] | None = None

    def steer(self, estimate: Estimate, reference: Reference) -> None:
        raise NotImplementedError

    @on("reference")
    def _note_reference(self, reference: Reference) -> None:
        self._wanted, self._is_still = (reference, self.sent), _is_still(reference)
        # The first reference can arrive after the estimate of the same instant.
        if self._unanswered is not None:
            self._answer_first()

    def _answer_first(self) -> None:
        unanswered, self._unanswered = self._unanswered, None
        if (
            unanswered is not None
            and self._wanted is not None
            and self.released
            and unanswered[1] >= self._wanted[1]
        ):
            self.steer(unanswered[0], self._wanted[0])

    @on("estimate")
    def _answer(self, estimate: Estimate) -> None:
        sent = self.sent
        if self._wanted is None:
            self._unanswered = (estimate, sent)
        elif self.released:
            reference, since = self._wanted
            self.steer(
                estimate, reference if self._is_still else extrapolate(reference, (sent - since) / SECOND)
            )


def _is_still(r: Reference) -> bool:
    return r.velocity == r.rate == r.acceleration == r.angular_acceleration == ZERO


def extrapolate(reference: Reference, seconds: float) -> Reference:
    r = reference
    if not seconds or _is_still(r):
        return r
    turn = scale(add(r.rate, r.angular_acceleration, seconds / 2), seconds)
    return Reference(
        add(r.position, add(r.velocity, r.acceleration, seconds / 2), seconds),
        add(r.velocity, r.acceleration, seconds),
        compose(r.attitude, from_rotation_vector(turn)),
        add(r.rate, r.angular_acceleration, seconds),
        r.acceleration,
        r.angular_acceleration,
    )


def attitude_error(estimate: Estimate, reference: Reference) -> tuple[Quaternion, Vector3]:
    """Return the body's attitude in the reference's axes, the short way round, and its rate minus the
    reference's.
    """
    x, y, z, w = error = relative(reference.attitude, estimate.attitude)
    if w < 0.0:
        error = (-x, -y, -z, -w)
    if reference.rate == ZERO:
        return error, estimate.rate
    return error, add(estimate.rate, unrotate(error, reference.rate), -1.0)


def check_inertia(inertia: Matrix3 | None) -> None:
    """Check that the inertia is positive definite, by the signs of its leading minors."""
    if inertia is not None:
        first, second, third = inertia
        if not min(first[0], cross(first, second)[2], dot(first, cross(second, third))) > 0:
            hint = "Check the signs and the products."
            raise ParamError("inertia", "its principal moments are not all positive", hint)
