"""Faults in an actuator's mechanism, applied between its electronics and its model."""

from hil.messages import Fault, GimbalCommand, ValveState
from hil.node import Output, on
from hil.supervision.faults.injector import Injector, InjectorParams


class StuckParams(InjectorParams):
    channels: tuple[str, ...]


class StuckValves(Injector):
    Params = StuckParams
    params: StuckParams
    drive = Output(ValveState, "~/drive")

    def setup(self) -> None:
        super().setup()
        self._coils = dict.fromkeys(self.params.channels, False)

    def changed(self, fault: Fault) -> None:
        self._pass_on(ValveState(self._coils))

    @on("~/drive/intact")
    def _pass_on(self, coils: ValveState) -> None:
        self._coils = coils.open
        stuck = {fault.target.partition(".")[2]: fault.type == "stuck-open" for fault in self.active.values()}
        self.drive.send(ValveState(self._coils | stuck))


class JamParams(InjectorParams):
    max_rate: float


class JammedGimbals(Injector):
    Params = JamParams
    params: JamParams
    drive = Output(GimbalCommand, "~/drive")
    _last: GimbalCommand | None = None

    def changed(self, fault: Fault) -> None:
        if self._last is not None:
            self._pass_on(self._last)

    @on("~/drive/intact")
    def _pass_on(self, drive: GimbalCommand) -> None:
        self._last = drive
        jammed = {int(fault.target.partition(".")[2]) for fault in self.active.values()}
        rates = drive.rate or (self.params.max_rate,) * len(drive.angle or ())
        self.drive.send(
            GimbalCommand(drive.angle, tuple(0.0 if i in jammed else rate for i, rate in enumerate(rates)))
        )
