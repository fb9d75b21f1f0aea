"""The ordinary conditions, as changes to any launch file. Each is found from the file's own figures."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

Tree = dict[str, Any]

PACES = (0.5, 1.0, 2.0)  # times the rate of every device and node
LATENCIES = (0.02, 0.05)  # s, of every sensor
WEIGHTS = (0.9, 1.1)  # times the mass and the inertia that the graph believes
HEADINGS = (180, 45, -90, 135, -45, 90, -135, -170, 20, 110, -60, 160)  # deg
AXES = ((1, 2, 3), (-1, 1, 0), (3, -1, 2), (0, 1, -2), (-2, -2, 1))
ANGLES = (180, 120, 170, 90)  # deg
TILT = 10  # deg, on a spherical bearing

_PERIODS = ("period", "tick", "step")
_MASSES = ("mass", "inertia", "masses", "inertias")


@dataclass(frozen=True)
class Corner:
    number: int
    pace: float
    latency: float

    @property
    def name(self) -> str:
        return f"x{self.pace:g}-{self.latency * 1e3:g}ms"

    def changes(self, launch: Tree, sensors: set[str]) -> Tree:
        """What a launch file must say to fly at this rate and latency. `launch` is a plan's, in SI."""
        if "vehicles" not in launch:
            return self._changes(launch, sensors, "")
        vehicles = launch["vehicles"].items()
        return {"vehicles": {name: self._changes(own, sensors, f"{name}/") for name, own in vehicles}}

    def _changes(self, launch: Tree, sensors: set[str], prefix: str) -> Tree:
        devices: Tree = {}
        for name, device in launch["devices"].items():
            model = device["model"] or {}
            changed = {"rate": model["rate"] * self.pace} if model.get("rate") else {}
            if prefix + name in sensors:
                changed["latency"] = self.latency
            if changed:
                devices[name] = {"model": changed}
        nodes = {
            name: {key: node[key] / self.pace for key in _PERIODS if node.get(key)}
            for name, node in launch["nodes"].items()
        }
        periods = [1 / own["model"]["rate"] for own in devices.values() if "rate" in own["model"]]
        return {"plant": {"step": min(launch["plant"]["step"], *periods)}, "devices": devices, "nodes": nodes}

    def plants(self, launch: Tree, *, is_far: bool) -> tuple[str, list[Tree]]:
        """A key, and its values for a light and a heavy plant. If `is_far`, each has its own far start."""
        first = len(WEIGHTS) * self.number
        starts = [(weight, first + index if is_far else None) for index, weight in enumerate(WEIGHTS)]
        if "vehicles" not in launch:
            return "plant", [_plant(launch["plant"], *start) for start in starts]
        vehicles = launch["vehicles"].items()
        return "vehicles", [
            {name: {"plant": _plant(own["plant"], *start)} for name, own in vehicles} for start in starts
        ]


def corners() -> Iterator[Corner]:
    for number, (pace, latency) in enumerate(itertools.product(PACES, LATENCIES)):
        yield Corner(number, pace, latency)


def _plant(plant: Tree, weight: float, start: int | None) -> Tree:
    changes: Tree = {
        key: np.multiply(plant[key], weight).round(9).tolist() for key in _MASSES if key in plant
    }
    if start is None:
        return changes
    heading = HEADINGS[start % len(HEADINGS)]
    if plant["type"] == "linkage":
        return changes | {"angles": [math.radians(heading)] * 2}
    attitude = {
        "table": f"{heading} deg",
        "sphere": {"roll": f"{TILT} deg", "pitch": 0, "yaw": f"{heading} deg"},
    }.get(plant["support"], {"axis": AXES[start % len(AXES)], "angle": f"{ANGLES[start % len(ANGLES)]} deg"})
    return changes | {"initial": {"attitude": attitude}}
