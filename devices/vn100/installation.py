"""The parameters that the VN-100's driver and emulator share."""

from typing import Literal

from hil.drivers import ImuInstallation
from hil.geometry import Rotation
from hil.params import param


class Vn100Installation(ImuInstallation):
    reference: Rotation = param(
        (1.0, 0.0, 0.0, 0.0), "", "north-east-down to the world; by default north-west-up"
    )
    serial_port: Literal[1, 2] = param(1, "", "the unit's own port that the cable is on")
