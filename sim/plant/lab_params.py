"""The `plant.lab` section: the magnetic field and the light that a vehicle meets indoors."""

from hil.geometry import Direction, Tensor, Vector3
from hil.params import ParamError, Params, param
from hil.sim.plant.mounts import check_lag

USUAL_FIELD = (20e-6, 0.0, -45e-6)
STRONGEST_FIELD = 0.1  # T, or T/A; a larger figure is in microtesla with its unit left out


class Cage(Params):
    coils: tuple[str, str, str] = param(doc="each DEVICE.INDEX", channel_of="cage")
    matrix: Tensor = param(
        unit="T/A",
        doc="the field in world axes is this times the coils' currents",
        at_least=-STRONGEST_FIELD,
        at_most=STRONGEST_FIELD,
    )
    lag: float = param(0.0, "s", "time constant of each coil's current", at_least=0)

    def __post_init__(self) -> None:
        check_lag(self.lag)
        if len(set(self.coils)) < len(self.coils):
            raise ParamError("coils", "two coils have one channel", "For example: [cage.0, cage.1, cage.2].")


class Lamp(Params):
    direction: Direction = param(doc="toward it, in world axes")
    brightness: float = param(1.0, "", "as a share of the Sun's, to a sun sensor", at_least=0)


class Lab(Params):
    field: Vector3 | None = param(
        None,
        "T",
        "the room's, in world axes; by default a magnetometer's `field`, else [20, 0, -45] uT",
        at_least=-STRONGEST_FIELD,
        at_most=STRONGEST_FIELD,
    )
    cage: Cage | None = None
    lamp: Lamp | None = None

    @property
    def room_field(self) -> Vector3:
        return USUAL_FIELD if self.field is None else self.field
