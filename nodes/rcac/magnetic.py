"""Adaptive attitude control by three magnetic torquers along the body's axes."""

from collections import deque
from typing import Literal

import numpy as np

from hil.geometry import AXES, ZERO, Tensor, Vector3, add, cross, dot, rotate, scale, unit
from hil.messages import Dipoles, Estimate, MagneticField, Reference
from hil.node import Metric, Output, on
from hil.nodes.rcac.base import Rcac, check_count
from hil.nodes.rcac.core import Decentralised
from hil.nodes.rcac.law import Array
from hil.nodes.rcac.params import LONGEST_DELAY, TwoStepParams
from hil.nodes.rcac.rigid import errors_of, first_markov
from hil.params import ParamError, param


class MagneticParams(TwoStepParams):
    period: float = param(
        10.0, "s", "between samples; estimates must come this often", at_least=1e-4, at_most=1e4
    )
    order: int = param(10, "", "past samples that the law acts on", at_least=0, at_most=60)
    limit: float | None = param(None, "N*m", "a demand is scaled down until no part exceeds this", above=0)
    input_weight: float = param(5e-4, "", "the cost of input, beside that of the errors", above=0)
    error_weight: float = param(1e-5, "", "of the rate errors; the attitude's have its square", above=0)
    scaling: float = param(
        0.1, "1/(kg*m^2)", "of the Markov parameter, in place of an inverse inertia", above=0
    )
    markov: Literal["decentralised", "averaged"] = param(
        "decentralised", "", "three laws on the present field, or one on the field's mean effect"
    )
    average: Tensor | None = param(
        None, "", "the orbit's mean of I - b b', for the field's inertial direction b"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.markov == "averaged" and self.average is None:
            hint = "For a polar orbit in the x-z plane it is near [0.5, 1, 0.5]."
            raise ParamError("average", "the averaged Markov parameter needs this", hint)


class RcacMagnetic(Rcac):
    """Retrospective cost adaptive control of attitude, by magnetic torquers alone (Cruz 2015)."""

    Params = MagneticParams
    params: MagneticParams
    command = Output(Dipoles, "torquers/command")
    dipole_max = Metric("A*m^2", "greatest command to any torquer")

    def setup(self) -> None:
        p = self.params
        weights = np.array((p.error_weight, p.error_weight**2))
        if p.markov == "averaged":
            self.prepare(p.algorithm(3, np.repeat(weights, 3)), 3, 6)
        else:
            self.prepare(Decentralised([p.algorithm(1, weights) for _ in range(3)]), 3, 6)
        self._field: Vector3 = ZERO
        self._fields: deque[Vector3] = deque(maxlen=LONGEST_DELAY + 3)  # at each sample, the latest first
        self.dipole_max = 0.0

    @on("magnetometer")
    def _note_field(self, reading: MagneticField) -> None:
        self._field = reading.field

    @on("torquers", when="reads_feedback")
    def _note_applied(self, dipoles: Dipoles) -> None:
        self.applied.note_change(check_count(dipoles.moment, 3, "torquers"), self.sent)

    def measure(self, estimate: Estimate, reference: Reference) -> tuple[Array, Array] | None:
        p = self.params
        if not dot(self._field, self._field):
            return None
        self._fields.appendleft(self._field)
        if p.markov == "decentralised":
            effect = np.diag(1 - np.square(unit(self._field)))
        else:
            to_body = np.array([rotate(estimate.attitude, axis) for axis in AXES])
            effect = to_body @ np.array(p.average) @ to_body.T
        errors = errors_of(estimate, reference, p.scaled_weights)[:6]
        return errors, first_markov(p.scaling * effect, p.period, p.scaled_weights)

    def as_input(self, reported: list[float], commanded: Array, age: int) -> Array:
        """No dipole gives torque along the field, so that part of the demand is stored unchanged."""
        (x, y, z), field = reported, self._fields[age + 1]
        return commanded + cross(add((x, y, z), _dipole(field, commanded), -1.0), field)

    def send(self, given: Array) -> None:
        dipole = _dipole(self._fields[0], given) if self._fields else ZERO
        self.dipole_max = max(self.dipole_max, *map(abs, dipole))
        self.command.send(Dipoles(dipole))


def _dipole(field: Vector3, torque: Array) -> Vector3:
    """Return the smallest dipole that gives the part of this torque across the field."""
    return scale(cross(field, torque.tolist()), 1 / dot(field, field))
