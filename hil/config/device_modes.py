"""Chooses each device's mode and the run's clock."""

from collections.abc import Mapping

from msgspec.structs import replace

from hil.config.devices import DeviceSetup
from hil.config.warnings import suspect
from hil.errors import InputError, Where, suggest
from hil.plan.specs import DRIVEN, Clock, LinkSpec, Mode


def choose_modes(
    devices: Mapping[str, DeviceSetup], default: Mode, by_name: Mapping[str, Mode]
) -> dict[str, Mode]:
    for name, mode in by_name.items():
        if name not in devices:
            where = Where(f"--device {name}={mode}")
            raise InputError(f"there is no device '{name}'", suggest(name, devices), where)
    modes = {
        name: device.choose_mode(by_name.get(name, default), by_name=name in by_name)
        for name, device in devices.items()
    }
    left = [name for name in devices if name not in by_name]
    if default != "sim" and default not in modes.values() and (left or not devices):
        needs = "a driver with an emulator" if default != "real" else "a driver"
        hint = "Give a device a `driver:`, or leave this option out."
        suspect(f"no device has {needs}, so none is {default}", hint, Where(f"--devices {default}"))
    return modes


def choose_clock(asked: Clock | None, modes: Mapping[str, Mode], *, has_ros_nodes: bool) -> Clock:
    for timed in ("real", "served"):
        if names := [name for name, mode in modes.items() if mode == timed]:
            if asked == "lockstep":
                problem = f"{timed} devices ({', '.join(names)}) cannot follow a lockstep clock"
                raise InputError(problem, "Leave out --clock.")
            return "realtime"
    return asked or ("realtime" if has_ros_nodes else "lockstep")


def links_of(
    devices: Mapping[str, DeviceSetup], modes: Mapping[str, Mode], clock: Clock, buses: Mapping[str, str]
) -> list[LinkSpec]:
    linked = [
        devices[name] for name, mode in modes.items() if mode in DRIVEN and not devices[name].mqtt_topic
    ]
    return [
        replace(device.link(modes[device.name]), bus=buses.get(device.full_name))
        for device in linked
        if clock == "realtime"
    ]
