"""Navigation on a table from motion capture, for any vehicle with fixed thrusters."""

import math
from collections import deque

from hil.geometry import Tensor, from_heading, heading
from hil.messages import Estimate, ImuReading, PoseFix, Throttles, Torque, ValveState, WheelState
from hil.node import SECOND, Input, Output, every, inputs, on, on_release
from hil.nodes.estimation.clock import DeviceClock
from hil.nodes.estimation.pose_filter import Figures, Pose, PoseFilter, Push
from hil.nodes.estimation.trust import Estimator, Refusals
from hil.nodes.fixed_thrusters import Mounts
from hil.params import ParamError, param

LEAST_NOISE = 1e-4  # m or rad. No sensor is trusted more, since the model is not as good.
LATEST_POSE = 0.5  # s beyond its declared latency. A later one is taken as if it were only that late.


class PoseParams(Mounts):
    mass: float = param(unit="kg", doc="the vehicle's, as believed", above=0)
    inertia: Tensor = param(unit="kg*m^2", doc="as believed; only the moment about z counts")
    period: float = param(0.02, "s", "time between estimates", above=0)
    latency: float = param(0.0, "s", "the least age of a pose when it arrives", at_least=0, at_most=60)
    jitter: float = param(0.0, "s", "its further delay, at most, if it has no time of its own", at_least=0)
    position_noise: float = param(3e-4, "m", "of one pose, on each axis; more is learnt", at_least=0)
    heading_noise: float = param(1e-3, "rad", "likewise", at_least=0)
    acceleration_noise: float = param(3e-5, "m/s^1.5", "density of the noise that drives velocity", above=0)
    disturbance_walk: float = param(3e-5, "m/s^2.5", "likewise for the floor's pull", above=0)
    outlier_patience: float = param(1.0, "s", "it starts again after refusing poses for this long", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.inertia[2][2] <= 0:
            raise ParamError("inertia", "its moment about z is not positive", "Check its sign.")
        if len({(jet.is_valve, jet.channel) for jet in self.jets}) < len(self.jets):
            raise ParamError("thrusters", "two devices have a channel of the same name", "Rename one.")


class PoseNavigation(Estimator):
    """Kalman filters for planar motion and the floor's pull, from poses and perhaps an IMU's gyro.

    It keeps what has happened since the last pose, so that a late one is used at the time of its measurement.
    Its z is zero.
    """

    Params = PoseParams
    params: PoseParams
    estimate = Output(Estimate)
    disturbance = Output(Torque)  # that the actuators do not explain

    @inputs
    def __inputs(cls, params: PoseParams) -> list[Input]:
        found = [Input(device, ValveState, "_note_valves") for device in params.devices(valves=True)]
        found += [Input(device, Throttles, "_note_throttles") for device in params.devices(valves=False)[:1]]
        if params.working_wheels:
            found.append(Input(params.wheel_device, WheelState, "_note_wheels", optional=True))
        return found

    def setup(self) -> None:
        self._jets, self._wheels = self.params.jets, self.params.working_wheels
        self._levels, self._wheel_torque = [0.0] * len(self._jets), 0.0
        self._clock, self._refusals = DeviceClock(), Refusals()
        self._filters: tuple[PoseFilter, PoseFilter] | None = None  # at the last pose, and now
        self._since_pose: deque[tuple[float, Push | float]] = deque()
        self._push = Push()
        self._last_pose: Pose | None = None
        self._delta_v = self._spending = self._spent_until = 0.0

    def doubts(self) -> dict[str, str]:
        return self._refusals.doubts(self.now / SECOND)

    @on("mocap")
    def _take_pose(self, fix: PoseFix) -> None:
        p, pose = self.params, (fix.position[0], fix.position[1], heading(fix.attitude))
        self.heard("mocap")
        jitter = p.jitter if fix.source_time is None else 0.0
        time = self._clock.measured_at(self.sent / SECOND, fix.source_time) - p.latency - jitter / 2
        if not math.isfinite(sum(pose) + time):
            self._refusals.refuse("mocap", self.sent / SECOND, "it is not finite")
            return
        is_repeat, self._last_pose = pose == self._last_pose, pose
        if is_repeat and self.released and self._filters:
            # Believing a frozen sensor would have the controller push for ever.
            if not self._filters[1].is_near(pose):
                self._refusals.refuse("mocap", self.sent / SECOND, "its pose has stopped changing")
            return
        past = self._filters[0] if self._filters else self._first_filter(pose, time)
        if self._filters and self._filters[1].time <= time:
            past = self._filters[1]
            self._since_pose.clear()
        self._catch_up(past, time)
        if past.take_pose(pose, jitter):
            self._refusals.accept("mocap")
        elif self._refusals.refuse("mocap", self.sent / SECOND) >= p.outlier_patience or not self.released:
            past.restart(pose)
            self._refusals.accept("mocap")
            if self.released:
                self._refusals.note_restart("mocap", self.sent / SECOND)
        self._filters = (past, present := past.copy())
        for event in self._since_pose:
            present.take(*event)

    def _first_filter(self, pose: Pose, time: float) -> PoseFilter:
        p = self.params
        # A force of this arm is taken to be as uncertain as a torque.
        arm = math.sqrt(p.inertia[2][2] / p.mass)
        linear = Figures(
            max(p.position_noise, LEAST_NOISE), 0.01, 0.002, 2e-3, p.acceleration_noise, p.disturbance_walk
        )
        angular = Figures(
            max(p.heading_noise, LEAST_NOISE), 0.03, 0.01, 2e-3, *(density / arm for density in linear[4:])
        )
        self._since_pose.append((time, self._push))
        return PoseFilter(pose, time, linear, angular)

    def _catch_up(self, past: PoseFilter, time: float) -> None:
        while self._since_pose and self._since_pose[0][0] <= time:
            past.take(*self._since_pose.popleft())
        past.advance_to(time)

    @on("imu", optional=True)
    def _take_rate(self, reading: ImuReading) -> None:
        self.heard("imu")
        if self._note(float(reading.rate[2])):
            self._refusals.accept("imu")
        else:
            self._refusals.refuse("imu", self.sent / SECOND)

    def _note_valves(self, state: ValveState) -> None:
        for place, jet in enumerate(self._jets):
            if jet.is_valve and jet.channel in state.open:
                self._levels[place] = state.open[jet.channel]
        self._note_push()

    def _note_throttles(self, state: Throttles) -> None:
        for place, jet in enumerate(self._jets):
            if not jet.is_valve and int(jet.channel) < len(state.level):
                self._levels[place] = state.level[int(jet.channel)]
        self._note_push()

    def _note_wheels(self, state: WheelState) -> None:
        torque = -sum([state.torque[wheel.index] * wheel.spin_axis[2] for wheel in self._wheels])
        if torque != self._wheel_torque:
            self._wheel_torque = torque
            self._note_push()

    @on_release
    def _note_push(self) -> None:
        mass, inertia = self.params.mass, self.params.inertia[2][2]
        x = y = spending = 0.0
        torque, effort = self._wheel_torque, abs(self._wheel_torque)
        for jet, level in zip(self._jets, self._levels, strict=True):
            if level:
                x, y, spending = (
                    x + level * jet.force[0],
                    y + level * jet.force[1],
                    spending + level * jet.thrust,
                )
                torque, effort = torque + level * jet.torque[2], effort + level * abs(jet.torque[2])
        push = Push(x / mass, y / mass, torque / inertia, effort / inertia, self.released)
        if push != self._push and math.isfinite(sum(push)):
            self._count_propellant(self.sent / SECOND)
            self._push, self._spending = push, spending / mass
            self._note(push)

    def _count_propellant(self, time: float) -> None:
        if time > self._spent_until:
            self._delta_v += self._spending * (time - self._spent_until)
            self._spent_until = time

    def _note(self, event: Push | float) -> bool:
        if self._filters is None:
            return True
        # Topics from different processes can arrive out of order.
        time = max(self.sent / SECOND, self._filters[1].time)
        self._since_pose.append((time, event))
        return self._filters[1].take(time, event)

    @every("period")
    def _publish(self) -> None:
        if self._filters is None:
            return
        p, (past, present), now = self.params, self._filters, self.now / SECOND
        self._catch_up(past, now - p.latency - p.jitter - LATEST_POSE)
        present.advance_to(now)
        self._count_propellant(now)
        x, y, turn = present.x, present.y, present.heading
        self.disturbance.send(Torque(z=p.inertia[2][2] * turn.disturbance))
        self.estimate.send(
            Estimate(
                position=(x.position, y.position, 0.0),
                velocity=(x.velocity, y.velocity, 0.0),
                attitude=from_heading(turn.position),
                rate=(0.0, 0.0, turn.velocity),
                disturbance=(x.disturbance, y.disturbance, 0.0),
                delta_v=self._delta_v,
            )
        )
        self.report_trust()

    def stop(self) -> None:
        self._note_push()
