"""A plant alone, driven by messages in place of its actuators."""

import json

import numpy as np
from scipy.spatial.transform import Rotation

from support.graphs import Bench, plan_of, write

GM, RADIUS = 3.986004418e14, 6378137.0
INERTIA = np.array([[9.0, 0.5, -0.3], [0.5, 8.0, 0.2], [-0.3, 0.2, 6.0]])


def plant_plan(devices=None, more=None, **plant):
    plant = {"support": "orbit" if "orbit" in plant else "free", "mass": 100, "inertia": INERTIA, **plant}
    launch = {"duration": 1e6, "plant": plant, "devices": devices, **(more or {})}
    plan = plan_of(write("plant.yaml", json.dumps(launch, default=np.ndarray.tolist)))
    for node in plan.nodes:  # the test stands in for a controller
        node.inputs.setdefault("~/command", f"{node.name}/command")
    return plan


def released(devices=None, *nodes, **plant):
    return Bench(plant_plan(devices, **plant), "plant", *nodes).start()


def wheel_device(count):
    return {"kind": "wheels", "count": count, "max_torque": 10, "max_speed": 1e4}


def gimbal_device(count):
    return {"kind": "gimbals", "count": count, "control": "rate", "travel": 1e6, "max_rate": 100}


def angle_between(a, b):
    return (Rotation.from_quat(a).inv() * Rotation.from_quat(b)).magnitude()


def column(bench, topic, field):
    return np.array([getattr(message, field) for message in bench[topic]])


def times(bench, topic="truth"):
    return np.array([time for time, _ in bench.log[topic]])
