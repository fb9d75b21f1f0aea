"""Whether three CMGs can hold an angular momentum."""

import numpy as np

from hil.geometry import Vector3
from hil.nodes.rcac.law import Array

COARSE, FINE, ZOOMS = 72, 9, 12  # angles on each axis of the first grid and of each finer one


def shortfall(momentum: Vector3, spin_axes: Array, gimbal_axes: Array) -> float:
    """The least distance from a momentum, in units of one rotor's, to any that the cluster can have.

    Two gimbals' angles are searched; the best for the third is then a projection.
    """
    across = np.cross(gimbal_axes, spin_axes)

    def distances(first: Array, second: Array) -> Array:
        rest = np.array(momentum)
        for rotor, angle in enumerate((first[..., :, None, None], second[..., None, :, None])):
            rest = rest - np.cos(angle) * spin_axes[rotor] - np.sin(angle) * across[rotor]
        in_plane = np.hypot(rest @ spin_axes[2], rest @ across[2])
        return np.asarray(np.hypot(rest @ gimbal_axes[2], in_plane - 1))

    step = 2 * np.pi / COARSE
    angles = np.linspace(0, 2 * np.pi, COARSE, endpoint=False)
    found = distances(angles, angles)
    neighbours = [np.roll(found, (i, j), (0, 1)) for i in (-1, 0, 1) for j in (-1, 0, 1)]
    hollows = np.argwhere(found <= np.min(neighbours, axis=0))
    centres = angles[hollows[np.argsort(found[*hollows.T])[:FINE]]]
    for _ in range(ZOOMS):
        offsets = np.linspace(-2 * step, 2 * step, FINE)
        found = distances(centres[:, :1] + offsets, centres[:, 1:] + offsets).reshape(len(centres), -1)
        centres, step = centres + offsets[np.transpose(np.divmod(found.argmin(axis=1), FINE))], step / 2
    return float(found.min())
