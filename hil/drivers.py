"""What a device is written with: its kind, and the bases of its driver, adapter, emulator and model."""

from hil.hardware.actuators import CommandActuator, GimbalActuator, ValveActuator
from hil.hardware.adapter import Adapter, AdapterParams
from hil.hardware.any_kind import MessageDriver
from hil.hardware.driver import NO_WATCHDOG, Driver, DriverParams, Rejected
from hil.hardware.emulator import Emulator, EmulatorParams
from hil.hardware.framing import Framer
from hil.hardware.imu import ImuDriver, ImuInstallation, ImuRecord
from hil.hardware.kinds import Kind
from hil.hardware.lines import LineSplitter
from hil.hardware.model import Model, Plant, RigModel
from hil.hardware.proportional import ProportionalActuator, WheelActuator
from hil.hardware.servos import ServoEmulator
from hil.hardware.settings import GimbalSettings, ValveSettings, WheelSettings
from hil.transports.address import parse_address
from hil.transports.base import Transport
from hil.transports.can_frames import CanFrame, CanParser

__all__ = [
    "NO_WATCHDOG",
    "Adapter",
    "AdapterParams",
    "CanFrame",
    "CanParser",
    "CommandActuator",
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
    "Kind",
    "LineSplitter",
    "MessageDriver",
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
