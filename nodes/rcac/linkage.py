"""Adaptive pointing of an appendage, by a torque on the base to which a spring joins it."""

import math

import numpy as np

from hil.geometry import wrap
from hil.messages import Estimate, Reference, Torque
from hil.node import Metric, Output, on
from hil.nodes.rcac.base import Rcac
from hil.nodes.rcac.law import Array
from hil.nodes.rcac.params import OneStepParams
from hil.params import ParamError, param

Pair = tuple[float, float]

USUAL_ORDER = 30
MARGIN = 1.5  # of the Markov parameters' reach, over the time of the wrong-way turn


class LinkageParams(OneStepParams):
    order: int = param(
        USUAL_ORDER, "", "past samples that the law acts on, and Markov parameters", at_least=1, at_most=60
    )
    wait: float = param(
        0.0, "s", "with no command, beyond the twice `order` samples that fill its history", at_least=0
    )
    stride: int | None = param(
        None,
        "",
        "periods to a sample; null for the fewest that look far enough ahead",
        at_least=1,
    )
    limit: float | None = param(None, "N*m", "on the command", above=0)
    input_weight: float = param(0.1, "", "the cost of input, beside that of the error", at_least=0)
    coefficient_weight: float = param(1e-10, "", "the cost of the law's coefficients", above=0)
    masses: Pair = param((1.0, 1.0), "kg", "of the base and the appendage, as believed", above=0)
    inertias: Pair = param((1.0, 1.0), "kg*m^2", "of each, about its own centre of mass", above=0)
    arms: Pair = param((1.0, 1.0), "m", "from each centre of mass to the hinge", at_least=0)
    stiffness: float = param(1.0, "N*m/rad", "of the hinge", above=0)
    damping: float = param(0.0, "N*m*s/rad", "of the hinge", at_least=0)

    @property
    def sample_time(self) -> float:
        if self.stride is not None:
            return self.period * self.stride
        reach = max(self.order, USUAL_ORDER) * self.period
        return self.period * max(math.ceil(MARGIN * wrong_way_time(self) / reach), 1)

    @property
    def tolerated_delay(self) -> float:
        """This law looks many samples ahead, so a small share of them does not matter."""
        return max(self.order * self.sample_time / 20, super().tolerated_delay)

    def launch_warnings(self) -> list[ParamError]:
        reach, needed = self.order * self.sample_time, wrong_way_time(self)
        if reach >= needed:
            return []
        problem = (
            f"the appendage turns the wrong way for {needed:.3g} s after a torque, but {self.order} samples "
            f"of {self.sample_time:g} s reach only {reach:.3g} s, so the law will diverge"
        )
        hint = f"Raise `order`, `stride` or `period` until their product is {MARGIN * needed:.2g} s."
        return [ParamError("", problem, hint)]


class RcacLinkage(Rcac):
    """Retrospective cost adaptive control of a two-body linkage, which is not minimum phase (Cruz 2015)."""

    Params = LinkageParams
    params: LinkageParams
    adapts_while_waiting = False
    command = Output(Torque, "actuator/command")
    torque_max = Metric("N*m", "greatest command")

    def setup(self) -> None:
        p = self.params
        self.prepare(p.algorithm(1, 1), 1, 1, p.order)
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
    """Return the appendage's angle at each sample after one of unit torque, near the straight pose."""
    return _pulse_response(p, p.sample_time, p.order)


def wrong_way_time(p: LinkageParams) -> float:
    """Return the time for which a steady torque on the base has left the appendage behind its start."""
    swing = math.tau / math.sqrt(-p.stiffness * _mobility(p)[1].trace())
    step = swing / 500
    behind = np.flatnonzero(np.cumsum(_pulse_response(p, step, 1000)) < 0)
    return step * (int(behind[-1]) + 2) if len(behind) else 0.0


def _mobility(p: LinkageParams) -> tuple[Array, Array]:
    """Return the bodies' accelerations for a torque on each, and for a turn of each on a unit spring."""
    reduced = math.prod(p.masses) / sum(p.masses)
    inverse = np.linalg.inv(np.diag(p.inertias) + reduced * np.outer(p.arms, p.arms))
    return inverse, inverse @ [[-1, 1], [1, -1]]


def _pulse_response(p: LinkageParams, period: float, count: int) -> Array:
    from scipy.linalg import expm

    inverse, hinge = _mobility(p)
    motion = np.zeros((5, 5))  # both angles, both rates, and the torque
    motion[:2, 2:4], motion[2:4] = (
        np.eye(2),
        np.hstack((p.stiffness * hinge, p.damping * hinge, inverse[:, :1])),
    )
    step, angles = expm(motion * period), []
    state = step[:4, 4]
    for _ in range(count):
        angles.append(state[1])
        state = step[:4, :4] @ state
    return np.array(angles)
