"""An FMU's instance. It lives in a process of its own."""

import shutil
from collections.abc import Sequence
from typing import Any

import fmpy

from hil.bridges.compiled.fmu_variables import Joins, Variable


class Unit:
    """A call takes the inputs at one time, and returns the outputs one period later on the FMU's clock."""

    def __init__(self, path: str, folder: str, joins: Joins, period: float) -> None:
        self._folder, self._joins, self._period = folder, joins, period
        description = fmpy.read_model_description(fmpy.extract(path, folder), validate=False)
        self._is_third = description.fmiVersion.startswith("3")
        self._unit = fmpy.instantiate_fmu(folder, description, "CoSimulation")
        self._steps = 0
        for variable, values in joins.constants:
            self._set(variable, values)

    def __call__(self, request: tuple[int, Sequence[float]]) -> list[list[float]]:
        """The request has the number of periods to advance. It is more than one after a missed deadline."""
        (periods, numbers), unit = request, self._unit
        if is_first := not self._steps:
            if not self._is_third:
                unit.setupExperiment(startTime=0.0)
            unit.enterInitializationMode()
        for variable, places in self._joins.inputs:
            self._set(variable, [numbers[place] for place in places])
        if is_first:
            unit.exitInitializationMode()
        for _ in range(periods):
            flags = unit.doStep(self._steps * self._period, self._period)
            self._steps += 1
            if self._is_third and flags[1]:
                raise RuntimeError("the FMU asked to end the simulation")
        return [self._get(variable) for variable, _ in self._joins.outputs]

    def close(self) -> None:
        try:
            if self._steps:
                self._unit.terminate()
        except Exception:  # An FMU that has failed may refuse, and its failure has been reported.
            return
        finally:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _accessor(self, verb: str, variable: Variable) -> Any:
        whole = "Int64" if self._is_third else "Integer"
        return getattr(self._unit, verb + (whole if variable.type == "Enumeration" else variable.type))

    def _set(self, variable: Variable, values: Sequence[float]) -> None:
        is_real = variable.type.startswith(("Real", "Float"))
        convert = bool if variable.type == "Boolean" else float if is_real else round
        own = [convert((value - variable.offset) / variable.factor) for value in values]
        self._accessor("set", variable)([variable.reference], own)

    def _get(self, variable: Variable) -> list[float]:
        count = (len(variable.elements),) if self._is_third else ()
        own = self._accessor("get", variable)([variable.reference], *count)
        return [variable.factor * value + variable.offset for value in own]
