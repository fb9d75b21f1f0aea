"""Nodes that drive a Helmholtz cage, whose three coils may be on one supply or on several."""

import itertools
import math
from typing import Any

from hil.environment import EARTH_GM, EARTH_RADIUS
from hil.geometry import (
    IDENTITY,
    ZERO,
    Direction,
    Rotation,
    Tensor,
    Vector3,
    add,
    cross,
    dot,
    from_euler,
    length,
    rotate,
    scale,
    solve,
    times,
)
from hil.messages import Currents, Environment, Gauges
from hil.node import SECOND, Input, Metric, Node, Output, every, inputs, outputs
from hil.nodes.estimation.ephemeris import Almanac, AlmanacParams
from hil.params import ParamError, Params, param


class CoilParams(Params):
    coils: tuple[str, str, str] = param(
        ("cage.0", "cage.1", "cage.2"), "", "each DEVICE.INDEX", channel_of="cage"
    )
    max_current: float = param(unit="A", doc="of each coil", above=0)
    bipolar: bool = param(False, "", "whether the supplies can reverse the current")
    period: float = param(0.5, "s", "time between commands", above=0)

    @property
    def supplies(self) -> dict[str, list[int]]:
        """For each device, the coils that are on its channels, in the channels' order."""
        found: dict[str, list[int]] = {}
        for coil in sorted(range(3), key=lambda coil: self.coils[coil]):
            found.setdefault(self.coils[coil].partition(".")[0], []).append(coil)
        return found

    def check_coils(self) -> None:
        if len(set(self.coils)) < 3:
            raise ParamError("coils", "two coils have one channel", "For example: [cage.0, cage.1, cage.2].")


class CageNode(Node):
    params: CoilParams

    @outputs
    def __outputs(cls, params: Any) -> dict[str, Output[Any]]:
        topics = (f"{device}/command" for device in params.supplies)
        return {topic: Output(Currents, topic, period="period") for topic in topics}

    def drive(self, currents: Vector3) -> None:
        for device, coils in self.params.supplies.items():
            getattr(self, f"{device}/command").send(Currents(tuple([currents[coil] for coil in coils])))

    @property
    def elapsed(self) -> float:
        return 0.0 if self.start_time is None else (self.now - self.start_time) / SECOND


class CageOrbitParams(CoilParams, AlmanacParams):
    matrix: Tensor = param(unit="T/A", doc="the field in world axes is this times the coils' currents")
    room_field: Vector3 = param(unit="T", doc="which is cancelled, in world axes")
    altitude: float = param(500e3, "m", "of the circular orbit", at_least=50e3, at_most=1e9)
    inclination: float = param(math.radians(97.4), "rad", "to the equator", at_least=0, at_most=math.pi)
    ascending_node: float = param(0.0, "rad", "its right ascension")
    anomaly: float = param(0.0, "rad", "from the ascending node, at t = 0")
    frame: Rotation = param(IDENTITY, "", "turns inertial axes into the laboratory's")
    strength: float = param(1.0, "", "times the orbit's field; 0 only cancels the room's", at_least=0)
    speed: float = param(1.0, "", "seconds of the orbit in each one of the run", at_least=0, at_most=1e4)
    offset: Vector3 = param(ZERO, "T", "a steady field to add, in world axes")
    lamp: Direction | None = param(None, "", "toward the lamp, in world axes, to pass on as the Sun")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_coils()
        a, b, c = self.matrix
        if not abs(dot(a, cross(b, c))) > 1e-3 * length(a) * length(b) * length(c):
            hint = "Give each coil's field for one ampere, as `hil calibrate cage` finds it."
            raise ParamError("matrix", "these coils cannot make a field in every direction", hint)


class CageOrbit(CageNode):
    """Play the field of a circular orbit through a cage, and cancel the room's.

    `environment` has the field of the currents that the supplies report, so it holds at their limits too.
    """

    Params = CageOrbitParams
    params: CageOrbitParams
    environment = Output(Environment, period="period")
    gauges = Output(Gauges, "~/gauges")
    field_shortfall_max = Metric("T", "the most by which the limits of current kept the field from its goal")

    @inputs
    def __inputs(cls, params: Any) -> list[Input]:
        return [Input(device, Currents, "_note_currents") for device in params.supplies]

    def setup(self) -> None:
        self._almanac, self._measured = Almanac(self.params), [0.0, 0.0, 0.0]
        self.field_shortfall_max, self._has_warned = 0.0, False

    def _note_currents(self, reading: Currents) -> None:
        for coil, current in zip(self.params.supplies[self.input_topic], reading.current, strict=False):
            self._measured[coil] = current

    @every("period")
    def _play(self) -> None:
        p, (x, y, z) = self.params, self._measured
        made = add(p.room_field, times(p.matrix, (x, y, z)))
        self.environment.send(Environment(made, p.lamp or ZERO))
        self.gauges.send(Gauges({f"field_{axis}": part for axis, part in zip("xyz", made, strict=True)}))
        if self.running:
            wanted = add(p.offset, rotate(p.frame, self._orbit_field(p.speed * self.elapsed)), p.strength)
            self.drive(self._within_limits(solve(p.matrix, add(wanted, p.room_field, -1.0))))

    def _orbit_field(self, time: float) -> Vector3:
        p, radius = self.params, EARTH_RADIUS + self.params.altitude
        angle = p.anomaly + math.sqrt(EARTH_GM / radius**3) * time
        in_plane = scale((math.cos(angle), math.sin(angle), 0.0), radius)
        return self._almanac.field(rotate(from_euler(p.inclination, 0.0, p.ascending_node), in_plane), time)

    def _within_limits(self, needed: Vector3) -> Vector3:
        p = self.params
        least = -p.max_current if p.bipolar else 0.0
        x, y, z = (min(max(current, least), p.max_current) for current in needed)
        shortfall = length(times(p.matrix, add(needed, (x, y, z), -1.0)))
        self.field_shortfall_max = max(self.field_shortfall_max, shortfall)
        if shortfall and not self._has_warned:
            self._has_warned = True
            coil = next(coil for coil, current in enumerate((x, y, z)) if current != needed[coil])
            cure = "lower `strength`" if abs(needed[coil]) > p.max_current else "its supply cannot reverse"
            self.warn(
                f"the field is not the orbit's, since {p.coils[coil]} needs {needed[coil]:.3g} A: {cure}"
            )
        return (x, y, z)


class CageStepsParams(CoilParams):
    share: float = param(
        0.5, "", "of max_current; keep the field in the magnetometer's range", above=0, at_most=1
    )
    dwell: float = param(3.0, "s", "at each step", above=0)

    def __post_init__(self) -> None:
        self.check_coils()


class CageSteps(CageNode):
    """Step each coil in turn through four currents, and repeat, for `hil calibrate cage`."""

    Params = CageStepsParams
    params: CageStepsParams

    def setup(self) -> None:
        p = self.params
        shares = (0.0, 1.0, -0.5, -1.0) if p.bipolar else (0.0, 1.0, 0.25, 0.5)
        self._steps = list(itertools.product(range(3), [p.share * p.max_current * own for own in shares]))

    @every("period")
    def _step(self) -> None:
        if self.running:
            coil, current = self._steps[int(self.elapsed / self.params.dwell) % len(self._steps)]
            x, y, z = (current if own == coil else 0.0 for own in range(3))
            self.drive((x, y, z))
