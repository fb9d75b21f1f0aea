"""Steering laws for a pyramid of four CMGs."""

import math
from typing import Literal

import numpy as np

from hil.messages import Torque
from hil.node import on
from hil.nodes.pyramid import PyramidParams, PyramidSteering, jacobian
from hil.params import param

LEAST_EIGENVALUE = 1e-12  # keeps the plain inverse finite at a singularity


class SteeringParams(PyramidParams):
    law: Literal["sda", "singularity-robust", "moore-penrose"] = param(
        "sda", "", "sda avoids the singular direction"
    )
    damping: float = param(
        0.01, "", "lambda: for sda along the weakest direction, and otherwise along all three", at_least=0
    )


class Steering(PyramidSteering):
    """Moore-Penrose, singularity-robust or singular-direction-avoidance steering (Ford and Hall 2000)."""

    Params = SteeringParams
    params: SteeringParams

    def setup(self) -> None:
        super().setup()
        shares = {"sda": (1, 0, 0), "singularity-robust": (1, 1, 1), "moore-penrose": (0, 0, 0)}[
            self.params.law
        ]
        self._damping = np.array(shares) * self.params.damping

    @on("torque")
    def _steer(self, torque: Torque) -> None:
        if self.angles is None or not self.released:
            return
        slopes = jacobian(self.params.skew, self.angles)
        squares, directions = np.linalg.eigh(slopes @ slopes.T)  # the weakest comes first
        parts = np.dot((torque.x, torque.y, torque.z), directions) / np.maximum(
            squares + self._damping, LEAST_EIGENVALUE
        )
        rates = (directions @ parts) @ slopes / -self.params.momentum
        self.turn(rates.tolist(), math.sqrt(max(squares[0], 0.0)))
