"""The reverse of allocation, for predictors that must know what was applied and not what was asked."""

from hil.geometry import ZERO, add
from hil.messages import Force, Throttles, Torque
from hil.node import Input, Node, Output, inputs
from hil.nodes.fixed_thrusters import Mounts
from hil.params import ParamError


class AppliedParams(Mounts):
    def __post_init__(self) -> None:
        super().__post_init__()
        if self.devices(valves=True) or self.wheels:
            key = "wheels" if self.wheels else "thrusters"
            raise ParamError(key, "only throttled thrusters are counted", "Leave out valves and wheels.")


class AppliedThrust(Node):
    """The force and the torque, both in body axes, of the throttles that the devices report."""

    Params = AppliedParams
    params: AppliedParams
    body_force = Output(Force, "applied/body_force")
    torque = Output(Torque, "applied/torque")

    @inputs
    def __inputs(cls, params: AppliedParams) -> list[Input]:
        return [Input(device, Throttles, "_note_levels") for device in params.devices(valves=False)]

    def setup(self) -> None:
        self._jets = self.params.jets
        self._levels: dict[str, tuple[float, ...]] = {}

    def _note_levels(self, throttles: Throttles) -> None:
        self._levels[self.input_topic] = throttles.level
        force = torque = ZERO
        for jet in self._jets:
            if jet.device in self._levels and (level := self._levels[jet.device][int(jet.channel)]):
                force, torque = add(force, jet.force, level), add(torque, jet.torque, level)
        self.body_force.send(Force(*force))
        self.torque.send(Torque(*torque))
