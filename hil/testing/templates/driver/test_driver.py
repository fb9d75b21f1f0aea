"""The fixtures come with hil."""

import math

import pytest
from driver import GyroDriver

from hil.drivers import DriverParams


def test_a_frame_from_the_manual():
    """Agreeing with its own emulator proves little. Put a vendor's example or a real capture here."""
    (reading,) = GyroDriver.decode(DriverParams(), [b"$-1.2500*53\n"])
    assert reading.rate[2] == pytest.approx(math.radians(-1.25))


def test_it_keeps_the_contract(hil_driver_contract):
    hil_driver_contract("launch.yaml", "gyro")


def test_the_floater_flies_on_it(hil_run):
    assert hil_run("launch.yaml", device_modes={"gyro": "emulated"}).rejected_frames == {"gyro": 0}
