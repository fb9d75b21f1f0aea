"""One-axis filters for a planar vehicle. Times are in seconds."""

import math

from hil.geometry import wrap


class HeadingFilter:
    """A Kalman filter for heading and gyro bias, driven by the gyro (Farrenkopf 1978)."""

    def __init__(
        self, heading: float, noise: float, bias_spread: float, gyro_noise: float, bias_walk: float
    ) -> None:
        self.heading, self.bias = heading, 0.0
        self.covariance = (noise**2, 0.0, bias_spread**2)  # heading, cross term, bias
        self._variance, self._white, self._walk = noise**2, gyro_noise**2, bias_walk**2

    def predict(self, gyro: float, span: float) -> None:
        self.heading = wrap(self.heading + (gyro - self.bias) * span)
        heading, cross, bias = self.covariance
        walk = self._walk * span
        self.covariance = (
            heading - 2 * span * cross + span * span * (bias + walk / 3) + self._white * span,
            cross - span * (bias + walk / 2),
            bias + walk,
        )

    def update(self, measured: float) -> None:
        heading, cross, bias = self.covariance
        total = heading + self._variance
        innovation = wrap(measured - self.heading)
        self.heading = wrap(self.heading + heading / total * innovation)
        self.bias += cross / total * innovation
        kept = self._variance / total
        self.covariance = (heading * kept, cross * kept, bias - cross * cross / total)


class AxisEstimator:
    """Position, velocity and unexplained acceleration along one world axis."""

    def __init__(self, position: float) -> None:
        self.position, self.velocity, self.disturbance = position, 0.0, 0.0

    def predict(self, acceleration: float, span: float, floating: bool) -> None:
        raise NotImplementedError

    def update(self, fix: float) -> None:
        raise NotImplementedError


class HeldFixObserver(AxisEstimator):
    """A continuous observer with fixed gains, which holds the last fix until the next (Hall 2009)."""

    LONGEST_STEP = 0.005
    LONGEST_HOLD = 0.1  # after which it coasts: an old fix would drag a moving estimate back

    def __init__(self, position: float, position_gain: float, velocity_gain: float) -> None:
        super().__init__(position)
        self._fix, self._gains = position, (position_gain, velocity_gain)
        self._fix_age = 0.0

    def predict(self, acceleration: float, span: float, floating: bool) -> None:
        steps = math.ceil(span / self.LONGEST_STEP - 1e-6) or 1
        step, (position_gain, velocity_gain) = span / steps, self._gains
        for _ in range(steps):
            residual = self._fix - self.position if self._fix_age < self.LONGEST_HOLD else 0.0
            self._fix_age += step
            self.position += (self.velocity + position_gain * residual) * step
            self.velocity += (acceleration + velocity_gain * residual) * step

    def update(self, fix: float) -> None:
        self._fix, self._fix_age = fix, 0.0


class DisturbanceFilter(AxisEstimator):
    """A Kalman filter in which white noise drives both the velocity and the disturbance."""

    def __init__(
        self,
        position: float,
        noise: float,
        disturbance_spread: float,
        acceleration_noise: float,
        disturbance_walk: float,
    ) -> None:
        super().__init__(position)
        self._variance, self._white, self._walk = noise**2, acceleration_noise**2, disturbance_walk**2
        # The upper triangle by rows, for position (p), velocity (v) and disturbance (d).
        self.covariance = (noise**2, 0.0, 0.0, 0.0, 0.0, disturbance_spread**2)

    def predict(self, acceleration: float, span: float, floating: bool) -> None:
        if not floating:  # a held vehicle is at rest, so its fixes are simply averaged
            self.velocity = 0.0
            return
        t, half = span, span * span / 2
        self.position += self.velocity * t + (acceleration + self.disturbance) * half
        self.velocity += (acceleration + self.disturbance) * t
        pp, pv, pd, vv, vd, dd = self.covariance
        white, walk = self._white * t, self._walk * t
        new_pd, new_vd, p_with_v = pd + t * vd + half * dd, vd + t * dd, pv + t * vv + half * vd
        self.covariance = (
            pp + t * pv + half * pd + t * p_with_v + half * new_pd + t * t * (white / 3 + walk * t * t / 20),
            p_with_v + t * new_pd + t * (white / 2 + walk * t * t / 8),
            new_pd + walk * t * t / 6,
            vv + t * vd + t * new_vd + white + walk * t * t / 3,
            new_vd + walk * t / 2,
            dd + walk,
        )

    def update(self, fix: float) -> None:
        pp, pv, pd, vv, vd, dd = self.covariance
        total = pp + self._variance
        weighted = (fix - self.position) / total
        self.position += pp * weighted
        self.velocity += pv * weighted
        self.disturbance += pd * weighted
        kept = self._variance / total
        self.covariance = (
            pp * kept,
            pv * kept,
            pd * kept,
            vv - pv * pv / total,
            vd - pv * pd / total,
            dd - pd * pd / total,
        )
