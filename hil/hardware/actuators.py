"""The rules that every actuator obeys, simulated or real: limits, expiry, and a stop that latches."""

import math
from collections.abc import Collection

from hil.geometry import clamp
from hil.hardware.kinds import ActuatorSettings, Device, GimbalSettings, ValveSettings
from hil.messages import Gauges, GimbalCommand, GimbalMove, GimbalState, ValveCommand, ValveState
from hil.node import SECOND, Output, every, nanoseconds, on

REPORT_PERIOD = 0.1  # s; valves also report every change


class Actuator(Device):
    """Takes commands only while the experiment runs, and only finite, fresh ones."""

    settings: ActuatorSettings
    _refusing = False

    def halt(self) -> None:
        """Undo whatever the commands asked for."""
        raise NotImplementedError

    def _accepts(self, values: Collection[float]) -> bool:
        runtime = self._runtime
        if not (math.hypot(*values) < math.inf or all(map(math.isfinite, values))):
            problem = "is not finite"
        elif runtime.now != runtime.sent and runtime.now - runtime.sent > self.settings.expiry * SECOND:
            problem = "had expired on arrival"
        else:
            self._refusing = False
            return True
        if not self._refusing:
            self.warn(f"refused a command that {problem}")
        self._refusing = True
        self.halt()
        return False


class ValveActuator(Actuator):
    """Turns pulses into valve edges. Subclasses implement `switch`."""

    kind = "valves"
    settings: ValveSettings
    reading = Output(ValveState, "~")
    gauges = Output(Gauges, "~/gauges")

    def switch(self, valves: dict[str, bool]) -> None:
        """Set every valve."""
        raise NotImplementedError

    def setup(self) -> None:
        super().setup()
        self.valves = self.settings.safe_state
        self._pulse_ends = dict.fromkeys(self.settings.pulsed, 0)

    def stop(self) -> None:
        self.valves = self.settings.safe_state
        self._pulse_ends = dict.fromkeys(self._pulse_ends, 0)
        self.switch(self.valves)
        self._report()

    def halt(self) -> None:
        self._pulse_ends = dict.fromkeys(self._pulse_ends, 0)
        self._follow_pulses()

    def stop_button_pressed(self) -> None:
        """The valves go safe here and now, without waiting for the rest of the run."""
        if not self.stopped:
            self.abort("the stop button was pressed, or its wire is broken")
            self._stop_once()

    def _release(self) -> None:
        bearing, pulsed = self.settings.bearing, self._pulse_ends
        self._set({name: state if name in pulsed else name == bearing for name, state in self.valves.items()})

    def _shut_down(self) -> None:
        super()._shut_down()
        self._pulse_ends = dict.fromkeys(self._pulse_ends, 0)
        self._set(self.settings.safe_state)

    @on("~/command", optional=True)
    def _command(self, command: ValveCommand) -> None:
        if not (self.running and self._accepts(command.open_for.values())):
            return
        if not command.open_for.keys() <= self._pulse_ends.keys():
            self.halt()
            asked, allowed = ", ".join(map(str, command.open_for)), ", ".join(self._pulse_ends)
            self.abort(f"a command names the valves {asked}, but only these can be commanded: {allowed}")
            return
        for name, seconds in command.open_for.items():
            self._pulse_ends[name] = self.now + nanoseconds(clamp(seconds, self.settings.expiry))
        self._follow_pulses()

    def _follow_pulses(self) -> None:
        now, valves = self.now, self.valves.copy()
        next_end = None
        for name, end in self._pulse_ends.items():
            valves[name] = end > now
            if end > now and (next_end is None or end < next_end):
                next_end = end
        if next_end is not None:
            self.call_at(next_end, self._follow_pulses)
        self._set(valves)

    def _set(self, valves: dict[str, bool]) -> None:
        if valves != self.valves:
            self.valves = valves
            self.switch(valves)
            self._report()

    @every(REPORT_PERIOD)
    def _report(self) -> None:
        self.reading.send(ValveState(self.valves))


class ContinuousActuator(Actuator):
    """Follows its last demand, within limits, until that expires."""

    WHEN_EXPIRED = "switched off"

    def setup(self) -> None:
        super().setup()
        self._demand: tuple[float, ...] | None = None
        self._commanded_at = 0

    def stop(self) -> None:
        self.halt()

    def _shut_down(self) -> None:
        if self.running:
            self.halt()
        super()._shut_down()

    def _drive_within_limits(self) -> None:
        raise NotImplementedError

    def _follow(self, demand: tuple[float, ...]) -> None:
        idle = self._demand is None
        self._demand, self._commanded_at = demand, self._runtime.sent
        self._drive_within_limits()
        if idle:
            self._begin_following()

    def _begin_following(self) -> None:
        self._expire()

    def _expire(self) -> None:
        deadline = self._commanded_at + nanoseconds(self.settings.expiry)
        if self._demand is None:
            return
        if self.now < deadline:
            self.call_at(deadline, self._expire)
        else:
            self.halt()
            self.warn(f"no command for {self.settings.expiry:g} s: {self.WHEN_EXPIRED}")


