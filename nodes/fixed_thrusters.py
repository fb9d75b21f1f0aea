"""What a graph believes of a vehicle with fixed thrusters. The keys are the plant's, to suit `${...}`."""

import math
from typing import Literal, NamedTuple

from hil.geometry import IDENTITY, Direction, Point, Rotation, Vector3, add, cross, rotate, scale
from hil.params import ParamError, Params, param

Wrench = tuple[float, ...]  # a force and then a torque, in body axes

# The parts of a wrench that each support lets act.
_FREE_AXES = {"table": (0, 1, 5), "sphere": (3, 4, 5)}


class Mounted(Params):
    misalignment: Rotation = param(IDENTITY, "", "turns the unit's axes from those given")
    lag: float = param(0.0, "s", "time constant of its force or torque", at_least=0)


class Thruster(Mounted):
    position: Point = param(unit="m", doc="from the centre of mass, in body axes")
    direction: Direction = param(doc="of the force on the vehicle")
    thrust: float = param(unit="N", doc="with the valve open, or at full throttle", at_least=0)
    valve: str | None = param(None, "", "DEVICE.CHANNEL, for an on/off thruster", channel_of="valves")
    throttle: str | None = param(None, "", "DEVICE.INDEX, for a continuous one", channel_of="throttles")
    gimbal: str | None = param(None, "", "it is not commanded, and is taken to be at zero")
    gimbal_axis: Direction | None = param(None, "", "not used")
    swivel: str | None = param(None, "", "like `gimbal`")

    def __post_init__(self) -> None:
        if (self.valve is None) == (self.throttle is None):
            raise ParamError("valve", "give either a valve or a throttle", "Set the other to null.")
        if self.throttle is not None and not self.throttle.rpartition(".")[2].isdecimal():
            raise ParamError("throttle", "this is not DEVICE.INDEX", "For example: throttles.0.")

    @property
    def channel(self) -> str:
        return self.valve or self.throttle or ""


class Wheel(Mounted):
    axis: Direction = param(doc="of positive spin, in body axes")
    inertia: float = param(unit="kg*m^2", doc="about that axis", above=0)
    motor: str = param(doc="DEVICE.INDEX")
    dry_friction: float = param(0.0, "N*m", "not used: feedback takes it up", at_least=0)
    viscous_friction: float = param(0.0, "N*m*s/rad", "likewise", at_least=0)
    speed: float = param(0.0, "rad/s", "not used: the speed is measured")

    def __post_init__(self) -> None:
        if not self.motor.rpartition(".")[2].isdecimal():
            raise ParamError("motor", "this is not DEVICE.INDEX", "For example: wheels.0.")

    @property
    def device(self) -> str:
        return self.motor.rpartition(".")[0]

    @property
    def index(self) -> int:
        return int(self.motor.rpartition(".")[2])

    @property
    def spin_axis(self) -> Vector3:
        return rotate(self.misalignment, self.axis)


class Jet(NamedTuple):
    """All the thrusters on one valve or throttle, when it is fully open."""

    device: str
    channel: str
    is_valve: bool
    force: Vector3
    torque: Vector3
    thrust: float  # their sum, which is what spends propellant


class Mounts(Params):
    thrusters: dict[str, Thruster] = param(doc="as in the plant")
    wheels: dict[str, Wheel] = param({}, "", "as in the plant")
    failed: tuple[str, ...] = param((), "", "thrusters and wheels, by name or channel, that give nothing")

    def __post_init__(self) -> None:
        if not any(thruster.thrust for thruster in self.thrusters.values()):
            raise ParamError("thrusters", "there is no thruster", "Mount some under `plant.thrusters`.")
        names = [*self.thrusters, *self.wheels]
        channels = [*(t.channel for t in self.thrusters.values()), *(w.motor for w in self.wheels.values())]
        for name in self.failed:
            if name not in (*names, *channels):
                problem = f"there is no thruster or wheel '{name}'"
                raise ParamError("failed", problem, f"Choose from: {', '.join(names)}.")

    @property
    def jets(self) -> list[Jet]:
        """Those that work."""
        jets: dict[str, Jet] = {}
        for name, t in self.thrusters.items():
            if not t.thrust or name in self.failed or t.channel in self.failed:
                continue
            force = scale(rotate(t.misalignment, t.direction), t.thrust)
            torque, thrust = cross(t.position, force), t.thrust
            if (other := jets.get(t.channel)) is not None:
                force, torque = add(force, other.force), add(torque, other.torque)
                thrust += other.thrust
            device, _, channel = t.channel.partition(".")
            jets[t.channel] = Jet(device, channel, t.valve is not None, force, torque, thrust)
        return list(jets.values())

    @property
    def wheel_device(self) -> str:
        """Only one device's wheels are used: those of `wheels`, or else of the first."""
        devices = [wheel.device for wheel in self.wheels.values()]
        return devices[0] if devices and "wheels" not in devices else "wheels"

    @property
    def working_wheels(self) -> list[Wheel]:
        wheels = ((name, wheel) for name, wheel in self.wheels.items() if wheel.device == self.wheel_device)
        return [wheel for name, wheel in wheels if name not in self.failed and wheel.motor not in self.failed]

    def devices(self, *, valves: bool) -> list[str]:
        """The devices of the on/off thrusters, or of the throttled ones."""
        channels = (t.valve if valves else t.throttle for t in self.thrusters.values())
        return list(dict.fromkeys(channel.partition(".")[0] for channel in channels if channel))


class Actuators(Mounts):
    support: Literal["table", "sphere", "orbit", "free"] = param(
        doc="as in the plant: on a table only x, y and the heading count, and on a sphere only torques"
    )
    period: float = param(0.1, "s", "time between the allocator's commands", above=0)
    min_on: float = param(0.002, "s", "a valve's shortest pulse", at_least=0)
    max_on: float | None = param(None, "s", "and its longest", above=0)
    min_off: float = param(0.0, "s", "its shortest pause", at_least=0)
    wheel_torque: float | None = param(None, "N*m", "each motor's greatest; wheels need this", above=0)
    wheel_speed: float | None = param(None, "rad/s", "each wheel's greatest; wheels need this", above=0)
    wheel_band: tuple[float, float] | None = param(
        None, "rad/s", "each wheel is kept within this; by default, within its greatest speed"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_on is not None and self.max_on < self.min_on:
            raise ParamError("max_on", "it is less than min_on", "Swap them.")
        if self.wheel_band is not None and self.wheel_band[0] >= self.wheel_band[1]:
            raise ParamError("wheel_band", "it is empty", "Give the lower speed first.")

    @property
    def free_axes(self) -> tuple[int, ...]:
        return _FREE_AXES.get(self.support, (0, 1, 2, 3, 4, 5))

    @property
    def band(self) -> tuple[float, float]:
        return self.wheel_band or (-(self.wheel_speed or 0.0), self.wheel_speed or 0.0)

    @property
    def usable_wheels(self) -> list[Wheel]:
        """The working wheels, if their limits are known, that can turn the vehicle on its support."""
        if not (self.wheel_torque and any(self.band)):
            return []
        return [w for w in self.working_wheels if self.support != "table" or abs(w.spin_axis[2]) > 0.05]

    @property
    def duty(self) -> float:
        """The share of the time for which a valve can be open. A pulse begins only with a command."""
        if self.max_on is None:
            return 1.0
        return self.max_on / (
            self.period * (math.floor((self.max_on + self.min_off) / self.period + 0.1) + 1)
        )
