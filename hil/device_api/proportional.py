"""The rules of actuators whose output is in proportion to their command, and zero when safe."""

import math
import operator
from typing import Any

from hil.device_api.actuators import ContinuousActuator
from hil.device_api.kinds import Kind
from hil.device_api.settings import WheelSettings
from hil.messages import Message, WheelSpin, WheelState
from hil.node import SECOND, Input, Output, inputs, on, outputs


class ProportionalActuator(ContinuousActuator):
    """Clips each channel by itself. Subclasses give `kind` and implement `drive`."""

    settings: Any
    reading: Output[Any]

    def drive(self, levels: tuple[float, ...]) -> None:
        raise NotImplementedError

    @inputs
    def __inputs(cls, params: Any) -> list[Input]:
        command = Kind.of(cls.kind).command
        assert command is not None
        return [Input("~/command", command, "_hil_command", optional=True)]

    @outputs
    def __outputs(cls, params: Any) -> dict[str, Output[Any]]:
        return {"reading": Output(Kind.of(cls.kind).reading, "~")}

    def setup(self) -> None:
        super().setup()
        self._hil_set_bounds(self.settings.bounds)
        command = Kind.of(self.kind).command
        assert command is not None
        self.__demand_in = operator.attrgetter(*command.__struct_fields__)

    def halt(self) -> None:
        self._hil_demand = None
        self.drive((0.0,) * len(self._hil_bounds))

    def _hil_command(self, command: Message) -> None:
        demand = self.__demand_in(command)
        if len(demand) != len(self._hil_bounds):
            self.halt()
            self.abort(f"a command must have {len(self._hil_bounds)} values, not {command}")
        elif self.running:
            runtime = self._hil_runtime
            # This is a fast path for the usual command, which is fresh, follows another, is finite and needs
            # no clipping.
            if (
                runtime.now == runtime.sent
                and self._hil_demand is not None
                and math.hypot(*demand) <= self.__room
            ):
                self._hil_demand, self._hil_commanded_at = tuple(demand), runtime.sent
                self.drive(self._hil_demand)
            elif self._hil_accepts(demand):
                self._hil_follow(tuple(demand))

    def _hil_set_bounds(self, bounds: tuple[tuple[float, float], ...]) -> None:
        self._hil_bounds = bounds
        self.__room = min(min(-low, high) for low, high in bounds)  # no shorter demand needs clipping

    def _hil_drive_within_limits(self) -> None:
        pairs = zip(self._hil_demand or (), self._hil_bounds, strict=True)
        self.drive(tuple([high if v > high else low if v < low else v for v, (low, high) in pairs]))


class WheelActuator(ProportionalActuator):
    """A wheel at its top speed gets no torque that would speed it up. Subclasses call `report`."""

    kind = "wheels"
    settings: WheelSettings

    WHEN_EXPIRED = "coasting"
    SPIN_BANDWIDTH = 5.0  # rad/s, of the loop that holds a speed, if the readings come often enough

    def setup(self) -> None:
        super().setup()
        self.__spin: tuple[float, ...] | None = None
        self.__measured_at, self.__is_near_top = 0, False
        self.__watched_band = self.settings.speed_band

    def halt(self) -> None:
        self.__spin = None
        super().halt()

    def report(self, state: WheelState) -> None:
        """Publish a measurement of the wheels."""
        self.reading.send(state)
        if (band := self.__watched_band) and self.released:
            self.__watch_band(state.speed, *band)
        top = self.settings.max_speed
        if self.__is_near_top or not math.hypot(*state.speed) < top:
            torque, before = self.settings.max_torque, self._hil_bounds
            self.__is_near_top = not math.hypot(*state.speed) < top
            self._hil_set_bounds(
                tuple([(-torque * (speed > -top), torque * (speed < top)) for speed in state.speed])
            )
            if self._hil_demand is not None and self._hil_bounds != before:
                self._hil_drive_within_limits()
        if self.__spin is not None and self._hil_demand is None:
            self.__hold_speeds(self.__spin, state.speed)

    def __watch_band(self, speeds: tuple[float, ...], low: float, high: float) -> None:
        if outside := [speed for speed in speeds if not low <= speed <= high]:
            self.__watched_band = None
            self.warn(f"a wheel turns at {outside[0]:.4g} rad/s, outside its band of {low:.4g} to {high:.4g}")

    def _hil_shut_down(self) -> None:
        """Wheels that are held at a speed stay there until a step of the shutdown gives another."""
        spin = self.__spin
        super()._hil_shut_down()
        self.__spin = spin

    def _hil_begin_following(self) -> None:
        self.__spin = None
        super()._hil_begin_following()

    @on("~/spin", optional=True)
    def __note_spin(self, spin: WheelSpin) -> None:
        if not (self.running or self.stopped) and self._hil_accepts(spin.speed):
            if self.__spin is None:
                self.__friction, self.__measured_at = [0.0] * self.settings.count, self.now
            self.__spin = spin.speed

    def __hold_speeds(self, goals: tuple[float, ...], speeds: tuple[float, ...]) -> None:
        """Run a PI loop. Its integral learns the friction, and is frozen while a motor is at its limit."""
        span, self.__measured_at = (self.now - self.__measured_at) / SECOND, self.now
        bandwidth, torques = min(self.SPIN_BANDWIDTH, 0.3 / max(span, 1e-6)), []
        for index, (goal, speed, (low, high)) in enumerate(zip(goals, speeds, self._hil_bounds, strict=True)):
            push = (self.settings.inertia or 0.0) * bandwidth * (goal - speed)
            if low < (torque := push + self.__friction[index]) < high:
                self.__friction[index] += push * bandwidth / 4 * span
            torques.append(min(max(torque, low), high))
        self.drive(tuple(torques))
