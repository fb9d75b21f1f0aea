"""The shapes that a 3D viewer draws: the table, a vehicle, its thrusters and its reference path."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hil.bridges.ros.store import Frames, RosMessage, header, make, point, pose, vector
from hil.geometry import IDENTITY, ZERO, Vector3, add, length

USUAL_RADIUS = 0.15  # m, for a vehicle whose launch file gives it no size
TABLE_THICKNESS = 0.02  # m

_ARROW, _CUBE, _SPHERE, _CYLINDER, _LINE_STRIP, _SPHERE_LIST = 0, 1, 2, 3, 4, 7
_SHAPES = {"table": _CYLINDER, "sphere": _SPHERE}  # by the plant's support

Colour = tuple[float, float, float]
COLOURS: Sequence[Colour] = ((0.0, 0.45, 0.7), (0.0, 0.62, 0.45), (0.8, 0.47, 0.65), (0.94, 0.89, 0.26))
_GREY, _FLAME = (0.5, 0.5, 0.5), (1.0, 0.45, 0.0)


def table(edge: Mapping[str, Any], time: int) -> RosMessage:
    """Its top is a little under z = 0, so that it hides no path."""
    (left, near), (right, far) = edge["min"][:2], edge["max"][:2]
    centre = ((left + right) / 2, (near + far) / 2, -TABLE_THICKNESS)
    size = (right - left, far - near, TABLE_THICKNESS)
    return _array([_marker(time, Frames().world, "table", _CUBE, size, (0.75, 0.75, 0.75), 0.5, centre)])


def path(points: Sequence[Vector3], time: int, colour: Colour) -> RosMessage:
    """A reference that stays in one place is a dot."""
    shape, width = (_LINE_STRIP, 0.006) if len(points) > 1 else (_SPHERE_LIST, 0.02)
    return _array([_marker(time, Frames().world, "path", shape, (width,) * 3, colour, points=points)])


def radius_of(plant: Mapping[str, Any]) -> float:
    reach = max((length(own["position"]) for own in (plant.get("thrusters") or {}).values()), default=0.0)
    return float((plant.get("hull") or {}).get("radius") or reach or USUAL_RADIUS)


def vehicle(plant: Mapping[str, Any], frame: str, time: int, colour: Colour) -> RosMessage:
    """A hull through which the thrusters show, and an arrow along the body's x axis."""
    radius, shape = radius_of(plant), _SHAPES.get(plant.get("support", ""), _CUBE)
    height = radius / 2 if shape == _CYLINDER else 2 * radius
    centre = (0.0, 0.0, height / 2) if shape == _CYLINDER else ZERO
    hull = _marker(time, frame, "hull", shape, (2 * radius, 2 * radius, height), colour, 0.5, centre)
    tip = (radius if shape == _CYLINDER else 1.5 * radius, 0.0, 0.0)
    return _array([hull, _arrow(time, frame, "heading", ZERO, tip, radius, colour)])


def thrusters(
    jets: Mapping[str, tuple[Vector3, Vector3, float]], radius: float, frame: str, time: int
) -> RosMessage:
    """Each jet has a place, a force's direction and a share of its full thrust. Its arrow is the exhaust."""
    arrows = []
    for name, (place, direction, level) in jets.items():
        tip = add(place, direction, -radius * (0.25 + level))
        arrows.append(_arrow(time, frame, name, place, tip, radius, _FLAME if level else _GREY))
    return _array(arrows)


def _array(markers: list[RosMessage]) -> RosMessage:
    return make("visualization_msgs/msg/MarkerArray", markers)


def _arrow(
    time: int, frame: str, name: str, start: Vector3, tip: Vector3, radius: float, colour: Colour
) -> RosMessage:
    shaft, head = radius / 14, radius / 7
    return _marker(time, frame, name, _ARROW, (shaft, head, head), colour, points=(start, tip))


def _marker(
    time: int,
    frame: str,
    name: str,
    shape: int,
    size: Vector3,
    colour: Colour,
    opacity: float = 1.0,
    centre: Vector3 = ZERO,
    points: Sequence[Vector3] = (),
) -> RosMessage:
    """It lasts until it is replaced, and moves with its frame."""
    nothing = np.zeros(0, np.uint8)
    return make(
        "visualization_msgs/msg/Marker",
        header=header(time, frame),
        ns=name,
        id=0,
        type=shape,
        action=0,
        pose=pose(centre, IDENTITY),
        scale=vector(size),
        color=make("std_msgs/msg/ColorRGBA", *colour, opacity),
        lifetime=make("builtin_interfaces/msg/Duration", 0, 0),
        frame_locked=True,
        points=list(map(point, points)),
        colors=[],
        texture_resource="",
        texture=make("sensor_msgs/msg/CompressedImage", header(0, ""), "", nothing),
        uv_coordinates=[],
        text="",
        mesh_resource="",
        mesh_file=make("visualization_msgs/msg/MeshFile", "", nothing),
        mesh_use_embedded_materials=False,
    )
