"""Laws that turn each reading of the field into a dipole, in body axes."""

from hil.geometry import AXES, ZERO, Direction, Vector3, add, cross, length, scale
from hil.messages import Dipoles, MagneticField, WheelState
from hil.node import SECOND, Node, Output, on
from hil.params import ParamError, Params, param

WEAKEST_FIELD = 1e-6  # T; in a weaker one the reading is mostly error, and the torquers can do nothing


def _over_strength(vector: Vector3, field: Vector3, power: int) -> Dipoles:
    strength = length(field)
    return Dipoles(scale(vector, strength**-power) if strength > WEAKEST_FIELD else ZERO)


class BDotParams(Params):
    gain: float = param(
        unit="A*m^2*s", doc="the dipole for each rad/s across the field", at_least=0, tunable=True
    )


class BDot(Node):
    """Detumble with the dipole -gain (dB/dt) / |B|, from a magnetometer alone.

    In orbit, too high a gain is slow: the spin settles along the field and follows it round.
    """

    Params = BDotParams
    params: BDotParams
    dipole = Output(Dipoles)
    _last: tuple[Vector3, int] | None = None

    @on("field")
    def _oppose_change(self, reading: MagneticField) -> None:
        field, change = reading.field, ZERO
        if self._last is not None:
            before, since = self._last
            if self.sent <= since:
                return
            change = scale(add(field, before, -1.0), SECOND / (self.sent - since))
        self._last = (field, self.sent)
        self.dipole.send(_over_strength(scale(change, -self.params.gain), field, 1))


class UnloadingParams(Params):
    gain: float = param(
        unit="1/s", doc="the rate at which momentum across the field is shed", at_least=0, tunable=True
    )
    inertia: float = param(unit="kg*m^2", doc="of each wheel", above=0)
    axes: tuple[Direction, ...] = param(AXES, "", "of each wheel's positive spin, in body axes")
    speeds: tuple[float, ...] | None = param(None, "rad/s", "at which to keep the wheels; zero by default")

    def __post_init__(self) -> None:
        if self.speeds is not None and len(self.speeds) != len(self.axes):
            raise ParamError("speeds", "there must be one for each wheel", f"Give {len(self.axes)} speeds.")


class WheelUnloading(Node):
    """Shed the wheels' excess momentum h with the dipole gain (h x B) / B², while they hold the attitude."""

    Params = UnloadingParams
    params: UnloadingParams
    dipole = Output(Dipoles)
    _excess = ZERO

    @on("wheels")
    def _note_momentum(self, wheels: WheelState) -> None:
        p, self._excess = self.params, ZERO
        if len(wheels.speed) != len(p.axes):
            self.abort(f"there are {len(wheels.speed)} wheels, but `axes` has {len(p.axes)}")
            return
        for index, (axis, speed) in enumerate(zip(p.axes, wheels.speed, strict=True)):
            self._excess = add(self._excess, axis, p.inertia * (speed - (p.speeds[index] if p.speeds else 0)))

    @on("field")
    def _unload(self, reading: MagneticField) -> None:
        field = reading.field
        self.dipole.send(_over_strength(scale(cross(self._excess, field), self.params.gain), field, 2))
