"""Motion in the plane of a circular orbit, and how a floater joins it.

A vector in a plane is a complex number. In the Hill frame, its real part is radial and its imaginary part is
along the track.
"""

import math
from typing import NamedTuple


class Motion(NamedTuple):
    position: complex = 0j
    velocity: complex = 0j


def drift(motion: Motion, n: float) -> complex:
    """The acceleration of free flight at the mean motion `n`, by Clohessy and Wiltshire (1960)."""
    return 3 * n * n * motion.position.real - 2j * n * motion.velocity


def propagate(motion: Motion, n: float, push: complex, span: float) -> Motion:
    """Solve those equations exactly, over `span` seconds of a steady further acceleration."""
    if not n:
        return Motion(
            motion.position + (motion.velocity + push * span / 2) * span, motion.velocity + push * span
        )
    (x, y), (vx, vy), angle = _parts(motion.position), _parts(motion.velocity), n * span
    # These are the first four integrals of cos(n t) from zero. The series avoid the loss of digits in a short
    # step.
    first, second = math.sin(angle) / n, 2 * (math.sin(angle / 2) / n) ** 2
    if abs(angle) < 0.01:
        third, fourth = span**3 / 6 * (1 - angle**2 / 20), span**4 / 24 * (1 - angle**2 / 30)
    else:
        third, fourth = (span - first) / n**2, (span**2 / 2 - second) / n**2
    # The radial motion is a forced oscillation, and the motion along the track follows from its integral.
    radial, growth = drift(motion, n).real + push.real, 2 * n * push.imag
    rise = vx * first + radial * second + growth * third
    area = vx * second + radial * third + growth * fourth
    return Motion(
        complex(x + rise, y + (vy + push.imag * span / 2) * span - 2 * n * area),
        complex(
            vx * math.cos(angle) + radial * first + growth * second, vy + push.imag * span - 2 * n * rise
        ),
    )


def _parts(vector: complex) -> tuple[float, float]:
    return vector.real, vector.imag


class Join:
    """A cubic that takes an offset and its rate to zero, with no more than a given acceleration."""

    def __init__(self, offset: Motion, acceleration: float) -> None:
        # Its acceleration is greatest at an end, where it is at most 6 distance / T^2 + 4 speed / T.
        distance, speed = abs(offset.position), abs(offset.velocity)
        self.duration = (2 * speed + math.sqrt(4 * speed**2 + 6 * distance * acceleration)) / acceleration
        self._offset = offset

    def at(self, time: float) -> tuple[Motion, complex]:
        """Return what is left of the offset, and its acceleration."""
        if time >= (span := self.duration):
            return Motion(), 0j
        position, velocity = self._offset
        square = -(3 * position / span + 2 * velocity) / span
        cube = (2 * position / span + velocity) / span**2
        left = Motion(
            position + (velocity + (square + cube * time) * time) * time,
            velocity + (2 * square + 3 * cube * time) * time,
        )
        return left, 2 * square + 6 * cube * time
