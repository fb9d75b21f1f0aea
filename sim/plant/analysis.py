"""What the plant's actuators can do, for `hil analyze controllability`."""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from hil.drivers import RigModel
from hil.geometry import ZERO, Vector3, cross, rotate, scale, turn_about
from hil.sim.plant.mounts import Thruster
from hil.sim.plant.params import PlantParams

Wrench = tuple[float, ...]


def rig_model(params: PlantParams, devices: Mapping[str, Any], failed: Collection[str]) -> RigModel:
    actuators = _Actuators(params, devices, failed)
    orbit = params.flown_orbit
    beside_target = orbit is not None and orbit.relative is not None
    motion: Any = "six-axis" if params.thrusters or params.ideal_force else "attitude"
    motion = "planar" if params.support == "table" else "attitude" if params.support == "sphere" else motion
    notes = {
        "wheels and CMGs count as torques, with their gimbals at zero and no stored momentum": params.wheels
        or params.all_cmgs,
        "magnetic torquers are left out, because they give no torque along the field": params.torquers,
        "with no target, the orbit is taken as free space": orbit and not beside_target,
    }
    return RigModel(
        motion,
        params.mass,
        params.inertia,
        orbit.mean_motion if orbit and beside_target else 0.0,
        bool(orbit and beside_target and orbit.gravity_gradient),
        [*actuators.thrusts(), *actuators.reversible()],
        actuators.names,
        [note for note, applies in notes.items() if applies],
    )


class _Actuators:
    """A failure names a unit on the plant, a device, or a device's channel. A failed gimbal stays at zero."""

    def __init__(self, params: PlantParams, devices: Mapping[str, Any], failed: Collection[str]) -> None:
        self._params, self._devices, self._failed = params, devices, failed
        names = [*params.thrusters, *params.wheels, *params.all_cmgs, *params.torquers]
        for device, settings in devices.items():
            if hasattr(settings, "channel_names"):
                names += [device, *(f"{device}.{channel}" for channel in settings.channel_names or "xyz")]
        self.names = names

    def thrusts(self) -> Iterator[Wrench]:
        """Thrusters that share a valve fire together."""
        groups: dict[str | None, list[list[Wrench]]] = defaultdict(list)
        for name, thruster in self._params.thrusters.items():
            if self._works(name, source := thruster.valve or thruster.throttle):
                forces = [scale(way, thruster.thrust) for way in self._directions(thruster)]
                groups[source].append([force + cross(thruster.position, force) + ZERO for force in forces])
        for group in groups.values():
            for turned, choices in enumerate(group):
                others = [own[0] for index, own in enumerate(group) if index != turned]
                yield from (tuple(map(sum, zip(choice, *others, strict=True))) for choice in choices)

    def reversible(self) -> Iterator[Wrench]:
        params = self._params
        torques = [
            rotate(w.misalignment, w.axis) for name, w in params.wheels.items() if self._works(name, w.motor)
        ]
        torques += [
            rotate(cmg.misalignment, cross(cmg.gimbal_axis, cmg.spin_axis))
            for name, cmg in params.all_cmgs.items()
            if self._works(name, cmg.gimbal, cmg.motor)
        ]
        wrenches = [ZERO + torque + ZERO for torque in (*torques, *self._ideal(params.ideal_torque))]
        for wrench in (*wrenches, *(ZERO + ZERO + force for force in self._ideal(params.ideal_force))):
            yield from (wrench, tuple(-part for part in wrench))

    def _ideal(self, mount: Any) -> Iterator[Vector3]:
        for index, column in enumerate(zip(*mount.response, strict=True) if mount else ()):
            if self._devices[mount.device].limit[index] and self._works(f"{mount.device}.{'xyz'[index]}"):
                yield rotate(mount.misalignment, column)

    def _directions(self, t: Thruster) -> list[Vector3]:
        """Return the directions of thrust. The first is with the gimbals at rest."""
        pairs = itertools.product(self._angles(t.gimbal), self._angles(t.swivel))
        turned = (turn_about(turn_about(t.direction, t.gimbal_axis, a), t.direction, b) for a, b in pairs)
        return [rotate(t.misalignment, direction) for direction in turned]

    def _angles(self, gimbal: str | None) -> list[float]:
        if gimbal is None or not self._works(gimbal):
            return [0.0]
        travel = min(self._devices[gimbal.partition(".")[0]].travel, math.pi)
        return [share * travel for share in (0, 0.5, -0.5, 1, -1)]

    def _works(self, *names: str | None) -> bool:
        return not any(
            part in self._failed for name in names if name for part in (name, name.partition(".")[0])
        )
