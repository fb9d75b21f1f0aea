"""The `fmu` node: a controller from Simulink, Modelica or any other tool that exports by FMI."""

import tempfile

from hil.bridges.answering import timeout_param
from hil.bridges.compiled.child import START_LIMIT, Child, CodeError
from hil.bridges.compiled.fmu_variables import Joins, describe, join
from hil.bridges.compiled.sampled import Sampled, SampledParams, input_paths, output_paths
from hil.errors import nearest
from hil.messages import Gauges
from hil.node import Output, every, nanoseconds
from hil.params import FilePath, ParamError, param


class FmuParams(SampledParams):
    file: FilePath = param(doc="the FMU, for co-simulation by FMI 2 or 3")
    variables: dict[str, str] = param(
        {}, "", "joins a variable to a field such as estimate.position.x, if its name is not already that"
    )
    timeout: float = timeout_param()

    def joins(self) -> Joins:
        return join(
            describe(self.file), input_paths(self), output_paths(self), self.variables, self.parameters
        )

    def check_file(self) -> None:
        self.joins()


class Fmu(Sampled):
    """An FMI co-simulation unit. It starts at release, or at t = 0 if it has an input `released`."""

    Params = FmuParams
    params: FmuParams

    gauges = Output(Gauges, "~/gauges")  # the FMU's outputs that are joined to no field

    _unit: Child | None = None
    _folder: "tempfile.TemporaryDirectory[str] | None" = None

    def setup(self) -> None:
        super().setup()
        params = self.params
        self._stepped_at: int | None = None
        self._size = len(output_paths(params))
        try:
            self._joins = params.joins()
            self._folder = tempfile.TemporaryDirectory(prefix="hil-fmu-", ignore_cleanup_errors=True)
            arguments = (params.file, self._folder.name, self._joins, params.period)
            self._unit = Child("hil.bridges.compiled.fmu_unit:Unit", *arguments)
        except (CodeError, ParamError) as error:
            self.abort(f"loading {params.file}: {error}")
        else:
            released = input_paths(params).index("released")
            self._knows_release = any(released in places for _, places in self._joins.inputs)
            self._report_loose_ends()

    def _report_loose_ends(self) -> None:
        places = {
            e: p for own, places in self._joins.outputs for e, p in zip(own.elements, places, strict=True)
        }
        zeros = [path for place, path in enumerate(output_paths(self.params)) if place not in places.values()]
        if zeros:
            self.log(f"no output of the FMU gives {', '.join(zeros)}: each is sent as zero")
        for spare in (name for name, place in places.items() if place is None):
            if meant := nearest(spare, zeros):
                self.warn(
                    f"the FMU's output '{spare}' is only a gauge. Is it {meant}? Join it under `variables`"
                )

    def stop(self) -> None:
        if self._unit is not None:
            self._unit.close()
            self._unit = None
        if self._folder is not None:
            self._folder.cleanup()

    @every("period")
    def _step(self) -> None:
        if self._unit is None or not (self.running if self._knows_release else self.released):
            return
        if (numbers := self._sample()) is None:
            return
        # The timer keeps to multiples of the period, so this counts the deadlines that have passed.
        due = self.now // nanoseconds(self.params.period)
        periods = 1 if self._stepped_at is None else max(due - self._stepped_at, 1)
        timeout = self.params.timeout + START_LIMIT * (self._stepped_at is None)
        self._stepped_at = due
        try:
            values = self._unit.call((periods, numbers), timeout)
        except CodeError as error:
            self.abort(f"its FMU {error} ({self.params.file})")
            self.stop()
            return
        outputs, gauges = [0.0] * self._size, {}
        for (variable, places), own in zip(self._joins.outputs, values, strict=True):
            for element, place, value in zip(variable.elements, places, own, strict=True):
                if place is None:
                    gauges[element] = value
                else:
                    outputs[place] = value
        self._publish(outputs)
        if gauges:
            self.gauges.send(Gauges(gauges))
