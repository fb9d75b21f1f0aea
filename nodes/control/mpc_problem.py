"""The quadratic programme of the pyramid's predictive controller (Ciavola 2020, repaired).

The predicted state is the attitude error less a virtual reference, the rate error, and an integrator.
The unknowns are the gimbal rates of each step, the virtual reference and the integrator's first value.
"""

import daqp
import numpy as np
from scipy.linalg import solve_discrete_are

from hil.geometry import Tensor, Vector3
from hil.nodes.pyramid import Array, PyramidParams, jacobian
from hil.params import param

_EYE = np.eye(3)


class MpcParams(PyramidParams):
    inertia: Tensor = param(unit="kg*m^2", doc="as believed")
    step: float = param(0.01, "s", "of the prediction; make it the estimate's period", above=0)
    horizon: int = param(10, "", "steps predicted", at_least=1, at_most=100)
    attitude_weight: float = param(10.0, "", "on the error quaternion's vector part", above=0)
    rate_weight: float = param(0.1, "", "on the rate error", at_least=0)
    integral_weight: float = param(10.0, "", "on the integrator", above=0)
    gimbal_weight: float = param(0.01, "", "on the gimbals' rates", above=0)
    max_body_rate: float = param(1.3, "rad/s", "about each axis, throughout the horizon", above=0)
    max_iterations: int = param(200, "", "of the solver, in one step", at_least=1, at_most=100_000)


class MpcProblem:
    def __init__(self, p: MpcParams) -> None:
        self._params, steps = p, p.horizon
        self._response = -p.step * p.momentum * np.linalg.inv(p.inertia)
        dynamics: Array = np.kron(np.array([[1, p.step / 2, 0], [0, 1, 0], [-1, 0, 1]], float), _EYE)
        kick = np.kron([[0], [1], [0]], _EYE)
        weights = np.kron(np.diag([p.attitude_weight, p.rate_weight, p.integral_weight]), _EYE)
        at_zero = kick @ self._response @ jacobian(p.skew, (0.0,) * 4)
        terminal = solve_discrete_are(dynamics, at_zero, weights, p.gimbal_weight * np.eye(4))
        # Each state is linear in the steps' changes of rate, the reference, the integrator and the errors.
        state = np.hstack(
            [np.zeros((9, 3 * steps)), np.kron([[-1, 0, 1, 0], [0, 0, 0, 1], [0, 1, 0, 0]], _EYE)]
        )
        cost = np.zeros((3 * steps + 12,) * 2)
        for index in range(steps):
            state = dynamics @ state
            state[:, 3 * index : 3 * index + 3] += kick
            cost += state.T @ (terminal if index == steps - 1 else weights) @ state
        cost[3 * steps : 3 * steps + 3, 3 * steps : 3 * steps + 3] += terminal[:3, :3] + _EYE
        self._quadratic, self._linear = cost[:-6, :-6], cost[:-6, -6:]
        self._effort = np.diag([p.gimbal_weight] * 4 * steps + [0.0] * 6)
        self._running_sum = np.kron(np.tri(steps), _EYE)
        self._mixing = np.zeros((3 * steps + 6, 4 * steps + 6))
        self._mixing[-6:, -6:] = np.eye(6)
        self._blocks = np.nonzero(np.kron(np.eye(steps), np.ones((3, 4))))
        self._gimbal_bounds = np.array([p.max_rate] * 4 * steps + [1e30] * 6)

    def solve(
        self, slopes: Array, attitude_error: Vector3, rate_error: Vector3, rate: Vector3
    ) -> tuple[list[float], bool]:
        """The first gimbal rates, and whether the solver found them. If not, they ignore the constraints."""
        p, mixing = self._params, self._mixing
        mixing[self._blocks] = np.tile((self._response @ slopes).ravel(), p.horizon)
        hessian = mixing.T @ self._quadratic @ mixing + self._effort
        gradient = (self._linear @ (attitude_error + rate_error)) @ mixing
        rates = np.tile(rate, p.horizon)
        upper = np.concatenate([self._gimbal_bounds, p.max_body_rate - rates])
        lower = np.concatenate([-self._gimbal_bounds, -p.max_body_rate - rates])
        rows = self._running_sum @ mixing[:-6]
        solution, _, flag, _ = daqp.solve(hessian, gradient, rows, upper, lower, iter_limit=p.max_iterations)
        if flag > 0 and np.isfinite(solution).all():
            return solution[:4].tolist(), True
        return np.linalg.solve(hessian, -gradient)[:4].tolist(), False
