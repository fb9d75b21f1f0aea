"""The fixtures come with hil."""

import runpy
from pathlib import Path

import pytest

StandIn = runpy.run_path(str(Path(__file__).with_name("stand_in.py")))["StandIn"]


@pytest.fixture
def stand_in(tmp_path):
    adapter = StandIn(str(tmp_path / "adapter"))
    adapter.start()
    yield adapter
    adapter.close()


def test_the_driver_keeps_the_contract(hil_driver_contract):
    hil_driver_contract("launch.yaml", "wheels")


def test_the_wheel_turns_the_spacecraft_and_is_left_without_current(hil_run, hil_replay, stand_in):
    port = f"can://slcan{stand_in.path}?bitrate=500000&sleep_after_open=0"
    result = hil_run(
        "launch.yaml", {"devices.wheels.driver.port": port}, device_modes={"wheels": "real"}, arm=True
    )
    assert result.rejected_frames == {"wheels": 0}
    assert stand_in.wheels[5].set_point == 0
    hil_replay(result.path, nodes=["wheels"])
