"""An observer that scores a detumble and sun pointing against the truth."""

import math

from hil.geometry import Direction, Quaternion, Vector3, cross, dot, length, rotate
from hil.messages import Gauges, LabTruth, OrbitTruth, Truth
from hil.node import SECOND, Metric, Node, Output, every, on
from hil.params import Params, param


class SunScoreParams(Params):
    axis: Direction = param((1.0, 0.0, 0.0), "", "that should point at the Sun, in body axes")
    after: float = param(0.0, "s", "the greatest angles count from this time", at_least=0)
    slow: float = param(math.radians(0.5), "rad/s", "the tumble is over below this rate", above=0)
    dwell: float = param(10.0, "s", "if it stays there for this long", at_least=0)
    period: float = param(0.5, "s", "time between samples", above=0)


class SunScore(Node):
    """An observer of the true angle from the Sun or the lamp, and of the time to detumble."""

    Params = SunScoreParams
    params: SunScoreParams
    gauges = Output(Gauges, "~/gauges")
    detumble_time = Metric("s", "from release until the true rate first stays below `slow` for `dwell`")
    sun_angle_max = Metric("rad", "greatest angle from the Sun or the lamp, while it shines")
    sun_angle_eclipse_max = Metric("rad", "likewise while it does not")
    eclipse_time = Metric("s", "spent in shadow, from `after`")

    _light: tuple[Vector3, float] | None = None
    _motion: tuple[Quaternion, Vector3] | None = None
    _in_orbit = _has_slowed = False
    _slow_since: int | None = None
    _truth_time = 0
    _worst_lit = _worst_dark = 0.0

    def start(self) -> None:
        self.eclipse_time = 0.0

    @on("truth/lab", optional=True)
    def _follow_lab(self, lab: LabTruth) -> None:
        self._light = (lab.sun, lab.sunlight) if any(lab.sun) else None

    @on("truth/orbit", optional=True)
    def _follow_orbit(self, orbit: OrbitTruth) -> None:
        self._in_orbit = True
        self._light, self._motion = (orbit.sun, orbit.sunlight), (orbit.attitude, orbit.rate)

    @on("truth")
    def _follow(self, truth: Truth) -> None:
        self._truth_time = self.sent
        if not self._in_orbit:  # Beside a target, `truth` is not in the Sun's axes.
            self._motion = (truth.attitude, truth.rate)

    @every("period")
    def _sample(self) -> None:
        p, now, release = self.params, self.now, self.release_time
        if self._motion is None or not self.released or release is None:
            return
        attitude, rate = self._motion
        if length(rate) >= p.slow or self._truth_time <= release:
            self._slow_since = None
        elif not self._has_slowed:
            self._slow_since = self._slow_since or self._truth_time
            if self._truth_time - self._slow_since >= p.dwell * SECOND:
                self._has_slowed, self.detumble_time = True, (self._slow_since - release) / SECOND
        if self._light is None:
            return
        (sun, sunlight), axis = self._light, rotate(attitude, p.axis)
        angle = math.atan2(length(cross(axis, sun)), dot(axis, sun))
        self.gauges.send(Gauges({"sun_angle": angle}))
        if (now - (self.start_time or 0)) / SECOND < p.after:
            return
        if sunlight:
            self.sun_angle_max = self._worst_lit = max(angle, self._worst_lit)
        else:
            self.sun_angle_eclipse_max = self._worst_dark = max(angle, self._worst_dark)
            self.eclipse_time += p.period
