"""Sun pointing."""

from hil.geometry import (
    AXES,
    Direction,
    Quaternion,
    Vector3,
    compose,
    cross,
    dot,
    from_axes,
    inverse,
    length,
    unit,
)
from hil.messages import Environment, Reference
from hil.node import on
from hil.nodes.guidance.base import Guidance, GuidanceParams
from hil.params import ParamError, param

LEAST_SINE = 0.02  # of the angle between two directions that fix a frame


class SunPointingParams(GuidanceParams):
    axis: Direction = param(AXES[0], "", "to point at the Sun, in body axes")
    top: Direction = param(AXES[2], "", "another, to keep as near as it can be to `up`")
    up: Direction = param(AXES[2], "", "in world axes; on a bearing this keeps the vehicle level")

    def __post_init__(self) -> None:
        if length(cross(self.axis, self.top)) < LEAST_SINE:
            raise ParamError("top", "it is parallel to `axis`", "Give a body axis that is across that one.")


class SunPointing(Guidance):
    """The attitude that points one body axis at the Sun or the lamp. Follow it with a `slew`."""

    Params = SunPointingParams
    params: SunPointingParams
    _attitude: Quaternion | None = None

    @on("environment")
    def _aim(self, environment: Environment) -> None:
        p, sun, up = self.params, environment.sun, self.params.up
        if not any(sun):
            self.abort("`environment` gives no direction of the Sun; on a bench, give its node the `lamp`")
            return
        sun = unit(sun)
        if length(cross(sun, up)) < LEAST_SINE:  # The Sun is overhead, so any turn about it will do.
            up = min(AXES, key=lambda axis: abs(dot(axis, p.up)))
        self._attitude = compose(_frame(sun, up), inverse(_frame(p.axis, p.top)))

    def reference_at(self, time: float) -> Reference | None:
        return None if self._attitude is None else Reference(attitude=self._attitude)


def _frame(first: Vector3, second: Vector3) -> Quaternion:
    return from_axes(first, unit(cross(second, first)))
