"""The `plant:` section of a launch file: what is true of the vehicle."""

from typing import Literal

from hil.geometry import IDENTITY, ZERO, Direction, Matrix3, Point, Rotation, Tensor, Vector3
from hil.params import ParamError, Params, param


class InitialState(Params):
    position: Point = param(ZERO, "m", "world frame")
    velocity: Point = param(ZERO, "m/s", "world frame, from release")
    attitude: Rotation = param(IDENTITY, "", "body to world")
    rate: Vector3 = param(ZERO, "rad/s", "body axes, from release")


class Table(Params):
    slope: Point = param(ZERO, "m/s^2", "the floor's uniform pull, in world x and y")
    ripple: float = param(0.0, "m/s^2", "amplitude of a further pull, sinusoidal along each axis")
    ripple_length: float = param(1.0, "m", "its wavelength", above=0)
    air_valve: str | None = param(None, "", "the vehicle is clamped while this is shut", channel_of="valves")


class Thruster(Params):
    position: Point = param(unit="m", doc="from the centre of mass, in body axes")
    direction: Direction = param(doc="of the force on the vehicle, at gimbal angle zero")
    thrust: float = param(unit="N", doc="with the valve open", at_least=0)
    valve: str = param(doc="DEVICE.CHANNEL", channel_of="valves")
    gimbal: str | None = param(None, "", "DEVICE.INDEX of the gimbal that turns it", channel_of="gimbals")
    gimbal_axis: Direction = param((0.0, 0.0, 1.0), "", "body axes")
    misalignment: float = param(0.0, "rad", "added to the gimbal's angle")


class Cmg(Params):
    momentum: float = param(unit="N*m*s", doc="of the rotor", above=0)
    spin_axis: Direction = param(doc="body axes, at gimbal angle zero")
    gimbal_axis: Direction = param(doc="body axes")
    gimbal: str = param(doc="DEVICE.INDEX", channel_of="gimbals")


class PlantParams(Params):
    support: Literal["table", "free"] = param(doc="a planar air bearing, or none")
    mass: float = param(unit="kg", doc="of the whole vehicle", above=0)
    inertia: Tensor = param(unit="kg*m^2", doc="about the centre of mass: a diagonal, or 3x3")
    allow_unphysical: bool = param(False, "", "admit an inertia that breaks the triangle inequality")
    step: float = param(
        0.005, "s", "longest integration step, and the period of `truth`", at_least=1e-4, at_most=100
    )
    initial: InitialState = InitialState()
    table: Table = Table()
    thrusters: dict[str, Thruster] = param({})
    cmgs: dict[str, Cmg] = param({})

    def __post_init__(self) -> None:
        _check_inertia(self.inertia, self.allow_unphysical)
        if self.support != "table":
            return
        for key, out_of_plane in (
            ("initial.attitude", self.initial.attitude[:2]),
            ("initial.rate", self.initial.rate[:2]),
            ("initial.velocity", self.initial.velocity[2:]),
            ("table.slope", self.table.slope[2:]),
        ):
            if any(abs(part) > 1e-9 for part in out_of_plane):
                raise ParamError(
                    key, "this leaves the table's plane", "A floater moves in x and y and turns about z."
                )


def _check_inertia(inertia: Matrix3, allow_unphysical: bool) -> None:
    import numpy as np

    matrix = np.array(inertia)
    if np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
        raise ParamError("inertia", "unphysical inertia: it is not symmetric", "Make [i][j] equal [j][i].")
    least, middle, greatest = np.linalg.eigvalsh(matrix)
    moments = f"unphysical inertia: its principal moments {least:.4g}, {middle:.4g} and {greatest:.4g}"
    if least <= 0:
        raise ParamError("inertia", f"{moments} are not all positive", "Check the signs and the products.")
    if greatest > (least + middle) * (1 + 1e-9) and not allow_unphysical:
        hint = "No moment can exceed the sum of the others. To admit it, set plant.allow_unphysical: true."
        raise ParamError("inertia", f"{moments} break the triangle inequality", hint)
