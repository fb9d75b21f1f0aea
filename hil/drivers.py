"""All that the writer of a driver or an emulator needs."""

from hil.hardware.actuators import GimbalActuator, ValveActuator
from hil.hardware.driver import Driver, DriverParams, Rejected
from hil.hardware.emulator import Emulator, EmulatorParams
from hil.hardware.proportional import ProportionalActuator, WheelActuator
from hil.hardware.servos import ServoEmulator

__all__ = [
    "Driver",
    "DriverParams",
    "Emulator",
    "EmulatorParams",
    "GimbalActuator",
    "ProportionalActuator",
    "Rejected",
    "ServoEmulator",
    "ValveActuator",
    "WheelActuator",
]
