"""Adaptive regulation with reaction wheels, for a body whose principal moments are not known."""

from typing import Literal

from hil.geometry import AXES, ZERO, Direction, Vector3, add, cross, dot, scale
from hil.messages import Estimate, Gauges, Reference, Torque, WheelState
from hil.node import SECOND, Output, on
from hil.nodes.control.base import Feedback, attitude_error
from hil.params import ParamError, Params, param

LONGEST_UPDATE = 0.5  # s; a gap in the estimates must not throw the adaptation


class MeasuredGains(Params):
    slope: float = param(
        0.5, "1/s", "lambda: the sliding variable is the rate plus this times the MRP", above=0
    )
    rate_gain: float = param(5.0, "N*m*s", "k: on the sliding variable", above=0)
    attitude_gain: float = param(1.0, "N*m", "Ks: on the MRP", at_least=0)
    adaptation: float = param(5.0, "kg*m^2*s^2", "Gamma", at_least=0)


class DocumentGains(Params):
    inertia: Vector3 | None = param(
        None, "kg*m^2", "the true moments, which this law cannot do without", above=0
    )
    rate_gain: float = param(1.2, "1/s", "c1: on the body's momentum", above=0)
    attitude_gain: float = param(0.1, "", "K", at_least=0)
    adaptation: float = param(0.01, "", "gamma", at_least=0)


class AdaptiveParams(Params):
    law: Literal["measured", "document", "non-adaptive"] = param(
        "measured", "", "the last two are of Chekuri, Mittal and Gada, and take the gains under `document`"
    )
    axes: tuple[Direction, ...] = param(AXES, "", "of the wheels, in body axes")
    wheel_inertia: float = param(unit="kg*m^2", doc="of each, about its axis", above=0)
    first_guess: float = param(1 / 0.15, "kg*m^2", "of each principal moment", above=0)
    measured: MeasuredGains = MeasuredGains()
    document: DocumentGains = DocumentGains()

    def __post_init__(self) -> None:
        if self.law != "measured" and self.document.inertia is None:
            raise ParamError(
                "document.inertia", "this law needs the true inertia", "Give it, or use `law: measured`."
            )


class AdaptiveWheels(Feedback):
    """Adaptive regulation on reaction wheels. Its estimate is a gain, and does not find the inertia."""

    Params = AdaptiveParams
    params: AdaptiveParams
    torque = Output(Torque)
    adapted = Output(Gauges, "~/gauges")

    def setup(self) -> None:
        p = self.params
        self._name, first = (
            ("inertia", p.first_guess) if p.law == "measured" else ("inverse_inertia", 1 / p.first_guess)
        )
        self._guess: Vector3 = (first, first, first)
        if p.law == "non-adaptive" and p.document.inertia is not None:
            x, y, z = p.document.inertia
            self._guess = (1 / x, 1 / y, 1 / z)
        self._change: tuple[Vector3, int] = (ZERO, 0)
        self._speeds: tuple[float, ...] | None = None

    @on("wheels")
    def _note_wheels(self, wheels: WheelState) -> None:
        if len(wheels.speed) != len(self.params.axes):
            self.abort(f"there are {len(wheels.speed)} wheels, but `axes` has {len(self.params.axes)}")
        else:
            self._speeds = wheels.speed

    def steer(self, estimate: Estimate, reference: Reference) -> None:
        if self._speeds is None:
            return
        p, (change, since), stored = self.params, self._change, ZERO
        if self.in_command and p.law != "non-adaptive":
            self._guess = add(self._guess, change, min((self.sent - since) / SECOND, LONGEST_UPDATE))
        for axis, speed in zip(p.axes, self._speeds, strict=True):
            stored = add(stored, axis, p.wheel_inertia * (dot(axis, estimate.rate) + speed))
        error, rate = attitude_error(estimate, reference)
        law = self._measured if p.law == "measured" else self._document
        on_wheels, change = law(scale(error[:3], 1 / (1 + error[3])), rate, stored)
        self._change = (change, self.sent)
        self.torque.send(Torque(*scale(on_wheels, -1.0)))
        self.adapted.send(
            Gauges({f"{self._name}_{axis}": v for axis, v in zip("xyz", self._guess, strict=True)})
        )

    def _measured(self, mrp: Vector3, rate: Vector3, stored: Vector3) -> tuple[Vector3, Vector3]:
        """Return the torque on the wheels, and the rate of change of the inertia estimate."""
        g = self.params.measured
        drift = add(add(scale(rate, 1 - dot(mrp, mrp)), cross(mrp, rate), 2.0), mrp, 2 * dot(mrp, rate))
        drift, sliding = scale(drift, g.slope / 4), add(rate, mrp, g.slope)
        torque = add(add(_each(self._guess, drift), sliding, g.rate_gain), mrp, g.attitude_gain)
        torque = add(torque, cross(add(_each(self._guess, rate), stored), rate))
        return torque, scale(add(_each(drift, sliding), _each(rate, cross(rate, sliding))), g.adaptation)

    def _document(self, mrp: Vector3, rate: Vector3, stored: Vector3) -> tuple[Vector3, Vector3]:
        g = self.params.document
        own = _each(g.inertia or ZERO, rate)
        torque = add(cross(add(own, stored), _each(own, self._guess)), own, g.rate_gain)
        change = _each(own, add(cross(own, stored), mrp, g.attitude_gain))
        return add(torque, _each(mrp, self._guess), g.attitude_gain), scale(change, g.adaptation)


def _each(a: Vector3, b: Vector3) -> Vector3:
    return (a[0] * b[0], a[1] * b[1], a[2] * b[2])
