"""Adaptive attitude control by thrusters, or by reaction wheels."""

from typing import Literal

import numpy as np

from hil.geometry import AXES, Direction, Tensor, Vector3
from hil.messages import Estimate, Reference, Torque, WheelCommand, WheelState
from hil.node import Metric, Output, on
from hil.nodes.control.base import check_inertia
from hil.nodes.rcac.base import Rcac, check_count
from hil.nodes.rcac.law import Array
from hil.nodes.rcac.params import TwoStepParams
from hil.nodes.rcac.rigid import errors_of, first_markov, per_inertia
from hil.params import ParamError, param


class BodyTorqueParams(TwoStepParams):
    wait: float = param(8.1, "s", "from release, with no command", at_least=0, at_most=1e8)
    tracks: Literal["attitude", "rate"] = param("attitude", "", "the whole reference, or its rate alone")
    inertia: Tensor | None = param(None, "kg*m^2", "as believed; null for the inertia-free law")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_inertia(self.inertia)


class BodyTorque(Rcac):
    """The base for inputs that each give the body a fixed torque."""

    params: BodyTorqueParams

    def prepare_for(self, acceleration: Array) -> None:
        p = self.params
        errors = 6 if p.tracks == "attitude" else 3
        self._markov = first_markov(acceleration, p.period, p.scaled_weights)[:, :errors]
        self.prepare(p.algorithm(3, np.ones(errors)), 3, errors)

    def measure(self, estimate: Estimate, reference: Reference) -> tuple[Array, Array]:
        if self.params.tracks == "rate":
            return np.subtract(estimate.rate, reference.rate), self._markov
        return errors_of(estimate, reference, self.params.scaled_weights)[:6], self._markov


class ThrusterParams(BodyTorqueParams):
    attitude_weights: Vector3 = param((1.0, 1.0, 1.0), "", "of the error about each axis", above=0)
    limit: float | None = param(None, "N*m", "a command is scaled down until no part exceeds this", above=0)
    on_off: float | None = param(
        None, "N*m", "send this much about each axis, with the command's sign", above=0
    )


class RcacThrusters(BodyTorque):
    """Retrospective cost adaptive control of attitude or rate, by a torque (Cruz 2015)."""

    Params = ThrusterParams
    params: ThrusterParams
    command = Output(Torque, "actuator/command")
    torque_max = Metric("N*m", "greatest command about any axis")

    def setup(self) -> None:
        self.prepare_for(per_inertia(np.eye(3), self.params.inertia))
        self.torque_max = 0.0

    @on("actuator", when="reads_feedback")
    def _note_applied(self, torque: Torque) -> None:
        self.applied.note_change((torque.x, torque.y, torque.z), self.sent)

    def send(self, given: Array) -> None:
        torque = (given if self.params.on_off is None else np.sign(given) * self.params.on_off).tolist()
        self.torque_max = max(self.torque_max, *map(abs, torque))
        self.command.send(Torque(*torque))


class WheelParams(BodyTorqueParams):
    limit: float | None = param(
        1.0, "rad/s^2", "a command is scaled down until no wheel exceeds this", above=0
    )
    wheel_inertia: float = param(unit="kg*m^2", doc="of each, about its axis", above=0)
    axes: tuple[Direction, Direction, Direction] = param(AXES, "", "of positive spin, as believed")

    def __post_init__(self) -> None:
        super().__post_init__()
        if abs(np.linalg.det(self.axes)) < 1e-3:
            raise ParamError(
                "axes", "these axes lie in one plane", "The law needs a torque about every axis."
            )


class RcacWheels(BodyTorque):
    """Retrospective cost adaptive control of attitude, by three wheels' accelerations (Cruz 2015)."""

    Params = WheelParams
    params: WheelParams
    command = Output(WheelCommand, "wheels/command")

    def setup(self) -> None:
        p = self.params
        reactions = -np.transpose(p.axes) * (1.0 if p.inertia is None else p.wheel_inertia)
        self.prepare_for(per_inertia(reactions, p.inertia))

    @on("wheels", when="reads_feedback")
    def _note_applied(self, wheels: WheelState) -> None:
        self.applied.note_sample(check_count(wheels.torque, 3, "wheels"), self.sent)

    def as_input(self, reported: list[float], commanded: Array, age: int) -> Array:
        return np.array([torque / self.params.wheel_inertia for torque in reported])

    def send(self, given: Array) -> None:
        self.command.send(WheelCommand(tuple((given * self.params.wheel_inertia).tolist())))
