"""Allocation to any array of reaction wheels."""

import numpy as np

from hil.geometry import AXES, Direction
from hil.messages import Torque, WheelCommand
from hil.node import Node, Output, on
from hil.params import ParamError, Params, param


class WheelArrayParams(Params):
    axes: tuple[Direction, ...] = param(AXES, "", "of positive spin, in body axes")
    failed: tuple[int, ...] = param((), "", "wheels, counted from 0, that are to get no torque", at_least=0)
    max_torque: float | None = param(
        None, "N*m", "a demand beyond this is scaled down, which keeps its direction", above=0
    )

    def __post_init__(self) -> None:
        if any(wheel >= len(self.axes) for wheel in self.failed):
            raise ParamError("failed", f"there are {len(self.axes)} wheels", "Count them from 0.")
        if len(set(self.failed)) == len(self.axes):
            raise ParamError("axes", "no wheel is left to use", "Give an axis for each wheel.")


class WheelAllocation(Node):
    """The least wheel torques that give the body a torque, or the nearest that the working wheels can."""

    Params = WheelArrayParams
    params: WheelArrayParams
    command = Output(WheelCommand, "wheels/command")

    def setup(self) -> None:
        axes = np.array(self.params.axes)
        axes[list(self.params.failed)] = 0
        self._mixing = (-np.linalg.pinv(axes.T, rcond=1e-6)).tolist()
        if (rank := np.linalg.matrix_rank(axes, 1e-6)) < 3:
            self.warn(f"the working wheels span only {rank} of the three axes")

    @on("torque")
    def _allocate(self, demand: Torque) -> None:
        x, y, z = demand.x, demand.y, demand.z
        torques = []
        for a, b, c in self._mixing:
            torques.append(a * x + b * y + c * z)
        if (limit := self.params.max_torque) is not None and (most := max(map(abs, torques))) > limit:
            torques = [torque * limit / most for torque in torques]
        self.command.send(WheelCommand(tuple(torques)))
