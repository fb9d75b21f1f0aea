"""Model predictive control of a pyramid of four CMGs."""

import math

import numpy as np

from hil.messages import Estimate, Reference
from hil.node import Metric
from hil.nodes.control.base import Feedback, attitude_error
from hil.nodes.control.mpc_problem import MpcParams, MpcProblem
from hil.nodes.pyramid import PyramidSteering, jacobian


class PyramidMpc(PyramidSteering, Feedback):
    """Predictive control with bounds on the gimbals' and the body's rates (Ciavola 2020, repaired).

    If a solve fails or runs out of iterations, the unconstrained answer is used, clipped.
    """

    Params = MpcParams
    params: MpcParams
    failed_solves = Metric("", "steps in which the fallback was used")

    def setup(self) -> None:
        super().setup()
        self._problem, self._failing = MpcProblem(self.params), False
        self.failed_solves = 0

    def steer(self, estimate: Estimate, reference: Reference) -> None:
        if self.angles is None:
            return
        slopes, (error, rate_error) = (
            jacobian(self.params.skew, self.angles),
            attitude_error(estimate, reference),
        )
        rates, solved = self._problem.solve(slopes, error[:3], rate_error, estimate.rate)
        if not (solved or self._failing):
            self.warn("the solver failed: using the unconstrained answer, clipped")
        self._failing = not solved
        self.failed_solves += self._failing
        self.turn(rates, math.sqrt(max(np.linalg.eigvalsh(slopes @ slopes.T)[0], 0.0)))
