"""Shares time between the torquers and the magnetometer, which their field would swamp."""

from typing import Any, Literal

import numpy as np

from hil.geometry import AXES, Direction
from hil.messages import Dipoles, ImuReading, MagneticField
from hil.node import Input, Node, Output, inputs, nanoseconds, on
from hil.params import ParamError, Params, param

SLACK = 0.9  # so that a reading which comes a little early still ends the torquers' turn


class CycleParams(Params):
    sensor: Literal["magnetometer", "imu"] = param("magnetometer", "", "the topic that has the field")
    on_time: float = param(0.6, "s", "for which the torquers work in each cycle", above=0, at_most=1e6)
    quiet_time: float = param(
        0.18,
        "s",
        "from switching them off to a clean reading: both latencies, and several of their time constants",
        at_least=0,
        at_most=1e6,
    )
    max_dipole: float = param(
        unit="A*m^2", doc="a demand beyond this is scaled down, which keeps its direction", above=0
    )
    axes: tuple[Direction, ...] = param(AXES, "", "of each torquer's positive dipole, in body axes")

    def __post_init__(self) -> None:
        if not self.axes:
            raise ParamError("axes", "there is no torquer to use", "Give an axis for each torquer.")

    @property
    def period(self) -> float:
        return self.on_time + self.quiet_time


class TorquerCycle(Node):
    """Switch the torquers off, pass on one clean reading as `field`, and apply the `dipole` that answers it.

    The sensor's readings time the cycle, so each part of it lasts a whole number of the sensor's periods.
    """

    Params = CycleParams
    params: CycleParams
    field = Output(MagneticField, period="period")
    command = Output(Dipoles, "torquers/command")

    @inputs
    def __inputs(cls, params: Any) -> list[Input]:
        return [
            Input(params.sensor, ImuReading if params.sensor == "imu" else MagneticField, "_take_reading")
        ]

    def setup(self) -> None:
        self._mixing = np.linalg.pinv(np.array(self.params.axes).T, rcond=1e-6)
        self._applied = self._off = Dipoles((0.0,) * len(self.params.axes))
        self._is_quiet, self._phase_ends = True, 0

    def _take_reading(self, reading: ImuReading | MagneticField) -> None:
        p = self.params
        if self._is_quiet and self.sent >= self._phase_ends:
            self._is_quiet, self._phase_ends = False, self.sent + nanoseconds(SLACK * p.on_time)
            self.field.send(MagneticField(reading.field))
        elif not self._is_quiet and self.sent >= self._phase_ends:
            self._is_quiet, self._phase_ends = True, self.now + nanoseconds(p.quiet_time)
            self._applied = self._off
        self.command.send(self._applied)

    @on("dipole", optional=True)
    def _apply(self, demand: Dipoles) -> None:
        if len(demand.moment) != 3:
            self.abort(f"a dipole must have three values, in body axes, not {demand}")
        elif self.released and not self._is_quiet:
            moments = self._mixing @ demand.moment
            excess = max(float(np.abs(moments).max()) / self.params.max_dipole, 1.0)
            self._applied = Dipoles(tuple((moments / excess).tolist()))
            self.command.send(self._applied)