class GimbalActuator(ContinuousActuator):
    """Limits and expires gimbal commands. Subclasses implement `drive` and call `report`."""

    kind = "gimbals"
    settings: GimbalSettings
    reading = Output(GimbalState, "~")

    WHEN_EXPIRED = "holding still"
    # A gimbal under rate control is slowed so that it would take this long, in seconds, to reach its stop.
    STOPPING_TIME = 0.03
    # And in a move of the procedure's, its rate would close the remaining angle in this long.
    APPROACH_TIME = 0.1
    LONGEST_MOVE_STEP = 0.02  # s of motion for one order, however late it comes
    TRAVEL_SLACK = math.radians(3)

    def drive(self, targets: tuple[float, ...]) -> None:
        """Set each gimbal's angle or rate, as `settings.control` says."""
        raise NotImplementedError

    def setup(self) -> None:
        super().setup()
        self.angles: tuple[float, ...] | None = None
        self._targets: tuple[float, ...] | None = None
        # Under rate control: where the gimbals should be by now, should their readings have stopped.
        self._reckoned: tuple[float, ...] = ()
        self._reckoned_at = 0

    def start(self) -> None:
        if self._demand is not None:
            self.halt()

    def halt(self) -> None:
        self._demand = self._targets = None
        if self.settings.control == "rate":
            self.drive((0.0,) * self.settings.count)
        elif self.angles is not None:
            self.drive(self.angles)

    def report(self, state: GimbalState) -> None:
        """Publish a measurement of the gimbals."""
        self.angles = self._reckoned = state.angle
        self._reckoned_at = self.now
        self.reading.send(state)
        if self.settings.control == "rate":
            self._drive_within_limits()

    @on("~/command", optional=True)
    def _command(self, command: GimbalCommand) -> None:
        control, count = self.settings.control, self.settings.count
        demand = command.angle if control == "angle" else command.rate
        if demand is None or len(demand) != count:
            self.halt()
            self.abort(f"a command must give `{control}` with {count} values, not {command}")
        elif self.running and self._accepts(demand):
            self._follow(tuple(demand))

    @on("~/move", optional=True)
    def _move(self, move: GimbalMove) -> None:
        if self.running or self.stopped or self.angles is None or not self._accepts(move.angle):
            return
        if (widest := max(map(abs, self.angles))) > self.settings.travel + self.TRAVEL_SLACK:
            # Clamping the first goal to the travel would make a long move at full speed.
            self.abort(
                f"a gimbal reads {math.degrees(widest):.0f} deg, beyond its travel; check its mounting"
            )
            self._stop_once()
        elif self.settings.control == "rate":
            pairs = zip(move.angle, self.angles, strict=True)
            self._follow(tuple([clamp((goal - at) / self.APPROACH_TIME, move.speed) for goal, at in pairs]))
        else:
            step = move.speed * min((self.sent - self._commanded_at) / SECOND, self.LONGEST_MOVE_STEP)
            pairs = zip(move.angle, self._demand or self.angles, strict=True)
            self._follow(tuple([at + clamp(goal - at, step) for goal, at in pairs]))

    @every(0.02)
    def _mind_the_stops(self) -> None:
        if self.settings.control == "rate" and self.now > self._reckoned_at:
            self._drive_within_limits()

    def _drive_within_limits(self) -> None:
        if self._demand is None or self.angles is None:
            return
        if self.settings.control == "angle":
            targets = tuple([clamp(angle, self.settings.travel) for angle in self._demand])
        else:
            if self._targets is not None and self.now > self._reckoned_at:
                travelled = GimbalState(self._reckoned, self._targets)
                self._reckoned = travelled.angles_after((self.now - self._reckoned_at) / SECOND)
            self._reckoned_at = self.now
            targets = tuple(map(self._limit_rate, self._demand, self._reckoned))
        if targets != self._targets:
            self._targets = targets
            self.drive(targets)

    def _limit_rate(self, rate: float, angle: float) -> float:
        room = max(self.settings.travel - (angle if rate > 0 else -angle), 0.0)
        return clamp(rate, min(self.settings.max_rate, room / self.STOPPING_TIME))
