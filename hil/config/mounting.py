"""Checks that the plant and the devices fit each other."""

from collections.abc import Mapping

from hil.config.convert import ChannelUse, placed
from hil.config.devices import DeviceSetup
from hil.config.parts import Part
from hil.config.wiring import inputs_of
from hil.device_api.model import Model
from hil.device_api.settings import ActuatorSettings
from hil.errors import InputError, suggest
from hil.params import ParamError

# These kinds have one channel for each part of the plant that they drive, and do nothing else.
_MOUNTED_KINDS = ("wheels", "throttles", "torquers", "cage", "torque", "force")


def check_mounting(uses: list[ChannelUse], devices: Mapping[str, DeviceSetup], plant: Part | None) -> None:
    for use in uses:
        channels = [channel for d in devices.values() if d.kind == use.kind for channel in _channels(d)]
        if use.text not in channels:
            hint = suggest(use.text, channels) if channels else f"Add a device of the kind {use.kind}."
            raise InputError(f"no device has the channel '{use.text}'", hint, use.where, use.key)
    if plant is None:
        return
    followed = [wanted.topic for wanted in inputs_of(plant)]
    for device in devices.values():
        if (model := device.sections.get("model")) is None:
            continue
        try:
            if issubclass(model.node, Model):
                model.node.check_plant(model.params, plant.params)
        except ParamError as error:
            raise placed(error, device.entry.child("model"), model.key) from None
        mounts = [use for use in uses if use.key.startswith("plant.")]
        # A plant with no mounts of its own names the devices that it follows in its handlers.
        if device.kind in _MOUNTED_KINDS and (mounts or f"{device.name}/actual" not in followed):
            _check_mounted(device, mounts)


def _check_mounted(device: DeviceSetup, uses: list[ChannelUse]) -> None:
    for channel in _channels(device):
        own = [use for use in uses if use.text == channel]
        if not own:
            hint = "Mount it under `plant:`, which `hil list rigid-body` describes."
            raise InputError(
                f"no thruster, wheel or gimbal of the plant uses the channel '{channel}'",
                hint,
                device.entry.where,
                device.key,
            )
        if len(own) > 1 and device.kind == "wheels":
            raise InputError(
                f"{own[0].key} has '{channel}' too",
                "Give each wheel its own motor.",
                own[1].where,
                own[1].key,
            )


def _channels(device: DeviceSetup) -> list[str]:
    """Return an actuator's channels. If it has none, its name is its one channel."""
    if not isinstance(device.settings, ActuatorSettings):
        return []
    return [f"{device.name}.{channel}" for channel in device.settings.channel_names] or [device.name]
