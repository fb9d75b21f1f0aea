"""Models of throttles, magnetic torquers, and ideal torques and forces. Their lag is the plant's."""

from typing import Any

from hil.drivers import Kind, Model, ProportionalActuator
from hil.messages import Message
from hil.node import Input, Output, every, inputs, outputs
from hil.params import param
from hil.sim.imperfections import SampledParams, quantise


class ProportionalParams(SampledParams):
    rate: float = param(
        10.0, "Hz", "reports a second, beside one for each change", at_least=1e-3, at_most=10_000
    )
    resolution: float = param(
        0.0, "", "the output's step, as a share of its limit; 1 is on/off", at_least=0, at_most=1
    )


class ProportionalElectronics(ProportionalActuator):
    """Replaces the driver in simulation, and reports what was applied."""

    Params = ProportionalParams
    params: ProportionalParams
    _drive: Output[Any]

    @inputs
    def __inputs(cls, params: Any) -> list[Input]:
        return [Input("~/actual", Kind.of(cls.kind).reading, "_note_actual")]

    @outputs
    def __outputs(cls, params: Any) -> dict[str, Output[Any]]:
        return {"_drive": Output(Kind.of(cls.kind).reading, "~/drive")}

    def setup(self) -> None:
        super().setup()
        self._message_type: Any = Kind.of(self.kind).reading
        self._in_one_field = Kind.of(self.kind).measured is not None
        self._actual: Message | None = None
        self.halt()

    def drive(self, levels: tuple[float, ...]) -> None:
        if share := self.params.resolution:
            pairs = zip(levels, self.settings.bounds, strict=True)
            levels = tuple([max(min(quantise(v, share * high), high), low) for v, (low, high) in pairs])
        self._drive.send(self._message_type(levels) if self._in_one_field else self._message_type(*levels))

    def _note_actual(self, actual: Message) -> None:
        self._actual = actual
        self.reading.send(actual)

    @every("period")
    def _report(self) -> None:
        if self._actual is not None:
            self.reading.send(self._actual)


class ProportionalModel(Model):
    Params = ProportionalParams
    params: ProportionalParams
    actual: Output[Any]

    @inputs
    def __inputs(cls, params: Any) -> list[Input]:
        return [Input("~/drive", Kind.of(cls.kind).reading, "_driven")]

    @outputs
    def __outputs(cls, params: Any) -> dict[str, Output[Any]]:
        return {"actual": Output(Kind.of(cls.kind).reading, "~/actual")}

    def _driven(self, drive: Message) -> None:
        self.after(self.params.latency, self.actual.send, drive)


class ThrottleElectronics(ProportionalElectronics):
    kind = "throttles"


class ThrottleModel(ProportionalModel):
    """Thrusters that give any share of their full thrust."""

    kind = "throttles"
    electronics = ThrottleElectronics


class TorquerElectronics(ProportionalElectronics):
    kind = "torquers"


class TorquerModel(ProportionalModel):
    """Magnetic torquers."""

    kind = "torquers"
    electronics = TorquerElectronics


class TorqueElectronics(ProportionalElectronics):
    kind = "torque"


class TorqueModel(ProportionalModel):
    """An ideal torque, in body axes."""

    kind = "torque"
    electronics = TorqueElectronics


class ForceElectronics(ProportionalElectronics):
    kind = "force"


class ForceModel(ProportionalModel):
    """An ideal force through the centre of mass, in world axes."""

    kind = "force"
    electronics = ForceElectronics
