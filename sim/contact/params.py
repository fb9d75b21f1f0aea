"""What the contact node knows of the plants, and the checks between them."""

import itertools
import math
from collections.abc import Mapping

from hil.geometry import Vector3
from hil.params import ParamError, Params
from hil.sim.contact.collisions import OVERLAP, Pair
from hil.sim.plant.hull_params import Hull, Port
from hil.sim.plant.params import PlantParams


class Solid(Params):
    mass: float
    step: float
    hull: Hull
    port: Port | None


class ContactParams(Params):
    planar: bool
    vehicles: dict[str, Solid]
    pairs: tuple[Pair, ...] = ()  # those that can touch

    def gap(self, pair: Pair, a: Vector3, b: Vector3) -> float:
        """The distance between two hulls whose centres are at these positions."""
        distance = math.dist(a[:2], b[:2]) if self.planar else math.dist(a, b)
        return distance - self.vehicles[pair[0]].hull.radius - self.vehicles[pair[1]].hull.radius

    def launch_warnings(self) -> list[ParamError]:
        return [
            ParamError(
                f"{second}.plant.initial.position",
                f"its hull begins inside that of {first}, so these two will pass through each other",
                "Move one of them, or set its `plant.hull` to null.",
            )
            for first, second in itertools.combinations(self.vehicles, 2)
            if (first, second) not in self.pairs
        ]


def contact_between(plants: Mapping[str, PlantParams]) -> ContactParams | None:
    """Return the node's parameters, if two vehicles or more have hulls."""
    vehicles = {
        name: Solid(mass=plant.mass, step=plant.step, hull=plant.hull, port=plant.port)
        for name, plant in plants.items()
        if plant.hull and plant.can_touch
    }
    if len(vehicles) < 2:
        return None
    first, *others = vehicles
    for name in others:
        if _world_of(plants[name]) != _world_of(plants[first]):
            hint = "Give both the same `support` and the same target's orbit, or set this to null."
            raise ParamError(f"{name}.plant.hull", f"it is not in the same world as that of {first}", hint)
    params = ContactParams(planar=plants[first].support == "table", vehicles=vehicles)
    apart = [
        (a, b)
        for a, b in itertools.combinations(vehicles, 2)
        if params.gap((a, b), plants[a].initial.position, plants[b].initial.position) >= -OVERLAP
    ]
    return ContactParams(planar=params.planar, vehicles=vehicles, pairs=tuple(apart))


def _world_of(plant: PlantParams) -> object:
    orbit = plant.flown_orbit
    return plant.support, orbit and (orbit.motion(), orbit.target_position)
