"""What a device is written with: its kind, and the bases of its driver, adapter, emulator and model."""

from hil.hardware.actuators import GimbalActuator, ValveActuator
from hil.hardware.driver import NO_WATCHDOG, Driver, DriverParams, Rejected
from hil.hardware.emulator import Emulator, EmulatorParams
from hil.hardware.framing import Framer
from hil.hardware.imu import ImuDriver, ImuInstallation, ImuRecord
from hil.hardware.kinds import KINDS, Device, GimbalSettings, ValveSettings, WheelSettings
from hil.hardware.lines import LineSplitter
from hil.hardware.model import Model, Plant, RigModel
from hil.hardware.proportional import ProportionalActuator, WheelActuator
from hil.hardware.servos import ServoEmulator
from hil.transports.address import parse_address
from hil.transports.base import Transport
from hil.transports.can_frames import CanFrame, CanParser

__all__ = [
    "KINDS",
    "NO_WATCHDOG",
    "CanFrame",
    "CanParser",
    "Device",
    "Driver",
    "DriverParams",
    "Emulator",
    "EmulatorParams",
    "Framer",
    "GimbalActuator",
    "GimbalSettings",
    "ImuDriver",
    "ImuInstallation",
    "ImuRecord",
    "LineSplitter",
    "Model",
    "Plant",
    "ProportionalActuator",
    "Rejected",
    "RigModel",
    "ServoEmulator",
    "Transport",
    "ValveActuator",
    "ValveSettings",
    "WheelActuator",
    "WheelSettings",
    "parse_address",
]
