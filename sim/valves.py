"""The model of a bank of solenoid valves, with the gauges on their board."""

from hil.drivers import Model, ValveActuator, ValveSettings
from hil.messages import Fault, Gauges, ValveState
from hil.node import SECOND, Output, every, on
from hil.params import ANY_UNIT, Params, param
from hil.sim.imperfections import LatencyParams


class Gauge(Params):
    initial: float = param(unit=ANY_UNIT, doc="its reading at switch-on")
    drain: float = param(0.0, ANY_UNIT, "its fall in each second")
    valve_drain: float = param(0.0, ANY_UNIT, "its further fall in each second that a thruster is open")


class ValveParams(LatencyParams):
    gauges: dict[str, Gauge] = param({})


class ValveElectronics(ValveActuator):
    """Replaces the driver and the board in simulation."""

    Params = ValveParams
    _drive = Output(ValveState, "~/drive")

    def setup(self) -> None:
        super().setup()
        if any(self.valves.values()):
            self.switch(self.valves)

    def switch(self, valves: dict[str, bool]) -> None:
        self._drive.send(ValveState(valves))

    @on("~/model")
    def _read_gauges(self, gauges: Gauges) -> None:
        self.gauges.send(gauges)

    @on("faults", optional=True)
    def _follow_fault(self, fault: Fault) -> None:
        if (fault.type, fault.target, fault.active) == ("stop-button", self.name, True):
            self.stop_button_pressed()


class ValveModel(Model):
    """Valves that follow their coils after a delay. Like real ones, they never close by themselves."""

    kind = "valves"
    electronics = ValveElectronics
    Params = ValveParams
    params: ValveParams
    settings: ValveSettings
    actual = Output(ValveState, "~/actual")
    _gauges = Output(Gauges, "~/model")

    @classmethod
    def check(cls, params: ValveParams, settings: ValveSettings) -> None:
        settings.check_gauges(params.gauges)

    def setup(self) -> None:
        super().setup()
        self._thrusters = self.settings.pulsed
        self._firing = self._open_time = self._counted_to = 0
        self._move(ValveState(dict.fromkeys(self.settings.channels, False)))

    @on("~/drive")
    def _energise(self, coils: ValveState) -> None:
        self.after(self.params.latency, self._move, coils)

    def _move(self, state: ValveState) -> None:
        self._count_open_time()
        self._firing = sum(state.open[name] for name in self._thrusters)
        self.actual.send(state)

    def _count_open_time(self) -> None:
        self._open_time += self._firing * (self.now - self._counted_to)
        self._counted_to = self.now

    @every(ValveActuator.REPORT_PERIOD)
    def _measure(self) -> None:
        if self.params.gauges:
            self._count_open_time()
            values = {
                name: gauge.initial - (gauge.drain * self.now + gauge.valve_drain * self._open_time) / SECOND
                for name, gauge in self.params.gauges.items()
            }
            self._gauges.send(Gauges(values))
