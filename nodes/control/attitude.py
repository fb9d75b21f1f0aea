"""Proportional and derivative feedback on attitude."""

from hil.messages import Estimate, Reference, Torque
from hil.node import Output
from hil.nodes.control.base import Feedback, attitude_error
from hil.nodes.control.margins import delay_warnings, least_moment
from hil.params import ParamError, Params, param


class AttitudeGains(Params):
    attitude_gain: float = param(unit="N*m", doc="on the attitude error", at_least=0, tunable=True)
    rate_gain: float = param(unit="N*m*s", doc="on the rate error", at_least=0, tunable=True)

    def margin_warnings(
        self, per_radian: float, plant: object, period: float, delay: float
    ) -> list[ParamError]:
        """`per_radian` is the size of the law's attitude error for each radian of a small turn."""
        if (moment := least_moment(plant)) is None:
            return []
        return delay_warnings(
            per_radian * self.attitude_gain / moment, self.rate_gain / moment, period, delay
        )

    def loop_warnings(self, plant: object, period: float, delay: float) -> list[ParamError]:
        return self.margin_warnings(1 / 2, plant, period, delay)


class MrpGains(AttitudeGains):
    def loop_warnings(self, plant: object, period: float, delay: float) -> list[ParamError]:
        return self.margin_warnings(1 / 4, plant, period, delay)


class QuaternionFeedback(Feedback):
    """PD on the error quaternion's vector part, with no feed-forward."""

    Params = AttitudeGains
    params: AttitudeGains
    torque = Output(Torque)

    SCALAR_SHARE = 0.0  # the error's vector part is divided by 1 plus this times its scalar part

    def steer(self, estimate: Estimate, reference: Reference) -> None:
        (x, y, z, w), (p, q, r) = attitude_error(estimate, reference)
        k, d = -self.params.attitude_gain / (1.0 + self.SCALAR_SHARE * w), self.params.rate_gain
        self.torque.send(Torque(k * x - d * p, k * y - d * q, k * z - d * r))


class MrpFeedback(QuaternionFeedback):
    """PD on the error's modified Rodrigues parameters (Tsiotras 1996), with no feed-forward."""

    Params = MrpGains
    SCALAR_SHARE = 1.0
