"""Models of throttles, torquers, a cage, and ideal torques and forces. Their lag is the plant's."""

import math
from typing import Any

from hil.drivers import Kind, Model, ProportionalActuator
from hil.messages import Message, Throttles
from hil.node import Input, Output, every, inputs, nanoseconds, outputs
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

    @classmethod
    def _reported_topic(cls, params: Any) -> str:
        return "~/actual"

    @inputs
    def __inputs(cls, params: Any) -> list[Input]:
        return [Input(cls._reported_topic(params), Kind.of(cls.kind).reading, "_note_actual")]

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


class ThrottleParams(ProportionalParams):
    noise_density: float = param(
        0.0,
        "s^0.5",
        "of each lit thruster, as a share of its full thrust per √Hz; it is not reported",
        at_least=0,
    )


class ThrottleElectronics(ProportionalElectronics):
    kind = "throttles"
    Params = ThrottleParams

    @classmethod
    def _reported_topic(cls, params: Any) -> str:
        return "~/nominal" if params.noise_density else "~/actual"


class ThrottleModel(ProportionalModel):
    """Thrusters that give any share of their full thrust."""

    kind = "throttles"
    electronics = ThrottleElectronics
    Params = ThrottleParams
    params: ThrottleParams
    nominal = Output(Throttles, "~/nominal", when="noise_density")

    def setup(self) -> None:
        super().setup()
        self._levels: tuple[float, ...] | None = None
        self._noise: list[float] = []

    def _driven(self, drive: Message) -> None:
        self.after(self.params.latency, self._obey if self.params.noise_density else self.actual.send, drive)

    def _obey(self, drive: Throttles) -> None:
        is_first, self._levels = self._levels is None, drive.level
        self.nominal.send(drive)
        if is_first:
            self._draw_noise()
        else:
            self._push()

    def _draw_noise(self) -> None:
        """White noise, held for each period. Its density is one-sided, like the metrics'."""
        p = self.params
        spread = p.noise_density * math.sqrt(p.rate / 2)
        self._noise = [self.random.gauss(0.0, spread) for _ in self._levels or ()]
        self._push()
        period = nanoseconds(p.period)
        self.call_at((self.now // period + 1) * period, self._draw_noise)

    def _push(self) -> None:
        pairs = zip(self._levels or (), self._noise, strict=True)
        self.actual.send(
            Throttles(tuple([level and min(max(level + noise, 0.0), 1.0) for level, noise in pairs]))
        )


class TorquerElectronics(ProportionalElectronics):
    kind = "torquers"


class TorquerModel(ProportionalModel):
    """Magnetic torquers."""

    kind = "torquers"
    electronics = TorquerElectronics


class CageElectronics(ProportionalElectronics):
    kind = "cage"


class CageModel(ProportionalModel):
    """The current supplies of a Helmholtz cage. Its coils are under `plant.lab.cage`."""

    kind = "cage"
    electronics = CageElectronics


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
