"""The model of a bank of solenoid valves."""

from hil.hardware.actuators import ValveActuator
from hil.hardware.kinds import ValveSettings
from hil.messages import ValveState
from hil.node import Output, on
from hil.sim.imperfections import LatencyParams, Model


class ValveElectronics(ValveActuator):
    """Stands where the driver and the board would."""

    Params = LatencyParams
    _drive = Output(ValveState, "~/drive")

    def switch(self, valves: dict[str, bool]) -> None:
        self._drive.send(ValveState(valves))


class ValveModel(Model):
    """Valves that follow their coils after a delay. Like real ones, they never close by themselves."""

    kind = "valves"
    electronics = ValveElectronics
    Params = LatencyParams
    params: LatencyParams
    settings: ValveSettings
    actual = Output(ValveState, "~/actual")

    def setup(self) -> None:
        super().setup()
        self.actual.send(ValveState(dict.fromkeys(self.settings.channels, False)))

    @on("~/drive")
    def _energise(self, coils: ValveState) -> None:
        self.after(self.params.latency, self.actual.send, coils)
