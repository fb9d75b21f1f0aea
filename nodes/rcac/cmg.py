"""Adaptive attitude control by three CMGs, with no steering law."""

from collections.abc import Sequence

import numpy as np

from hil.geometry import (
    AXES,
    ZERO,
    Direction,
    Quaternion,
    Tensor,
    Vector3,
    cross,
    dot,
    from_rotation_vector,
    length,
    rotate,
    scale,
    turn_about,
    unrotate,
)
from hil.messages import Estimate, GimbalCommand, GimbalState, Reference
from hil.node import SECOND, Metric, Output, on
from hil.nodes.control.base import check_inertia
from hil.nodes.rcac.base import Rcac, check_count
from hil.nodes.rcac.envelope import shortfall
from hil.nodes.rcac.law import Array
from hil.nodes.rcac.params import AttitudeParams, OneStepParams
from hil.nodes.rcac.rigid import attitude_terms, errors_of
from hil.params import ParamError, param

LEAST_SHORTFALL = 0.003  # of one rotor's momentum
EDGE = 0.02  # of the envelope


class CmgParams(OneStepParams, AttitudeParams):
    wait: float = param(0.1, "s", "from release, with no command", at_least=0, at_most=1e8)
    order: int = param(3, "", "past samples that the law acts on", at_least=0, at_most=10)
    limit: float | None = param(
        None, "rad/s", "a command is scaled down until no gimbal exceeds this", above=0
    )
    input_weight: float = param(0.01, "", "the cost of input, beside that of the errors", at_least=0)
    coefficient_weight: float = param(
        1e-5, "", "the cost of the law's coefficients; less adapts faster", above=0
    )
    inertia: Tensor = param(unit="kg*m^2", doc="of the bus without its CMGs, as believed")
    momentum: float = param(unit="N*m*s", doc="of each rotor", above=0)
    rotor_inertia: float = param(0.0, "kg*m^2", "of each CMG, about its spin axis", at_least=0)
    transverse_inertia: float = param(0.0, "kg*m^2", "and about its other two axes", at_least=0)
    spin_axes: tuple[Direction, Direction, Direction] = param(
        ((0.0, -1.0, 0.0), (0.0, 0.0, 1.0), (1.0, 0.0, 0.0)), "", "at gimbal angle zero"
    )
    gimbal_axes: tuple[Direction, Direction, Direction] = param(AXES, "", "in the body")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_inertia(self.inertia)
        if any(abs(dot(s, g)) > 1e-2 for s, g in zip(self.spin_axes, self.gimbal_axes, strict=True)):
            raise ParamError(
                "gimbal_axes",
                "a gimbal axis is not perpendicular to its spin axis",
                "Correct one of the two.",
            )

    def spins_at(self, angles: Sequence[float]) -> list[Vector3]:
        return list(map(turn_about, self.spin_axes, self.gimbal_axes, angles))

    def lack_at(self, goal: Quaternion, momentum: Vector3) -> tuple[float, str]:
        """Return the momentum that the CMGs lack to rest at this attitude, and the same in words.

        At rest they must hold all the vehicle's momentum, which keeps its inertial direction.
        """
        wanted = scale(unrotate(goal, momentum), 1 / self.momentum)
        missing = shortfall(wanted, np.array(self.spin_axes), np.array(self.gimbal_axes))
        lack = missing * self.momentum if missing > LEAST_SHORTFALL else 0.0
        return lack, (
            f"the reference is unreachable: to rest there the CMGs must hold {length(momentum):.3g} N m s, "
            f"and in that direction they miss it by {lack:.3g}"
        )

    def goal_warnings(self, plant: object, guidance: object, models: Sequence[object]) -> list[ParamError]:
        """Warn of a fixed reference at which the CMGs cannot hold the momentum that they start with."""
        start = getattr(plant, "initial", None)
        goal = None if hasattr(guidance, "rate") else getattr(guidance, "attitude", None)
        angles = getattr(models[0], "initial", None) or ZERO
        if start is None or goal is None or len(angles) != len(self.spin_axes):
            return []
        momentum = rotate(start.attitude, cmg_markov(self, self.spins_at(angles), start.rate)[1])
        lack, problem = self.lack_at(goal, momentum)
        if not lack:
            if not self.lack_at(goal, scale(momentum, 1 + EDGE))[0]:
                return []
            problem = f"at the reference the CMGs are within {EDGE:.0%} of saturation, and may lock there"
        hint = "Start the gimbals where their momenta add up to less, or choose another attitude."
        return [ParamError("momentum", problem, hint)]


