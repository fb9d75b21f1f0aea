"""The parts of the `plant:` section that say where each actuator is, and how it truly behaves."""

import dataclasses
import math
from typing import Literal

from hil.geometry import AXES, IDENTITY, ZERO, Direction, Point, Rotation, Tensor, Vector3, dot
from hil.params import ParamError, Params, param

SHORTEST_LAG = 1e-4  # s


def check_lag(lag: float) -> None:
    if 0 < lag < SHORTEST_LAG:
        raise ParamError("lag", f"it is below {SHORTEST_LAG:g} s, too short to integrate", "Give 0.")


class Mount(Params):
    misalignment: Rotation = param(IDENTITY, "", "turns the unit's axes from those given")
    lag: float = param(0.0, "s", "time constant of its force or torque", at_least=0)

    def __post_init__(self) -> None:
        check_lag(self.lag)


class Thruster(Mount):
    position: Point = param(unit="m", doc="from the centre of mass, in body axes")
    direction: Direction = param(doc="of the force on the vehicle, at gimbal angle zero")
    thrust: float = param(unit="N", doc="with the valve open, or at full throttle", at_least=0)
    valve: str | None = param(None, "", "DEVICE.CHANNEL, for an on/off thruster", channel_of="valves")
    throttle: str | None = param(None, "", "DEVICE.INDEX, for a continuous one", channel_of="throttles")
    gimbal: str | None = param(None, "", "DEVICE.INDEX of the gimbal that turns it", channel_of="gimbals")
    gimbal_axis: Direction = param((0.0, 0.0, 1.0), "", "body axes")
    swivel: str | None = param(
        None,
        "",
        "DEVICE.INDEX of an outer gimbal, which turns the first about `direction`",
        channel_of="gimbals",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.valve is None) == (self.throttle is None):
            raise ParamError(
                "valve", "a thruster needs a valve or a throttle", "Give one, and set the other to null."
            )
        if self.swivel is not None and self.gimbal is None:
            raise ParamError("swivel", "with no gimbal, it turns nothing", "Add `gimbal:`.")


class Rotor(Mount):
    dry_friction: float = param(0.0, "N*m", "of its bearing", at_least=0)
    viscous_friction: float = param(0.0, "N*m*s/rad", "of its bearing", at_least=0)
    speed: float = param(0.0, "rad/s", "at switch-on, if it has a motor")


class Wheel(Rotor):
    axis: Direction = param(doc="of positive spin, in body axes")
    inertia: float = param(unit="kg*m^2", doc="about that axis", above=0)
    motor: str = param(doc="DEVICE.INDEX", channel_of="wheels")


class GimballedRotor(Rotor):
    momentum: float | None = param(None, "N*m*s", "of a rotor at a fixed speed, with no motor", above=0)
    inertia: float = param(0.0, "kg*m^2", "the rotor's, about its spin axis", at_least=0)
    transverse_inertia: float = param(0.0, "kg*m^2", "of all that turns, across both axes", at_least=0)
    gimbal_inertia: float = param(0.0, "kg*m^2", "of all that turns, about the gimbal's axis", at_least=0)

    def check_drive(self, has_motor: bool) -> None:
        if has_motor == (self.momentum is not None):
            raise ParamError(
                "momentum", "a rotor needs a momentum or a motor", "Give one, and set the other to null."
            )
        if has_motor and not self.inertia:
            raise ParamError(
                "inertia", "a rotor with a motor needs its inertia", "Add `inertia:`, in kg*m^2."
            )


class Cmg(GimballedRotor):
    spin_axis: Direction = param(doc="body axes, at gimbal angle zero")
    gimbal_axis: Direction = param(doc="body axes")
    gimbal: str = param(doc="DEVICE.INDEX", channel_of="gimbals")
    motor: str | None = param(None, "", "DEVICE.INDEX, for a rotor that is spun up", channel_of="wheels")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_drive(self.motor is not None)
        if abs(dot(self.spin_axis, self.gimbal_axis)) > math.sin(math.radians(0.5)):
            raise ParamError(
                "gimbal_axis", "it is not perpendicular to the spin axis", "Correct one of the two."
            )


class Pyramid(GimballedRotor):
    """Four like CMGs, whose rotors at zero angle point along +y, -x, -y and +x."""

    skew: float = param(unit="rad", doc="of each gimbal's axis from z", above=0, at_most=math.pi / 2)
    gimbals: tuple[str, str, str, str] = param(doc="each DEVICE.INDEX", channel_of="gimbals")
    motors: tuple[str, str, str, str] | None = param(None, "", "each DEVICE.INDEX", channel_of="wheels")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_drive(self.motors is not None)

    def cmgs(self) -> dict[str, Cmg]:
        shared = {field.name: getattr(self, field.name) for field in dataclasses.fields(GimballedRotor)}
        outward, upward = math.sin(self.skew), math.cos(self.skew)
        return {
            f"pyramid.{index}": Cmg(
                spin_axis=(-y, x, 0.0),
                gimbal_axis=(x * outward, y * outward, upward),
                gimbal=self.gimbals[index],
                motor=self.motors[index] if self.motors else None,
                **shared,
            )
            for index, (x, y) in enumerate(((1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0)))
        }


class Torquer(Mount):
    axis: Direction = param(doc="of a positive dipole, in body axes")
    coil: str = param(doc="DEVICE.INDEX", channel_of="torquers")
    position: Point | None = param(None, "m", "in body axes; with it, the magnetometers feel its field")


class IdealActuator(Mount):
    response: Tensor = param(AXES, "", "what it gives is this matrix times what is asked")


class IdealTorque(IdealActuator):
    device: str = param(doc="of the kind torque", channel_of="torque")


class IdealForce(IdealActuator):
    device: str = param(doc="of the kind force", channel_of="force")


class Disturbance(Params):
    force: Vector3 = param(ZERO, "N", "through the centre of mass")
    torque: Vector3 = param(ZERO, "N*m", "about the centre of mass")
    frame: Literal["body", "world"] = param("body", "", "whose axes those are in")
    at: float = param(0.0, "s", "when it begins, from t = 0", at_least=0, at_most=1e8)
    duration: float | None = param(None, "s", "by default, to the end", above=0, at_most=1e8)
    period: float | None = param(
        None, "s", "makes it a sine of this period, from its beginning", at_least=1e-3
    )
    phase: float = param(0.0, "rad", "of that sine")


class Damper(Params):
    """A sphere in a viscous fluid. Its inertia is not part of the vehicle's."""

    inertia: float = param(unit="kg*m^2", doc="the sphere's, about any axis", above=0)
    friction: float = param(unit="N*m*s/rad", doc="on its rate relative to the body", at_least=0)
