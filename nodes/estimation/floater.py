"""Navigation for the planar floater, from a gyro, a magnetometer and position fixes."""

import math

from hil.geometry import from_heading, wrap
from hil.messages import AngularRate, Estimate, GimbalState, MagneticField, PositionFix, ValveState
from hil.node import SECOND, Output, on
from hil.nodes import nozzle_pair
from hil.nodes.estimation.filters import AxisEstimator, DisturbanceFilter, HeadingFilter, HeldFixObserver
from hil.nodes.estimation.trust import ITSELF, Estimator, Refusals
from hil.params import param

# Far-off fixes in a row that are passed over. If more follow, it is the estimate that is wrong.
MOST_OUTLIERS = 3
# A heading that is this far from the estimate, and five times its noise, is reported. It is still used.
HEADING_MISS = math.radians(3)


class NavigationParams(nozzle_pair.ThrusterParams):
    mass: float = param(unit="kg", doc="the vehicle's, as believed", above=0)
    field_heading: float = param(0.0, "rad", "direction of the horizontal magnetic field, from world +x")
    heading_noise: float = param(unit="rad", doc="standard deviation of one magnetometer heading", above=0)
    gyro_noise: float = param(unit="rad/s^0.5", doc="angle random walk", at_least=0)
    bias_walk: float = param(unit="rad/s^1.5", doc="rate random walk", at_least=0)
    bias_spread: float = param(unit="rad/s", doc="standard deviation of the first gyro bias", at_least=0)
    outlier_distance: float = param(0.05, "m", "a lone fix this far from the estimate is ignored", above=0)


class FloaterNavigation(Estimator):
    """Publishes an estimate for each gyro reading, once it has had a heading and a fix. Its z is zero."""

    params: NavigationParams
    estimate = Output(Estimate)

    def axis_estimator(self, first_fix: float) -> AxisEstimator:
        raise NotImplementedError

    def setup(self) -> None:
        self._attitude: HeadingFilter | None = None
        self._axes: tuple[AxisEstimator, AxisEstimator] | None = None
        self._attitude_time = self._axes_time = 0
        self._delta_v = 0.0
        self._outliers, self._refusals = 0, Refusals()
        self._lost_until = 0
        self._nozzle_angles: tuple[float, ...] = (0.0, 0.0)
        self._firing: list[int] = []

    def doubts(self) -> dict[str, str]:
        doubts = self._refusals.doubts(self.now / SECOND)
        if self.now < self._lost_until:
            doubts[ITSELF] = "several position fixes in a row were far from it"
        return doubts

    @on("gyro")
    def _gyro(self, reading: AngularRate) -> None:
        attitude, rate = self._attitude, reading.rate[2]
        if attitude is None:
            return
        if self.sent > self._attitude_time:
            attitude.predict(rate, (self.sent - self._attitude_time) / SECOND)
            self._attitude_time = self.sent
        self._predict_translation()
        if self._axes is not None:
            x, y = self._axes
            self.estimate.send(
                Estimate(
                    position=(x.position, y.position, 0.0),
                    velocity=(x.velocity, y.velocity, 0.0),
                    attitude=from_heading(attitude.heading),
                    rate=(0.0, 0.0, rate - attitude.bias),
                    disturbance=(x.disturbance, y.disturbance, 0.0),
                    delta_v=self._delta_v,
                )
            )
            self.report_trust()

    @on("magnetometer")
    def _magnetometer(self, reading: MagneticField) -> None:
        params = self.params
        heading = params.field_heading - math.atan2(reading.field[1], reading.field[0])
        self.heard("magnetometer")
        if self._attitude is None:
            self._attitude = HeadingFilter(
                heading, params.heading_noise, params.bias_spread, params.gyro_noise, params.bias_walk
            )
            self._attitude_time = self.sent
            return
        if abs(wrap(heading - self._attitude.heading)) > max(HEADING_MISS, 5 * params.heading_noise):
            self._refusals.refuse("magnetometer", self.sent / SECOND)
        else:
            self._refusals.accept("magnetometer")
        self._attitude.update(heading)

    @on("igps")
    def _fix(self, fix: PositionFix) -> None:
        x, y, _ = fix.position
        self.heard("igps")
        self._predict_translation()
        if self._axes is None:
            self._axes = (self.axis_estimator(x), self.axis_estimator(y))
            return
        miss = math.hypot(x - self._axes[0].position, y - self._axes[1].position)
        self._outliers = self._outliers + 1 if miss > self.params.outlier_distance else 0
        if self._outliers > MOST_OUTLIERS:
            self._lost_until = self.now + SECOND
        if not 0 < self._outliers <= MOST_OUTLIERS:
            self._axes[0].update(x)
            self._axes[1].update(y)

    @on("nozzles")
    def _nozzles(self, state: GimbalState) -> None:
        self._nozzle_angles = state.angle

    @on("valves")
    def _valves(self, state: ValveState) -> None:
        self._predict_translation()
        self._firing = [nozzle for nozzle, valve in enumerate(self.params.valves) if state.open[valve]]

    def _predict_translation(self) -> None:
        """Advance to the time of the message in hand, under the nominal thrust of the open valves."""
        span = (self.sent - self._axes_time) / SECOND
        if span <= 0:  # topics from different processes can arrive out of order
            return
        self._axes_time = self.sent
        if self._axes is None or self._attitude is None:
            return
        x = y = 0.0
        each, floating = self.params.thrust / self.params.mass, self.released
        for nozzle in self._firing:
            along_x, along_y = nozzle_pair.direction(
                nozzle, self._nozzle_angles[nozzle] + self._attitude.heading
            )
            x, y = x + each * along_x, y + each * along_y
            self._delta_v += each * span
        self._axes[0].predict(x, span, floating)
        self._axes[1].predict(y, span, floating)


class ObserverParams(NavigationParams):
    position_gain: float = param(unit="1/s", doc="on the position residual", above=0, at_most=100)
    velocity_gain: float = param(unit="1/s^2", doc="on the position residual", above=0, at_most=2500)


class ObserverNavigation(FloaterNavigation):
    """A heading Kalman filter, and a fixed-gain observer for translation (Hall 2009)."""

    Params = ObserverParams
    params: ObserverParams

    def axis_estimator(self, first_fix: float) -> AxisEstimator:
        return HeldFixObserver(first_fix, self.params.position_gain, self.params.velocity_gain)


class KalmanParams(NavigationParams):
    position_noise: float = param(unit="m", doc="standard deviation of one fix, on each axis", above=0)
    acceleration_noise: float = param(
        unit="m/s^1.5", doc="density of the noise that drives velocity", at_least=0
    )
    disturbance_walk: float = param(
        unit="m/s^2.5", doc="density of the noise that drives the disturbance", at_least=0
    )
    disturbance_spread: float = param(
        unit="m/s^2", doc="standard deviation of the first disturbance", at_least=0
    )


class KalmanNavigation(FloaterNavigation):
    """Kalman filters for heading and gyro bias, and for position, velocity and the floor's pull."""

    Params = KalmanParams
    params: KalmanParams

    def axis_estimator(self, first_fix: float) -> AxisEstimator:
        p = self.params
        return DisturbanceFilter(
            first_fix, p.position_noise, p.disturbance_spread, p.acceleration_noise, p.disturbance_walk
        )
