"""Allocation to any layout of fixed thrusters, with or without reaction wheels."""

import math
from typing import Any

from hil.geometry import ZERO, Vector3, add, cross, rotate, scale, unrotate
from hil.messages import Force, State, Throttles, Torque, ValveCommand, WheelCommand, WheelState
from hil.node import SECOND, Input, Metric, Node, Output, every, inputs, on, outputs
from hil.nodes.allocation.momentum import WheelBank
from hil.nodes.allocation.pulses import Pulser
from hil.nodes.fixed_thrusters import Actuators
from hil.nodes.thruster_mixing import Mixer
from hil.params import ParamError

# At most this many cycles of full thrust may be owed. Any more would wind up while the valves are resting.
MOST_CYCLES_OWED = 2.0


class AllocationParams(Actuators):
    def launch_warnings(self) -> list[ParamError]:
        found = []
        if self.working_wheels and not (self.wheel_torque and any(self.band)):
            hint = "Name their device `wheels`, or give the allocator `wheel_torque` and `wheel_speed`."
            found.append(ParamError("wheels", "they are not used, since their limits are not known", hint))
        mixer, key = Mixer(self), "failed" if self.failed else "thrusters"
        if missing := mixer.missing(with_wheels=True):
            problem = f"the working thrusters cannot give a pure {', '.join(missing)} (in body axes)"
            hint = "The vehicle gets the nearest that they can give. Check each position and direction."
            found.append(ParamError(key, problem, hint))
        elif missing := mixer.missing(with_wheels=False):
            problem = f"a pure {', '.join(missing)} (in body axes) needs the wheels"
            found.append(ParamError(key, problem, "It can be given only until they are full."))
        elif turning := [name for name, thruster in self.thrusters.items() if thruster.gimbal]:
            problem = f"the gimbals of {', '.join(turning)} are not commanded"
            found.append(ParamError("thrusters", problem, "Bring them to zero in `procedure.prepare`."))
        return found


