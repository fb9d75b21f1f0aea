"""Adaptive pointing of an appendage, by a torque on the base to which a spring joins it."""

import math

import numpy as np

from hil.geometry import wrap
from hil.messages import Estimate, Reference, Torque
from hil.node import Metric, Output, on
from hil.nodes.rcac.base import Rcac, RcacParams
from hil.nodes.rcac.core import Array, OneStep
from hil.params import param

Pair = tuple[float, float]


class LinkageParams(RcacParams):
    order: int = param(
        30, "", "past samples that the law acts on, and Markov parameters", at_least=1, at_most=60
    )
    wait: float = param(
        0.0, "s", "with no command, beyond the twice `order` samples that fill its history", at_least=0
    )
    limit: float | None = param(None, "N*m", "on the command", above=0)
    input_weight: float = param(0.1, "", "the cost of input, beside that of the error", at_least=0)
    coefficient_weight: float = param(1e-10, "", "the cost of the law's coefficients", above=0)
    masses: Pair = param((1.0, 1.0), "kg", "of the base and the appendage, as believed", above=0)
    inertias: Pair = param((1.0, 1.0), "kg*m^2", "of each, about its own centre of mass", above=0)
    arms: Pair = param((1.0, 1.0), "m", "from each centre of mass to the hinge", at_least=0)
    stiffness: float = param(1.0, "N*m/rad", "of the hinge", above=0)
    damping: float = param(0.0, "N*m*s/rad", "of the hinge", at_least=0)


class RcacLinkage(Rcac):
    """Retrospective cost adaptive control of a two-body linkage, which is not minimum phase (Cruz 2015)."""

    Params = LinkageParams
    params: LinkageParams
    adapts_while_waiting = False
    command = Output(Torque, "actuator/command")
    torque_max = Metric("N*m", "greatest command")

    def setup(self) -> None:
        p = self.params
        self.prepare(OneStep(1, 1, p.order, p.coefficient_weight, p.input_weight), 1, 1, p.order)
        self._waits += 2 * p.order  # adapting on a history that is partly empty diverges
        self._markov = linkage_markov(p)[:, None, None]
        self._error = self.torque_max = 0.0

    @on("actuator", when="reads_feedback")
    def _note_applied(self, torque: Torque) -> None:
        self.applied.note_change((torque.z,), self.sent)

    def measure(self, estimate: Estimate, reference: Reference) -> tuple[Array, Array]:
        self._error += wrap(estimate.heading - reference.heading - self._error)
        return np.array([2 * math.sin(self._error / 2)]), self._markov

    def send(self, given: Array) -> None:
        self.torque_max = max(self.torque_max, abs(torque := float(given[0])))
        self.command.send(Torque(z=torque))


def linkage_markov(p: LinkageParams) -> Array:
    """The appendage's angle at each sample after one of unit torque, near the straight pose.

    It first turns the wrong way, so `order` must reach well past the time at which it has come back.
    """
    from scipy.linalg import expm

    reduced = math.prod(p.masses) / sum(p.masses)
    inverse = np.linalg.inv(np.diag(p.inertias) + reduced * np.outer(p.arms, p.arms))
    hinge = inverse @ [[-1, 1], [1, -1]]
    motion = np.zeros((5, 5))  # both angles, both rates, and the torque
    motion[:2, 2:4], motion[2:4] = (
        np.eye(2),
        np.hstack((p.stiffness * hinge, p.damping * hinge, inverse[:, :1])),
    )
    step, angles = expm(motion * p.period), []
    state = step[:4, 4]
    for _ in range(p.order):
        angles.append(state[1])
        state = step[:4, :4] @ state
    return np.array(angles)
