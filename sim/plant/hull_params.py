"""The parts of a vehicle that touch another: its hull and its docking port."""

import math

from hil.geometry import Direction
from hil.params import Params, param


class Hull(Params):
    """A smooth sphere about the centre of mass. On a table it is an upright cylinder."""

    radius: float = param(unit="m", doc="about the centre of mass", above=0)
    restitution: float = param(0.5, "", "of two hulls, the lower counts", at_least=0, at_most=1)


class Port(Params):
    """A latch on the hull's surface. Of two ports, the tighter tolerance counts."""

    axis: Direction = param((1.0, 0.0, 0.0), "", "from the centre to the port, in body axes")
    offset: float = param(0.01, "m", "greatest sideways distance between the ports", above=0)
    angle: float = param(math.radians(3), "rad", "greatest between their axes", above=0, at_most=math.pi / 2)
    closing_speed: float = param(0.03, "m/s", "greatest at which it latches", above=0)
