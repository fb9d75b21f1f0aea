"""The switch on a docking port's latch."""

from hil.messages import SwitchState, Truth
from hil.node import Output, on
from hil.params import ParamError
from hil.sim.sensors.base import SensorModel, SensorParams


class LatchModel(SensorModel):
    """A switch that is closed while the plant's docking port is latched."""

    kind = "switch"
    Params = SensorParams
    reading = Output(SwitchState, "~")
    _state = SwitchState(closed=False)

    @classmethod
    def check_plant(cls, params: SensorParams, plant: object) -> None:
        if getattr(plant, "port", None) is None:
            raise ParamError("type", "the plant has no docking port", "Add `plant.port: {axis: [1, 0, 0]}`.")

    @on("truth/latch")
    def _follow_latch(self, state: SwitchState) -> None:
        self._state = state

    def measure(self, truth: Truth) -> SwitchState:
        return self._state