class ThrusterAllocation(Node):
    """Any layout of fixed on/off or throttled thrusters, and wheels, for the least propellant.

    Each period, it adds the demand to an impulse that is owed, and takes off what the thrusters and the
    wheels can give. So a demand too small for one pulse is met on average.
    """

    Params = AllocationParams
    params: AllocationParams
    saturated_time = Metric("s", "for which the demand had to be scaled down")
    wheel_speed_min = Metric("rad/s", "of any wheel, from release")
    wheel_speed_max = Metric("rad/s", "likewise")

    @inputs
    def __inputs(cls, params: AllocationParams) -> list[Input]:
        wheels = Input(params.wheel_device, WheelState, "_note_wheels", optional=True)
        return [wheels] if params.usable_wheels else []

    @outputs
    def __outputs(cls, params: AllocationParams) -> dict[str, Output[Any]]:
        kinds = {
            **dict.fromkeys(params.devices(valves=True), ValveCommand),
            **dict.fromkeys(params.devices(valves=False), Throttles),
            **dict.fromkeys((wheel.device for wheel in params.usable_wheels), WheelCommand),
        }
        return {
            f"to_{name}": Output(kind, f"{name}/command", period="period") for name, kind in kinds.items()
        }

    def setup(self) -> None:
        p = self.params
        self._mixer, self._bank = Mixer(p), WheelBank(p)
        self._pulsers = [Pulser(p) if jet.is_valve else None for jet in self._mixer.jets]
        self._reach = [pulser.reach if pulser else p.period for pulser in self._pulsers]
        self._sustained = [p.period * (p.duty if pulser else 1.0) for pulser in self._pulsers]
        self._greatest = {k: max(v, 1e-12) for k, v in self._mixer.along_axes(self._sustained).items()}
        self._periods_owed = MOST_CYCLES_OWED * (1 + (p.min_on + p.min_off) / p.period)
        self._motors = 0  # on the wheels' device, once it has been heard
        self._estimate: State | None = None
        self._force, self._torque = ZERO, ZERO
        self._has_demand = False
        self._impulse = self._angular_impulse = ZERO  # owed, in world axes and in body axes
        self._slowest, self._fastest, self.saturated_time = math.inf, -math.inf, 0.0

    @on("estimate")
    def _note_estimate(self, estimate: State) -> None:
        self._estimate = estimate

    @on("force", optional=True)
    def _note_force(self, force: Force) -> None:
        self._force = (force.x, force.y, force.z)

    @on("torque")
    def _note_torque(self, torque: Torque) -> None:
        self._torque, self._has_demand = (torque.x, torque.y, torque.z), True

    def _note_wheels(self, state: WheelState) -> None:
        self._motors = len(state.speed)
        for place, wheel in enumerate(self._bank.wheels):
            if math.isfinite(speed := state.speed[wheel.index]):
                self._bank.speeds[place] = speed
                if self.released and not self._slowest <= speed <= self._fastest:
                    self.wheel_speed_min = self._slowest = min(self._slowest, speed)
                    self.wheel_speed_max = self._fastest = max(self._fastest, speed)

    @every("period")
    def _allocate(self) -> None:
        if not (self._has_demand and self.released) or (estimate := self._estimate) is None:
            return
        if not math.isfinite(sum(self._force + self._torque + estimate.attitude + estimate.rate)):
            self.abort("the demanded force or torque, or the estimate, is not finite")
            return
        impulse, angular_impulse = self._owed(estimate)
        wanted, freedom = self._bank.unloading()
        goal = self._mixer.possible(impulse + add(angular_impulse, self._bank.on_body(wanted), -1.0), freedom)
        share, times = self._mixer.mix(goal, self._reach, freedom)
        for jet, time in zip(self._mixer.jets, self._fire(times), strict=True):
            if time:
                impulse = add(impulse, jet.force, -time)
                angular_impulse = add(angular_impulse, jet.torque, -time)
        taken = self._bank.take(angular_impulse, wanted)
        self._send_wheels(taken)
        kept = min(share * self._periods_owed, 1.0)
        self._impulse = rotate(estimate.attitude, scale(impulse, kept))
        self._angular_impulse = scale(add(angular_impulse, self._bank.on_body(taken), -1.0), kept)

    def _owed(self, estimate: State) -> tuple[Vector3, Vector3]:
        """Return the impulses that are owed, in body axes, with as much of the demand as could be kept up."""
        period, room = self.params.period, self._bank.room()
        # Turning the wheels' momentum with the body takes a torque too.
        torque = add(self._torque, cross(estimate.rate, self._bank.momentum()))
        force = unrotate(estimate.attitude, self._force)
        demand = self._mixer.possible(scale(force, period) + scale(torque, period), room)
        # A weighted mean of wrenches that can be given can be given too, so most demands need no search.
        load = sum([max(sign * demand[axis], 0.0) / size for (axis, sign), size in self._greatest.items()])
        share = 1.0 if load <= 1 else self._mixer.mix(demand, self._sustained, room).share
        if share < 1 - 1e-9:
            self.saturated_time += period
        before = unrotate(estimate.attitude, self._impulse) + self._angular_impulse
        owed = self._mixer.possible(tuple([a + share * b for a, b in zip(before, demand, strict=True)]), room)
        return (owed[0], owed[1], owed[2]), (owed[3], owed[4], owed[5])

    def _fire(self, times: list[float]) -> list[float]:
        """Command the nearest on-times that the valves allow, and return them."""
        p, now = self.params, self.now / SECOND
        pairs = list(zip(self._pulsers, times, strict=True))
        # Firing the rest without a valve that is resting would push the wrong way.
        waits = any(pulser and pulser.must_wait(now, time) for pulser, time in pairs)
        given = [0.0 if waits else pulser.take(now, time) if pulser else time for pulser, time in pairs]
        pulses: dict[str, dict[str, float]] = {device: {} for device in p.devices(valves=True)}
        levels = {device: [0.0] * self._throttle_count(device) for device in p.devices(valves=False)}
        for jet, pulser, time in zip(self._mixer.jets, self._pulsers, given, strict=True):
            if pulser is None:
                levels[jet.device][int(jet.channel)] = min(time / p.period, 1.0)
            elif time or pulser.open_for(now) > p.period:  # A long pulse would outlast its command's expiry.
                pulses[jet.device][jet.channel] = pulser.open_for(now)
        for device, open_for in pulses.items():
            getattr(self, f"to_{device}").send(ValveCommand(open_for))
        for device, level in levels.items():
            getattr(self, f"to_{device}").send(Throttles(tuple(level)))
        return given

    def _throttle_count(self, device: str) -> int:
        channels = (t.throttle.partition(".") for t in self.params.thrusters.values() if t.throttle)
        return 1 + max(int(index) for name, _, index in channels if name == device)

    def _send_wheels(self, impulses: list[float]) -> None:
        if not self._motors:
            return
        torques = [0.0] * self._motors
        for wheel, impulse in zip(self._bank.wheels, impulses, strict=True):
            torques[wheel.index] -= impulse / self.params.period
        getattr(self, f"to_{self.params.wheel_device}").send(WheelCommand(tuple(torques)))
