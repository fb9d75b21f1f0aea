"""The fixtures come with hil."""

import pytest
from controller import Controller

from hil.geometry import from_heading
from hil.messages import Estimate, Reference


def test_it_turns_toward_the_reference(hil_node):
    controller = hil_node(Controller, mass="20 kg", inertia=[1, 1, 2], bandwidth=0.5)
    controller.send("reference", Reference(attitude=from_heading(0.1)))
    controller.send("estimate", Estimate())
    assert controller["torque"][-1].z == pytest.approx(2 * 0.5**2 * 0.1)


def test_it_meets_its_expectations_and_replays(hil_run, hil_replay):
    result = hil_run("launch.yaml")
    assert hil_replay(result.path, allow_code=True)["identical"]
