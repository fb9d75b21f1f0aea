"""`hil calibrate cage` recovers a planted cage and room, and refuses a recording that cannot show them."""

import numpy as np
import pytest

import hil as api
from support.graphs import fly, write
from support.processes import hil_json

MATRIX = np.array([[5, -70, 2], [60, 4, 0], [-3, 1, -90]]) * 1e-6  # Two coils are swapped, and one reversed.
ROOM = np.array([-12, 25, 38]) * 1e-6
PLANTED = {"plant.lab.cage.matrix": MATRIX, "plant.lab.field": ROOM, "duration": 36}


def calibrate(settings, code=0, launch="calibration/cage", **options):
    api.run(launch, PLANTED | settings, out="steps.mcap", **options)
    return hil_json("calibrate", "cage", "steps.mcap", code=code)


@pytest.mark.parametrize("bipolar", [True, pytest.param(False, marks=pytest.mark.long)])
def test_the_matrix_and_the_rooms_field_are_found(bipolar):
    settings = {"devices.cage.bipolar": bipolar, "nodes.environment.bipolar": bipolar}
    found = calibrate(settings | {"plant.initial.attitude": {"yaw": 1}}, devices="emulated")["findings"]
    values, sigmas = (np.array([own[key] for own in found.values()]).T for key in ("value", "sigma"))
    errors = np.abs(values - np.column_stack([MATRIX, ROOM]))
    assert errors.max() < 2e-7 and (errors < 5 * sigmas).all()


@pytest.mark.long
def test_with_the_result_the_cage_cancels_the_true_room():
    own = write("own.yaml", f"include: [cubesat-bench, {calibrate({})['result']}]")
    true = (f"plant.lab.cage.matrix={MATRIX.tolist()}", f"plant.lab.field={ROOM.tolist()}")
    bench = fly(own, *true, "nodes.environment.strength=0", "duration=4")
    assert np.linalg.norm(bench["truth/lab"][30].field) < 2e-7


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"duration": 20}, "cage.2 never changed"),
        ({"plant.initial.rate": [0.02, 0, 0]}, "the vehicle turned"),
        ({"devices.imu.model.magnetometer.range": 9e-5}, "within its range"),
        ({"plant.lab.cage.matrix": [7e-5, 0, 7e-5]}, "first of cage.1"),
    ],
)
@pytest.mark.long
def test_a_recording_that_cannot_show_them_is_refused(settings, said):
    result = calibrate(settings, code=1)
    assert said in result["reason"] and result["result"] is None
