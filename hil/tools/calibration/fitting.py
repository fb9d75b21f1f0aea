"""What every calibration gives, and the least squares that they share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

ACCURACY = 0.05  # a value is determined if twice its standard deviation is within this share of it


class UndeterminedError(Exception):
    """The recording cannot give a result. The text says why, and what to record instead."""

    def __init__(self, reason: str, plots: Sequence["Plot"] = ()) -> None:
        super().__init__(reason)
        self.plots = list(plots)


@dataclass(frozen=True)
class Finding:
    """`floor` is the size below which the value counts as zero, so that a true zero can be determined too."""

    name: str
    value: Array
    sigma: Array
    unit: str
    floor: float = 0.0
    advice: str = ""  # for when it is not determined
    is_needed: bool = True
    is_usable: bool = False  # the method has found that it does good, whatever its bound

    @property
    def is_determined(self) -> bool:
        return self.is_usable or bool(
            2 * np.linalg.norm(self.sigma) <= ACCURACY * max(float(np.linalg.norm(self.value)), self.floor)
        )


@dataclass(frozen=True)
class Curve:
    name: str
    x: Array
    y: Array
    is_line: bool = False


@dataclass(frozen=True)
class Plot:
    title: str
    caption: str
    labels: tuple[str, str]
    curves: list[Curve]
    scale: str = "linear"  # or "log", or "equal"


@dataclass(frozen=True)
class Calibration:
    """`settings` has launch keys, and leaves out whatever is not determined.

    `spread` is that of the field's strength, before and after a magnetometer's correction.
    """

    findings: list[Finding]
    settings: dict[str, Any]
    plots: list[Plot]
    notes: list[str] = field(default_factory=list)
    method: str | None = None
    spread: dict[str, float] | None = None

    @property
    def is_complete(self) -> bool:
        return all(finding.is_determined for finding in self.findings if finding.is_needed)


def spread(jacobian: Array, noise: float) -> Array:
    """Each unknown's standard deviation. One that the data does not touch gets a huge one."""
    scales = np.linalg.norm(jacobian, axis=0)
    scales[scales == 0] = 1e-100
    _, values, directions = np.linalg.svd(jacobian / scales, full_matrices=False)
    return np.asarray(noise * np.linalg.norm(directions.T / np.maximum(values, 1e-14), axis=1) / scales)


def regress(design: Array, observed: Array, groups: Array) -> tuple[Array, Array]:
    """The solution and its standard deviations.

    Errors within a group of rows may be correlated, so the deviations are the larger of the usual ones and
    those from how far the solution moves as each group is left out.
    """
    solution = np.linalg.lstsq(design, observed)[0]
    residuals = observed - design @ solution
    moves = [
        np.linalg.lstsq(design[groups != g], observed[groups != g])[0] - solution for g in np.unique(groups)
    ]
    jackknife = np.sqrt(np.sum(np.square(moves), axis=0) * (1 - 1 / len(moves)))
    noise = max(float(np.sqrt(np.mean(residuals**2))), 1e-9 * float(np.abs(observed).max()), 1e-15)
    return solution, np.maximum(spread(design, noise), jackknife)


def without_trends(table: Array, times: Array, stretches: list[Array], degree: int) -> Array:
    """Take out of each stretch of rows whatever a polynomial in time explains."""
    flat = table.reshape(len(times), -1).copy()
    for rows in stretches:
        powers = np.vander(times[rows] - times[rows[0]], degree + 1)
        flat[rows] -= powers @ np.linalg.lstsq(powers, flat[rows])[0]
    return np.where(np.abs(flat) < 1e-12, 0.0, flat).reshape(table.shape)


def regress_stretches(table: Array, stretches: list[Array]) -> tuple[Array, Array, Array]:
    """`table` has, for each time and axis, the regressors and then the observation. Gives its fit too."""
    used = table[np.concatenate(stretches)]
    groups = np.repeat(np.arange(len(stretches)), [table.shape[1] * len(rows) for rows in stretches])
    rows = used.reshape(len(groups), -1)
    solution, sigma = regress(rows[:, :-1], rows[:, -1], groups)
    return solution, sigma, table[:, :, :-1] @ solution
