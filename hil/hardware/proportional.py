"""The rules of actuators whose output is in proportion to their command, and zero when safe."""

import math
import operator
from typing import Any

from hil.hardware.actuators import ContinuousActuator
from hil.hardware.kinds import KINDS, WheelSettings
from hil.messages import Message, WheelSpin, WheelState
from hil.node import SECOND, Input, Output, on


class ProportionalActuator(ContinuousActuator):
    """Clips each channel by itself. Subclasses give `kind` and implement `drive`."""

    settings: Any
    reading: Output[Any]

    def drive(self, levels: tuple[float, ...]) -> None:
        raise NotImplementedError

    @classmethod
    def _inputs(cls, params: Any) -> list[Input]:
        command = KINDS[cls.kind].command
        assert command is not None
        return [*super()._inputs(params), Input("~/command", command, "_command", optional=True)]

    @classmethod
    def _outputs(cls, params: Any) -> dict[str, Output[Any]]:
        return {**super()._outputs(params), "reading": Output(KINDS[cls.kind].reading, "~")}

    def setup(self) -> None:
        super().setup()
        self._set_bounds(self.settings.bounds)
        command = KINDS[self.kind].command
        assert command is not None
        self._demand_in = operator.attrgetter(*command.__struct_fields__)

    def halt(self) -> None:
        self._demand = None
        self.drive((0.0,) * len(self._bounds))

    def _command(self, command: Message) -> None:
        demand = self._demand_in(command)
        if len(demand) != len(self._bounds):
            self.halt()
            self.abort(f"a command must have {len(self._bounds)} values, not {command}")
        elif self.running:
            runtime = self._runtime
            # The usual command is fresh, follows another, and is too short to be clipped or not finite.
            if runtime.now == runtime.sent and self._demand is not None and math.hypot(*demand) <= self._room:
                self._demand, self._commanded_at = tuple(demand), runtime.sent
                self.drive(self._demand)
            elif self._accepts(demand):
                self._follow(tuple(demand))

    def _set_bounds(self, bounds: tuple[tuple[float, float], ...]) -> None:
        self._bounds = bounds
        self._room = min(min(-low, high) for low, high in bounds)  # no shorter demand needs clipping

    def _drive_within_limits(self) -> None:
        pairs = zip(self._demand or (), self._bounds, strict=True)
        self.drive(tuple([high if v > high else low if v < low else v for v, (low, high) in pairs]))


class WheelActuator(ProportionalActuator):
    """A wheel at its top speed gets no torque that would speed it up. Subclasses call `report`."""

    kind = "wheels"
    settings: WheelSettings

    WHEN_EXPIRED = "coasting"
    SPIN_BANDWIDTH = 5.0  # rad/s, of the loop that holds a speed, if the readings come often enough

    def setup(self) -> None:
        super().setup()
        self._spin: tuple[float, ...] | None = None
        self._measured_at, self._is_near_top = 0, False

    def halt(self) -> None:
        self._spin = None
        super().halt()

    def report(self, state: WheelState) -> None:
        """Publish a measurement of the wheels."""
        self.reading.send(state)
        top = self.settings.max_speed
        if self._is_near_top or not math.hypot(*state.speed) < top:
            torque, before = self.settings.max_torque, self._bounds
            self._is_near_top = not math.hypot(*state.speed) < top
            self._set_bounds(
                tuple([(-torque * (speed > -top), torque * (speed < top)) for speed in state.speed])
            )
            if self._demand is not None and self._bounds != before:
                self._drive_within_limits()
        if self._spin is not None and self._demand is None:
            self._hold_speeds(self._spin, state.speed)

    def _shut_down(self) -> None:
        """Wheels that are held at a speed stay there until a step of the shutdown gives another."""
        spin = self._spin
        super()._shut_down()
        self._spin = spin

    def _begin_following(self) -> None:
        self._spin = None
        super()._begin_following()

    @on("~/spin", optional=True)
    def _note_spin(self, spin: WheelSpin) -> None:
        if not (self.running or self.stopped) and self._accepts(spin.speed):
            if self._spin is None:
                self._friction, self._measured_at = [0.0] * self.settings.count, self.now
            self._spin = spin.speed

    def _hold_speeds(self, goals: tuple[float, ...], speeds: tuple[float, ...]) -> None:
        """A PI loop, whose integral learns the friction and rests while a motor is at its limit."""
        span, self._measured_at = (self.now - self._measured_at) / SECOND, self.now
        bandwidth, torques = min(self.SPIN_BANDWIDTH, 0.3 / max(span, 1e-6)), []
        for index, (goal, speed, (low, high)) in enumerate(zip(goals, speeds, self._bounds, strict=True)):
            push = (self.settings.inertia or 0.0) * bandwidth * (goal - speed)
            if low < (torque := push + self._friction[index]) < high:
                self._friction[index] += push * bandwidth / 4 * span
            torques.append(min(max(torque, low), high))
        self.drive(tuple(torques))
