"""How well two docking ports meet."""

import math
from typing import NamedTuple

from hil.geometry import add, cross, dot, length, rotate, scale, unit
from hil.sim.contact.collisions import Touch
from hil.sim.plant.hull_params import Hull, Port

_SHOWN = {"offset": (1000, "mm"), "angle": (180 / math.pi, "deg"), "closing_speed": (100, "cm/s")}


class PortErrors(NamedTuple):
    """Each field has the name of its tolerance in `Port`."""

    offset: float
    angle: float
    closing_speed: float

    @classmethod
    def at(cls, touch: Touch, ports: tuple[Port, Port], hulls: tuple[Hull, Hull]) -> "PortErrors":
        a, b = (rotate(own.attitude, unit(port.axis)) for own, port in zip(touch.motions, ports, strict=True))
        centres = scale(touch.normal, hulls[0].radius + hulls[1].radius)
        # Ports that face each other lie in the plane of contact, so their whole distance is sideways.
        offset = length(add(add(centres, a, hulls[0].radius), b, -hulls[1].radius))
        return cls(offset, math.atan2(length(cross(a, b)), -dot(a, b)), max(touch.closing_speed, 0.0))

    def beyond(self, *ports: Port) -> str:
        """Say which tolerances were missed. The text is empty if none was."""
        limits = {key: min(getattr(port, key) for port in ports) for key in self._fields}
        return "; ".join(
            f"`{key}` is {_show(key, error)}, above {_show(key, limits[key])}"
            for key, error in self._asdict().items()
            if error > limits[key]
        )

    def __str__(self) -> str:
        return ", ".join(f"{key} {_show(key, error)}" for key, error in self._asdict().items())


def _show(key: str, value: float) -> str:
    factor, name = _SHOWN[key]
    return f"{value * factor:.3g} {name}"
