"""A second plant, written as any node is: two bodies in a plane, joined by a sprung hinge."""

import math

from hil.drivers import Plant
from hil.geometry import from_heading
from hil.messages import Gauges, Torque, Truth
from hil.node import SECOND, Output, every, on
from hil.params import Params, param

Pair = tuple[float, float]
Motion = tuple[float, ...]  # the base's angle, the appendage's, and their rates

STEPS_PER_RADIAN = 10  # of the quickest motion
MOST_STEPS = 1000  # between two messages


class LinkageParams(Params):
    masses: Pair = param((1.0, 1.0), "kg", "of the base and the appendage", above=0)
    inertias: Pair = param((1.0, 1.0), "kg*m^2", "of each, about its own centre of mass", above=0)
    arms: Pair = param((1.0, 1.0), "m", "from each centre of mass to the hinge", at_least=0)
    stiffness: float = param(1.0, "N*m/rad", "of the hinge, which is straight at rest", at_least=0)
    damping: float = param(0.0, "N*m*s/rad", "of the hinge", at_least=0)
    angles: Pair = param((0.0, 0.0), "rad", "of each at release, about z")
    rates: Pair = param((0.0, 0.0), "rad/s", "likewise")
    step: float = param(
        0.01, "s", "longest integration step, and the period of `truth`", at_least=1e-4, at_most=100
    )


class Linkage(Plant):
    """Two bodies on a sprung hinge: the torque turns the base, and the sensors ride the appendage."""

    Params = LinkageParams
    params: LinkageParams
    gauges = Output(Gauges, "truth/linkage")

    def setup(self) -> None:
        p = self.params
        reduced = math.prod(p.masses) / sum(p.masses)
        self._moments = [
            inertia + reduced * arm * arm for inertia, arm in zip(p.inertias, p.arms, strict=True)
        ]
        self._coupling = reduced * math.prod(p.arms)
        mobility = sum(1 / inertia for inertia in p.inertias)
        self._hinge_pace = math.sqrt(p.stiffness * mobility) + p.damping * mobility
        self._motion: Motion = (*p.angles, *p.rates)
        self._torque, self._time, self._is_lost = 0.0, 0, False

    @on("actuator/actual")
    def _pushed(self, torque: Torque) -> None:
        self._advance_to(self.sent)
        self._torque = torque.z

    @every("step")
    def _report(self) -> None:
        self._advance_to(self.now)
        base, appendage, base_rate, rate = self._motion
        self.gauges.send(Gauges({"hinge_angle": base - appendage, "base_rate": base_rate * self.released}))
        self.truth.send(Truth(attitude=from_heading(appendage), rate=(0.0, 0.0, rate * self.released)))

    def _advance_to(self, time: int) -> None:
        """Integrate by classical Runge-Kutta."""
        if (
            self.release_time is None
            or self._is_lost
            or time <= (begun := max(self._time, self.release_time))
        ):
            return
        span, self._time = (time - begun) / SECOND, time
        steps = 1 + span * STEPS_PER_RADIAN * (self._hinge_pace + math.hypot(*self._motion[2:]))
        if not steps <= MOST_STEPS:
            self._is_lost = True
            self.abort(
                "the linkage moves too fast to integrate: it has diverged, or `plant.step` is too long"
            )
            return
        step = span / int(steps)
        for _ in range(int(steps)):
            start, slopes = self._motion, [self._slope(self._motion)]
            for ahead in (step / 2, step / 2, step):
                slopes.append(
                    self._slope(tuple(x + ahead * s for x, s in zip(start, slopes[-1], strict=True)))
                )
            self._motion = tuple(
                x + step / 6 * (a + 2 * b + 2 * c + d) for x, a, b, c, d in zip(start, *slopes, strict=True)
            )

    def _slope(self, motion: Motion) -> Motion:
        (base, appendage, base_rate, rate), (base_moment, moment) = motion, self._moments
        bend = base - appendage
        across, along = self._coupling * math.sin(bend), self._coupling * math.cos(bend)
        hinge = self.params.stiffness * bend + self.params.damping * (base_rate - rate)
        on_base, on_appendage = (
            self._torque - hinge - across * rate * rate,
            hinge + across * base_rate * base_rate,
        )
        determinant = base_moment * moment - along * along
        return (
            base_rate,
            rate,
            (moment * on_base - along * on_appendage) / determinant,
            (base_moment * on_appendage - along * on_base) / determinant,
        )
