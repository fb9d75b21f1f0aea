"""A rigid body and its actuators as a control-affine system, at rest and aligned with the world's axes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from scipy.optimize import nnls

from hil.device_api.model import RigModel
from hil.tools.analysis.lie import Controllability, controllability

Wrench = tuple[float, ...]

_PARTS = ("Fx", "Fy", "Fz", "Tx", "Ty", "Tz", "world Fx", "world Fy", "world Fz")
_FELT: dict[str, list[int]] = {"planar": [0, 1, 5, 6, 7], "attitude": [3, 4, 5], "six-axis": [*range(9)]}
_ROUNDING = 1e-9  # of a wrench's size


@dataclass(frozen=True)
class RigAnalysis:
    result: Controllability
    inputs: list[str]
    reversible: bool  # whether the actuators can truly give each input either sign


def analyse(rig: RigModel) -> RigAnalysis:
    wrenches = np.reshape(rig.wrenches, (-1, 9)) * np.isin(np.arange(9), _FELT[rig.motion])
    sizes = np.abs(wrenches).max(axis=1, keepdims=True, initial=0.0)
    wrenches = (wrenches / np.where(sizes, sizes, 1))[sizes.ravel() > _ROUNDING * sizes.max(initial=0.0)]
    basis = _basis(wrenches)
    state, drift, field, point, dimension = _system(rig)
    result = controllability(state, drift, [field(wrench) for wrench in basis], point, dimension=dimension)
    reversible = all(nnls(wrenches.T, -wrench)[1] < _ROUNDING for wrench in wrenches)
    return RigAnalysis(result, list(map(_describe, basis)), reversible)


def _basis(wrenches: Any) -> list[Wrench]:
    """The reduced row echelon form, rounded so that what should cancel does."""
    rows, rank = wrenches.copy(), 0
    for column in range(9):
        if rank == len(rows) or np.abs(rows[rank:, column]).max() < _ROUNDING:
            continue
        best = rank + np.abs(rows[rank:, column]).argmax()
        pivot, rows[best] = rows[best] / rows[best, column], rows[rank]
        rows -= np.outer(rows[:, column], pivot)
        rows[rank], rank = pivot, rank + 1
    return [
        tuple(float(f"{part:.10g}") if abs(part) > _ROUNDING else 0.0 for part in row) for row in rows[:rank]
    ]


def _describe(wrench: Wrench) -> str:
    terms = [f"{part:+.4g} {name}" for part, name in zip(wrench, _PARTS, strict=True) if part]
    return " ".join(f"{term[0]} {term[1:]}" for term in terms).removeprefix("+ 1 ")


def _system(rig: RigModel) -> tuple[list[Any], list[Any], Any, list[int], int]:
    """The state, the drift, the field of a wrench, the equilibrium and the dimension."""
    r, v, w, q = (sympy.Matrix(sympy.symbols(f"{name}:3")) for name in "rvwq")
    scalar, n, normal, none = (
        sympy.Symbol("q3"),
        _exact(rig.mean_motion),
        sympy.Matrix([0, 0, 1]),
        sympy.zeros(3, 1),
    )
    inertia = sympy.Matrix(rig.inertia).applyfunc(_exact)
    if rig.motion == "planar":
        inertia = sympy.eye(3) * inertia[2, 2]

    def turned(vector: Any, sign: int) -> Any:
        return (scalar**2 - q.dot(q)) * vector + 2 * q.dot(vector) * q + 2 * sign * scalar * q.cross(vector)

    # `w` is the inertial rate less n about the body's z axis, and so zero at the equilibrium.
    rate, up = w + n * normal, turned(sympy.Matrix([1, 0, 0]), -1)
    torque = -rate.cross(inertia * rate) + (
        3 * n**2 * up.cross(inertia * up) if rig.gravity_gradient else none
    )
    turning = [*(scalar * w + q.cross(w + 2 * n * normal)) / 2, -q.dot(w) / 2]
    falling = [3 * n**2 * r[0] + 2 * n * v[1], -2 * n * v[0], -(n**2) * r[2]]
    state, drift = [*r, *v, *w, *q, scalar], [*v, *falling, *inertia.inv() * torque, *turning]
    kept = {"planar": [0, 1, 3, 4, 8, 11, 12], "attitude": range(6, 13), "six-axis": range(13)}[rig.motion]
    dropped = {x: sympy.S.Zero for index, x in enumerate(state) if index not in kept}

    def restricted(field: list[Any]) -> list[Any]:
        return [sympy.expand(sympy.sympify(field[index]).xreplace(dropped)) for index in kept]

    def field_of(wrench: Wrench) -> list[Any]:
        force, twist, world = (sympy.Matrix(wrench[i : i + 3]).applyfunc(_exact) for i in (0, 3, 6))
        return restricted(
            [*none, *(turned(force, 1) + world) / _exact(rig.mass), *inertia.inv() * twist, *[0] * 4]
        )

    return [state[i] for i in kept], restricted(drift), field_of, [*[0] * (len(kept) - 1), 1], len(kept) - 1


def _exact(value: Any) -> Any:
    return sympy.Rational(f"{float(value):.12g}")
