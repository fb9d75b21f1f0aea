"""The fixtures come with hil."""

import pytest
from controller import Controller

from hil.messages import Estimate, Reference


def test_it_pushes_toward_the_reference(hil_node):
    controller = hil_node(Controller, mass="20 kg", inertia=0.4, bandwidth=0.5)
    controller.send("reference", Reference(position=(0.1, 0, 0)))
    controller.send("estimate", Estimate())
    assert controller["force"][-1].x == pytest.approx(20 * 0.5**2 * 0.1)


def test_it_flies_a_heavier_vehicle_than_it_believes(hil_run):
    result = hil_run("launch.yaml", {"plant.mass": "28 kg"})
    assert result.recording["truth"].position[-1, :2] == pytest.approx([2.15, 2], abs=0.005)


def test_it_flies_through_the_drivers_and_replays(hil_run, hil_replay):
    result = hil_run("launch.yaml", devices="emulated")
    assert hil_replay(result.path, allow_code=True)["identical"]
