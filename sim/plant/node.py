"""The plant as a node. It moves by its actuators' true state, never by a command."""

import math

from hil.geometry import ZERO
from hil.messages import Fault, GimbalState, Truth, ValveState
from hil.node import SECOND, Input, Node, Output, every, on
from hil.sim.plant.params import PlantParams


class Plant(Node):
    """A rigid body with on/off thrusters and CMGs, on a planar air bearing or free."""

    Params = PlantParams
    params: PlantParams
    truth = Output(Truth)

    @classmethod
    def _inputs(cls, params: PlantParams) -> list[Input]:
        valves = {_device(channel) for channel in (*_valves(params), _air_valve(params)) if channel}
        gimbals = {_device(channel) for channel in _gimbals(params) if channel}
        return [
            *super()._inputs(params),
            *(Input(f"{device}/actual", ValveState, "_valves_switched") for device in sorted(valves)),
            *(Input(f"{device}/actual", GimbalState, "_gimbals_moved") for device in sorted(gimbals)),
        ]

    def setup(self) -> None:
        from hil.sim.plant.body import RigidBody  # only a running plant needs the compiler

        self._body = RigidBody(self.params)
        self._thrusters = _by_device(_valves(self.params))
        self._gimballed = _by_device(_gimbals(self.params))
        self._air_valve = _air_valve(self.params)
        self._on_air = self._air_valve is None
        self._let_go = self._has_moved = False
        self._thrust_losses: dict[int, Fault] = {}

    def _release(self) -> None:
        self._body.advance_to(self.now / SECOND)
        self._let_go = True
        self._follow_support()

    @every("step")
    def _step(self) -> None:
        self._body.advance_to(self.now / SECOND)
        self.truth.send(self._body.truth())

    def _valves_switched(self, state: ValveState) -> None:
        device = self._catch_up()
        for thruster, valve in self._thrusters.get(device, ()):
            self._body.set_valve(thruster, state.open[valve])
        if self._air_valve is not None and _device(self._air_valve) == device:
            self._on_air = state.open[self._air_valve.partition(".")[2]]
            self._follow_support()

    def _gimbals_moved(self, state: GimbalState) -> None:
        for effector, gimbal in self._gimballed[self._catch_up()]:
            self._body.set_gimbal(
                effector, state.angle[int(gimbal)], state.rate[int(gimbal)], self.sent / SECOND
            )

    @on("faults", optional=True)
    def _follow_fault(self, fault: Fault) -> None:
        if fault.type != "lost-thrust":
            return
        self._body.advance_to(self.sent / SECOND)
        self._thrust_losses[fault.index] = fault
        for thruster, valve in enumerate(_valves(self.params)):
            losses = [loss for loss in self._thrust_losses.values() if loss.active and loss.target == valve]
            self._body.set_strength(thruster, math.prod(loss.remaining for loss in losses))

    def _catch_up(self) -> str:
        """Advance to the moment of the message being handled, and give its device."""
        self._body.advance_to(self.sent / SECOND)
        return self._runtime.topic.removesuffix("/actual")

    def _follow_support(self) -> None:
        free = self._let_go and self._on_air
        if free and self._body.held:
            initial = self.params.initial
            self._body.release(*((ZERO, ZERO) if self._has_moved else (initial.velocity, initial.rate)))
            self._has_moved = True
        elif not free and not self._body.held:
            self._body.clamp()


def _valves(params: PlantParams) -> list[str | None]:
    return [thruster.valve for thruster in params.thrusters.values()]


def _gimbals(params: PlantParams) -> list[str | None]:
    return [thruster.gimbal for thruster in params.thrusters.values()] + [
        cmg.gimbal for cmg in params.cmgs.values()
    ]


def _air_valve(params: PlantParams) -> str | None:
    return params.table.air_valve if params.support == "table" else None


def _device(channel: str) -> str:
    return channel.partition(".")[0]


def _by_device(channels: list[str | None]) -> dict[str, list[tuple[int, str]]]:
    """For each device, the effectors that it works, each with its channel."""
    groups: dict[str, list[tuple[int, str]]] = {}
    for effector, channel in enumerate(channels):
        if channel is not None:
            device, _, name = channel.partition(".")
            groups.setdefault(device, []).append((effector, name))
    return groups