class RcacCmg(Rcac):
    """Retrospective cost adaptive control of attitude, by three CMGs' gimbal rates (Cruz 2015)."""

    Params = CmgParams
    params: CmgParams
    adapts_while_waiting = False
    command = Output(GimbalCommand, "cmg/command")
    gimbal_rate_max = Metric("rad/s", "greatest command to any gimbal")
    momentum_shortfall = Metric(
        "N*m*s", "what the CMGs lack to rest at the reference; above 0 it is unreachable"
    )

    def setup(self) -> None:
        p = self.params
        self.prepare(p.algorithm(3, 7), 3, 7)
        self._gimbals: tuple[GimbalState, int] | None = None
        self._tested: Quaternion | None = None
        self._tested_at = -SECOND
        self._is_unreachable = False
        self.gimbal_rate_max = 0.0

    @on("cmg")
    def _note_gimbals(self, gimbals: GimbalState) -> None:
        self._gimbals = (gimbals, self.sent)
        if self.params.reads_feedback:
            self.applied.note_sample(check_count(gimbals.rate, 3, "gimbals"), self.sent)

    def measure(self, estimate: Estimate, reference: Reference) -> tuple[Array, Array] | None:
        if self._gimbals is None:
            return None
        p, (gimbals, since) = self.params, self._gimbals
        angles = check_count(gimbals.angles_after((self.now - since) / SECOND), 3, "gimbals")
        markov, momentum = cmg_markov(p, p.spins_at(angles), estimate.rate)
        if (
            reference.rate == ZERO
            and reference.attitude != self._tested
            and self.now >= self._tested_at + SECOND
        ):
            self._test_reach(reference.attitude, rotate(estimate.attitude, momentum))
        return errors_of(estimate, reference, p.scaled_weights), markov[None]

    def _test_reach(self, goal: Quaternion, momentum: Vector3) -> None:
        self._tested, self._tested_at = goal, self.now
        lack, problem = self.params.lack_at(goal, momentum)
        if lack and not self._is_unreachable:
            self.warn(problem)
        self.momentum_shortfall, self._is_unreachable = lack, bool(lack)

    def send(self, given: Array) -> None:
        rates = tuple(given.tolist())
        self.gimbal_rate_max = max(self.gimbal_rate_max, *map(abs, rates))
        self.command.send(GimbalCommand(rate=rates))


def cmg_markov(p: CmgParams, spin_axes: list[Vector3], rate: Vector3) -> tuple[Array, Vector3]:
    """Return the seven errors one sample after each gimbal's rate, and the total momentum in body axes."""
    h, unevenness = p.period, p.rotor_inertia - p.transverse_inertia
    spins, torques = np.transpose(spin_axes), np.transpose(list(map(cross, spin_axes, p.gimbal_axes)))
    inertia = np.array(p.inertia) + 3 * p.transverse_inertia * np.eye(3) + unevenness * spins @ spins.T
    inverse, momentum = np.linalg.inv(inertia), (inertia @ rate + p.momentum * spins.sum(axis=1)).tolist()
    first = inverse @ (
        p.momentum * torques + unevenness * (torques * (rate @ spins) + spins * (rate @ torques))
    )
    # Without this gyroscopic term, a large step on an asymmetric body diverges.
    second = inverse @ (_cross(momentum) @ first + _cross(rate) @ (p.momentum * torques - inertia @ first))
    turns = [
        attitude_terms(from_rotation_vector(v), p.scaled_weights) for v in (h * h / 2 * first.T).tolist()
    ]
    return np.vstack((h * first + h * h / 2 * second, np.transpose(turns))), tuple(momentum)


def _cross(v: Vector3) -> Array:
    return np.array(((0.0, -v[2], v[1]), (v[2], 0.0, -v[0]), (-v[1], v[0], 0.0)))
