"""The Sun's direction from cosine cells."""

import functools

import numpy as np

from hil.geometry import AXES, ZERO, Direction, length, scale
from hil.messages import Illumination, Sighting
from hil.node import Node, Output, on
from hil.nodes.estimation.kalman import Array, vector
from hil.params import Params, param

FACES = tuple(scale(axis, side) for axis in AXES for side in (1.0, -1.0))


class CoarseSunParams(Params):
    normals: tuple[Direction, ...] = param(
        FACES, "", "of each cell, in body axes; by default +x, -x, +y and on"
    )
    ambient: float = param(0.0, "", "what a cell in shadow reads, which is taken off", at_least=0)
    dark: float = param(0.03, "", "a cell with less light than this is left out", at_least=0)
    threshold: float = param(0.5, "", "weaker light is not taken for the Sun", above=0)


class CoarseSun(Node):
    """Fit one direction to the cells that are lit, by least squares.

    With under three lit, it takes the nearest direction to their normals, which suits cells on a box's faces.
    """

    Params = CoarseSunParams
    params: CoarseSunParams
    sighting = Output(Sighting, "coarse_sun")

    def setup(self) -> None:
        self._fitting = functools.lru_cache(maxsize=256)(self._fitting_of)

    def _fitting_of(self, lit: tuple[bool, ...]) -> Array:
        return np.linalg.pinv(np.array(self.params.normals) * np.array(lit)[:, None], rcond=1e-3)

    @on("cells")
    def _fit(self, cells: Illumination) -> None:
        p = self.params
        if len(cells.level) != len(p.normals):
            self.abort(f"there are {len(cells.level)} cells, but `normals` has {len(p.normals)}")
            return
        levels = [level - p.ambient for level in cells.level]
        light = vector(self._fitting(tuple([level > p.dark for level in levels])) @ levels)
        strength = length(light)
        self.sighting.send(
            Sighting(scale(light, 1 / strength)) if strength >= p.threshold else Sighting(ZERO, False)
        )
