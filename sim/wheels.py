"""The model of a set of wheel motors and their encoders. The wheels themselves are the plant's."""

from typing import Any

from hil.drivers import Model, WheelActuator, WheelSettings
from hil.messages import WheelCommand, WheelState
from hil.node import Input, Output, every, inputs, on
from hil.params import ParamError, param
from hil.sim.imperfections import SampledParams, quantise


class WheelParams(SampledParams):
    noise: float = param(0.0, "rad/s", "standard deviation of the encoders' error", at_least=0)
    bias: tuple[float, ...] | None = param(None, "rad/s", "each encoder's offset")
    resolution: float = param(0.0, "rad/s", "the encoders' step", at_least=0)


class WheelElectronics(WheelActuator):
    """Replaces the driver and the motor controllers in simulation."""

    Params = WheelParams
    params: WheelParams
    _drive = Output(WheelCommand, "~/drive")

    def drive(self, levels: tuple[float, ...]) -> None:
        self._drive.send(WheelCommand(levels))

    @inputs
    def __inputs(cls, params: Any) -> list[Input]:
        return [Input("~/model", WheelState, "report")]


class WheelModel(Model):
    """Wheel motors that give the torque asked of them, with speed encoders."""

    kind = "wheels"
    electronics = WheelElectronics
    Params = WheelParams
    params: WheelParams
    settings: WheelSettings
    motor = Output(WheelCommand, "~/motor")
    _encoders = Output(WheelState, "~/model")

    @classmethod
    def check(cls, params: WheelParams, settings: WheelSettings) -> None:
        if params.bias is not None and len(params.bias) != settings.count:
            raise ParamError(
                "bias",
                "there must be one value for each wheel",
                f"Give {settings.count} speeds.",
            )

    def setup(self) -> None:
        super().setup()
        self._actual: WheelState | None = None

    @on("~/drive")
    def _driven(self, drive: WheelCommand) -> None:
        if self.params.latency:
            self.after(self.params.latency, self.motor.send, drive)
        else:
            self.motor.send(drive)

    @on("~/actual")
    def _note_actual(self, state: WheelState) -> None:
        self._actual = state

    @every("period")
    def _sample(self) -> None:
        if (state := self._actual) is None:
            return
        p = self.params
        if p.noise or p.bias or p.resolution:
            pairs = zip(state.speed, p.bias or (0.0,) * len(state.speed), strict=True)
            speeds = [
                quantise(self.random.gauss(speed + bias, p.noise), p.resolution) for speed, bias in pairs
            ]
            state = WheelState(tuple(speeds), state.torque)
        self._encoders.send(state)
